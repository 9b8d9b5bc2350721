//! Where version 2 puts things: stripes dealt out in pieces, and copies of the list far apart.
//!
//! ```text
//!   the files, end to end   │a₀ b₀ c₀│c₁ a₁ b₁│b₂ c₂ a₂│…        pieces of stripes a, b and c
//!   the sidecar, unfolded   │list│list│stripe a│stripe b│stripe c│
//!   the sidecar, as stored  │list│a₀ b₀ c₀│c₁ a₁ b₁│…│list│
//! ```

use std::ops::Range;

use super::layout::SECTOR;
use crate::code::mix;

pub(crate) const PIECE: u64 = 1 << 16;
const SECTOR_BYTES: u64 = SECTOR as u64;

/// Equal stripes, interleaved. Each *row* has one piece of every stripe, so that a long loss falls
/// evenly on all. Rows begin at stripes that look random, so that a periodic loss does too.
#[derive(Clone, Copy)]
pub(crate) struct Deal {
    pub(crate) stripes: u64,
    /// The bytes of each, in whole sectors.
    pub(crate) length: u64,
}

impl Deal {
    pub(crate) fn bytes(self) -> u64 {
        self.stripes * self.length
    }

    /// The size of a row's pieces, and the place of stripe 0 among them.
    fn row(self, row: u64) -> (u64, u64) {
        (PIECE.min(self.length - row * PIECE), mix(row) % self.stripes)
    }

    /// Where a byte of the stripes, taken one after another, is dealt; to the end of its piece.
    pub(crate) fn dealt(self, offset: u64) -> Range<u64> {
        let (stripe, within) = (offset / self.length, offset % self.length);
        let (size, turn) = self.row(within / PIECE);
        let piece = within / PIECE * PIECE * self.stripes + (stripe + turn) % self.stripes * size;
        piece + within % PIECE..piece + size
    }

    /// The inverse of [`dealt`](Self::dealt).
    pub(crate) fn undealt(self, offset: u64) -> Range<u64> {
        let (row, within) = (offset / (PIECE * self.stripes), offset % (PIECE * self.stripes));
        let (size, turn) = self.row(row);
        let piece =
            (within / size + self.stripes - turn) % self.stripes * self.length + row * PIECE;
        piece + within % size..piece + size
    }
}

/// The sizes that fix every sector's place in a sidecar of version 2. Each header has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Frame {
    pub(crate) stripes: u32,
    /// The stored sectors of each stripe.
    pub(crate) stripe_sectors: u32,
    /// The copies of the list.
    pub(crate) lists: u8,
    /// The stored sectors of each copy.
    pub(crate) list_sectors: u32,
}

impl Frame {
    /// Whether the sizes can be worked with, and add up to less than 2^56 bytes.
    pub(crate) fn is_possible(self) -> bool {
        (1..=1 << 22).contains(&self.stripes)
            && (1..=1 << 21).contains(&self.stripe_sectors)
            && (1..=8).contains(&self.lists)
            && (2..=1 << 21).contains(&self.list_sectors)
    }

    /// Where a copy of the list begins, unfolded.
    pub(crate) fn list_start(self, copy: u8) -> u64 {
        u64::from(copy) * u64::from(self.list_sectors) * SECTOR_BYTES
    }

    /// Where a stripe begins, unfolded.
    pub(crate) fn stripe_start(self, stripe: u64) -> u64 {
        self.list_start(self.lists) + stripe * self.deal().length
    }

    pub(crate) fn bytes(self) -> u64 {
        self.stripe_start(self.stripes.into())
    }

    fn deal(self) -> Deal {
        Deal { stripes: self.stripes.into(), length: u64::from(self.stripe_sectors) * SECTOR_BYTES }
    }

    /// The copies of the list, or the two halves of an only one: each one's unfolded bytes, and
    /// the dealt bytes that are stored before it.
    fn chunks(self) -> impl Iterator<Item = (Range<u64>, u64)> {
        let count = u64::from(self.lists.max(2));
        let (lists, dealt) = (self.list_start(self.lists), self.deal().bytes());
        // The first half has all of the list's data, so that a cut at the end costs only parity.
        let start = move |i: u64| (lists / SECTOR_BYTES * i).div_ceil(count) * SECTOR_BYTES;
        let before = move |i: u64| dealt / SECTOR_BYTES * i / (count - 1) * SECTOR_BYTES;
        (0..count).map(move |i| (start(i)..start(i + 1), before(i)))
    }

    /// Where an unfolded byte is stored, with those that follow it in both orders.
    pub(crate) fn stored(self, offset: u64) -> Range<u64> {
        if let Some((chunk, before)) = self.chunks().find(|(chunk, _)| chunk.contains(&offset)) {
            return offset + before..chunk.end + before;
        }
        let piece = self.deal().dealt(offset - self.stripe_start(0));
        let next = self.chunks().find(|&(_, before)| before > piece.start);
        let (chunk, before) = next.expect("the last chunk follows all that is dealt");
        piece.start + chunk.start..piece.end.min(before) + chunk.start
    }

    /// The inverse of [`stored`](Self::stored), for one byte.
    pub(crate) fn unfolded(self, offset: u64) -> u64 {
        let next = self.chunks().find(|(chunk, before)| offset < chunk.end + before);
        let (chunk, before) = next.expect("the last chunk ends the file");
        match offset < chunk.start + before {
            true => self.stripe_start(0) + self.deal().undealt(offset - chunk.start).start,
            false => offset - before,
        }
    }
}

/// Cuts the bytes from `offset` on into the runs that `map` keeps together. Each is given as its
/// place among those bytes, and where it begins on the other side.
pub(crate) fn runs(
    offset: u64,
    size: usize,
    map: impl Fn(u64) -> Range<u64>,
) -> impl Iterator<Item = (Range<usize>, u64)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let run = (done < size).then(|| map(offset + done as u64))?;
        let start = done;
        done += (run.end - run.start).min((size - done) as u64) as usize;
        Some((start..done, run.start))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_places_are_those_of_the_format() {
        let deal = Deal { stripes: 3, length: 2 * PIECE };
        assert_eq!(
            [2, 0, 1].map(|stripe| deal.dealt(stripe * deal.length).start / PIECE),
            [0, 1, 2]
        );
        let sectors = |lists: u8| {
            let frame = Frame { stripes: 1, stripe_sectors: 11, lists, list_sectors: 9 };
            Vec::from_iter(
                frame.chunks().map(|(chunk, before)| (chunk.start + before) / SECTOR_BYTES),
            )
        };
        assert_eq!((sectors(1), sectors(3)), (vec![0, 16], vec![0, 14, 29]));
    }

    #[test]
    fn every_sector_has_one_place_and_the_list_is_at_both_ends() {
        for (stripes, stripe_sectors, lists) in [(1, 1, 8), (1, 8, 1), (3, 37, 2), (7, 64, 3)] {
            let frame = Frame { stripes, stripe_sectors, lists, list_sectors: 9 };
            for offset in (0..frame.bytes()).step_by(SECTOR) {
                let run = frame.stored(offset);
                assert_eq!(frame.unfolded(run.start), offset);
                assert_eq!(frame.unfolded(run.end - 1), offset + run.end - 1 - run.start);
            }
            assert_eq!(frame.stored(0).start, 0);
            assert_eq!(frame.stored(frame.stripe_start(0) - 1).end, frame.bytes());
        }
    }
}
