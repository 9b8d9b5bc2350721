//! Reading bytes by where they belong, with zeros for those that are not to be had.

use std::io::{self, ErrorKind};
use std::ops::Range;

use super::medium::{ReadAt, is_of_the_medium};
use super::shifts::{Shifts, UNSHIFTED};
use crate::archive::format::layout::{SECTOR, sectors_of};

/// How the read of one sector went, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fetch {
    Whole,
    CutOff,
    Unreadable,
}

/// The bytes of a source that are at hand.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    medium: &'a dyn ReadAt,
    /// The medium has the bytes from the first of these to the second.
    held: (u64, u64),
    shifts: &'a Shifts,
    /// Where the last byte that is there belongs, or the end that was asked for if that is less.
    pub(crate) end: u64,
}

impl<'a> View<'a> {
    /// A view of what belongs before `end`.
    pub(crate) fn new(
        medium: &'a dyn ReadAt,
        held: Range<u64>,
        shifts: &'a Shifts,
        end: u64,
    ) -> Self {
        let end = end.min(held.end.saturating_add_signed(-shifts.before(end)));
        Self { medium, held: (held.start, held.end), shifts, end }
    }

    /// All that is at hand, under another map.
    pub(crate) fn shifted<'b>(self, shifts: &'b Shifts) -> View<'b>
    where
        'a: 'b,
    {
        View::new(self.medium, self.held.0..self.held.1, shifts, u64::MAX)
    }

    /// All that is at hand, as it lies.
    pub(crate) fn as_it_lies(self) -> Self {
        self.shifted(&UNSHIFTED)
    }

    /// Fills `buffer`, and says how each of its sectors went.
    pub(crate) fn read(self, buffer: &mut [u8], offset: u64) -> io::Result<Vec<Fetch>> {
        let mut fetches = vec![Fetch::Whole; buffer.len().div_ceil(SECTOR)];
        let mut blank = |buffer: &mut [u8], range: Range<usize>, fetch: Fetch| {
            if !range.is_empty() {
                let sectors = &mut fetches[sectors_of(&range)];
                sectors.iter_mut().for_each(|sector| *sector = fetch.max(*sector));
                buffer[range].fill(0);
            }
        };
        let mut start = 0;
        while start < buffer.len() {
            let belongs = offset + start as u64;
            let size =
                (self.shifts.next_change(belongs) - belongs).min((buffer.len() - start) as u64);
            // Where the buffer's first byte would lie, were all of it shifted like this part.
            let origin = i128::from(offset) + i128::from(self.shifts.at(belongs));
            let end = start + size as usize;
            let [first, last] = [self.held.0, self.held.1]
                .map(|at| (i128::from(at) - origin).clamp(start as i128, end as i128) as usize);
            blank(buffer, start..first, Fetch::CutOff);
            blank(buffer, last..end, Fetch::CutOff);
            let mut failures = Vec::new();
            self.read_present(
                &mut buffer[first..last],
                (origin + first as i128) as u64,
                &mut failures,
            )?;
            for (range, fetch) in failures {
                blank(buffer, first + range.start..first + range.end, fetch);
            }
            start = end;
        }
        Ok(fetches)
    }

    /// Reads all at once, or failing that by the medium's own sectors.
    fn read_present(
        self,
        buffer: &mut [u8],
        lies: u64,
        failures: &mut Vec<(Range<usize>, Fetch)>,
    ) -> io::Result<()> {
        if buffer.is_empty() || self.attempt(buffer, lies)? == Fetch::Whole {
            return Ok(());
        }
        let mut start = 0;
        while start < buffer.len() {
            let at = lies + start as u64;
            let end = buffer.len().min(start + SECTOR - (at % SECTOR as u64) as usize);
            match self.attempt(&mut buffer[start..end], at)? {
                Fetch::Whole => {}
                fetch => failures.push((start..end, fetch)),
            }
            start = end;
        }
        Ok(())
    }

    fn attempt(self, buffer: &mut [u8], lies: u64) -> io::Result<Fetch> {
        match self.medium.read_exact_at(buffer, lies) {
            Ok(()) => Ok(Fetch::Whole),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(Fetch::CutOff),
            Err(error) if is_of_the_medium(&error) => Ok(Fetch::Unreadable),
            Err(error) => Err(error),
        }
    }
}
