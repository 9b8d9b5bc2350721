//! The schedule: which checks an iteration updates, and in which order. Both decoders follow it, so
//! they give the same results.
//!
//! **Which checks.** A punctured parity bit that is in only one check is *unused*: it can always make
//! that check hold, so the check tells its other bits nothing. Such checks are left out. At high
//! rates those are most of the checks of a 5G code.
//!
//! **Their order** is that of the rows of H. A quasi-cyclic matrix goes block row by block row, which
//! for a matrix from a file is the same. The standards' codes differ in three ways:
//!
//! - 5G has an order of its block rows that converges sooner.
//! - A block row of DVB-S2 is not consecutive rows.
//! - Where a block has two circulants whose shifts differ by d, checks that are d apart share a bit,
//!   and so cannot be updated together. If d is small, the block row's checks are first coloured so
//!   that such neighbours differ, and are then taken one colour after another.

use std::sync::Arc;

use memchr::memchr;

use crate::code::{Circulant, Columns, Mother, QuasiCyclic, TransmitMap};
use crate::gf2::Sparse;

/// Checks that share a bit get different colours if they are nearer than this. For larger distances,
/// the passes over a block row would cost more than they save.
const NEAR: usize = 16;

pub(super) struct Schedule {
    pub(super) checks: Checks,
    /// The unused columns, rising.
    pub(super) unused: Columns,
    /// All the columns from this one on are unused.
    pub(super) columns: usize,
    /// The ones in the checks that are updated. Each carries a message.
    pub(super) edges: usize,
    /// The LLR that a hard 0 gets.
    pub(super) hard_llr: f32,
}

pub(super) enum Checks {
    /// The columns of each check.
    Rows(Sparse),
    Blocks(Arc<QuasiCyclic>, Vec<BlockRow>),
}

/// The part of a block row that is updated.
pub(super) struct BlockRow {
    pub(super) index: usize,
    /// Its checks, in order.
    pub(super) checks: Vec<u32>,
}

impl Schedule {
    pub(super) fn new(mother: &Mother, map: &TransmitMap) -> Self {
        let is_unused = unused_columns(mother, map);
        let mut count = 0;
        let mut edges = 0;
        let checks = if let Some(blocks) = mother.quasi_cyclic() {
            let order = Vec::from_iter(
                blocks.order.iter().filter_map(|&index| BlockRow::new(blocks, index, &is_unused)),
            );
            for BlockRow { index, checks } in &order {
                count += checks.len();
                edges += checks.len() * blocks.block_rows[*index].len();
            }
            Checks::Blocks(Arc::clone(blocks), order)
        } else {
            let all = mother.check_rows();
            let is_kept = |&row: &usize| {
                !all.row(row).is_empty() && !all.indices(row).any(|column| is_unused[column])
            };
            let rows =
                Sparse::from_rows((0..all.rows()).filter(is_kept).map(|row| all.indices(row)));
            count = rows.rows();
            edges = rows.ones();
            Checks::Rows(rows)
        };
        let unused = Columns::where_true(&is_unused);
        let at_end = unused.runs().next_back().filter(|run| run.columns().end == mother.length());
        Self {
            checks,
            unused,
            columns: at_end.map_or(mother.length(), |run| run.column),
            edges,
            hard_llr: hard_llr(count, edges),
        }
    }

    /// The bits of the shortest check.
    pub(super) fn shortest_check(&self) -> usize {
        let shortest = match &self.checks {
            Checks::Rows(rows) => rows.iter().map(<[u32]>::len).min(),
            Checks::Blocks(blocks, order) => {
                order.iter().map(|row| blocks.block_rows[row.index].len()).min()
            }
        };
        shortest.unwrap_or(0)
    }
}

/// For each column, whether it is unused.
fn unused_columns(mother: &Mother, map: &TransmitMap) -> Vec<bool> {
    let mut is_unused = vec![false; mother.length()];
    if !map.punctured.is_empty() {
        let weights = mother.column_weights();
        for run in map.punctured.runs() {
            let flags = is_unused[run.columns()].iter_mut().zip(&weights[run.columns()]);
            flags.for_each(|(is_unused, &weight)| *is_unused = weight == 1);
        }
        map.message.runs().for_each(|run| is_unused[run.columns()].fill(false));
    }
    is_unused
}

impl BlockRow {
    fn new(blocks: &QuasiCyclic, index: usize, is_unused: &[bool]) -> Option<Self> {
        let circulants = &blocks.block_rows[index];
        let flags = |circulant: &Circulant| -> &[u8] {
            bytemuck::cast_slice(&is_unused[blocks.span(circulant.block_column)])
        };
        if circulants.is_empty() || circulants.iter().any(|each| memchr(0, flags(each)).is_none()) {
            return None;
        }
        let mut checks = Vec::from_iter(0..blocks.size as u32);
        for &circulant in circulants.iter().filter(|each| memchr(1, flags(each)).is_some()) {
            // The only bit of a staircase that can be unused is the one that its first check lacks.
            let is_kept = |check| {
                !is_unused[blocks.column(circulant, check)] || !blocks.is_whole(index, check)
            };
            checks.retain(|&check| is_kept(check as usize));
        }
        let near = Vec::from_iter(distances(circulants, blocks.size).filter(|&d| d < NEAR));
        if !near.is_empty() {
            let colours = colours(&near, blocks.size);
            checks.sort_by_key(|&check| colours[check as usize]);
        }
        Some(Self { index, checks })
    }
}

/// The distances, modulo Z, from a check of a block row to those that share a bit with it.
pub(super) fn distances(circulants: &[Circulant], size: usize) -> impl Iterator<Item = usize> {
    circulants.chunk_by(|a, b| a.block_column == b.block_column).flat_map(move |block| {
        let pairs = block.iter().flat_map(move |a| block.iter().map(move |b| (a.shift, b.shift)));
        pairs.filter(|(a, b)| a != b).map(move |(a, b)| (a + size - b) % size)
    })
}

/// Greedy colouring: each check gets the first colour that none has at these distances before it.
fn colours(distances: &[usize], size: usize) -> Vec<u32> {
    let mut colours = Vec::<u32>::with_capacity(size);
    for check in 0..size {
        let earlier = distances.iter().filter_map(|&distance| check.checked_sub(distance));
        let taken = earlier.fold(0u32, |taken, other| taken | 1 << colours[other]);
        colours.push(taken.trailing_ones());
    }
    colours
}

/// Hard bits carry no LLR, so each gets that of the noisiest channel that the code can handle. Words
/// from a cleaner channel are easy anyway.
///
/// For sparse codes, that is about the noise at which the other bits of an average check have the
/// right sum three times in four.
fn hard_llr(checks: usize, edges: usize) -> f32 {
    let others = (edges as f64 / checks as f64 - 1.0).max(1.0);
    let bias = 0.5f64.powf(others.recip());
    (2.0 * bias.atanh()) as f32
}
