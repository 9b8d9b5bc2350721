//! Belief propagation on one word of a quasi-cyclic code at a time, with a check of a block row in
//! each byte of a vector.
//!
//! A single word fills the lanes, so it takes no longer than its share of a batch. And the state of
//! one word stays in the cache, where that of a batch of long words does not.
//!
//! ```text
//!   a word's LLRs ──copy──▶ posteriors ──copy──▶ in the order of H ──pack──▶ its bits
//!
//!   posteriors   a byte for each bit, one block column after another, as `qc_graph.rs` draws it
//!   messages     a vector for each window, in the order of the layers
//! ```

use bytemuck::{cast_slice, cast_slice_mut};

use super::check_node::CheckNode;
use super::qc_graph::{Layout, QcGraph, Window};
use super::word_io::{WordIo, pack_signs};
use crate::code::QuasiCyclic;
use crate::decode::llr::NotANumber;
use crate::simd::planes::clear;
use crate::simd::{Buffer, Lanes, Prefetcher, enable};

/// Decodes every word that `io` has.
pub(super) fn decode<V: Lanes>(
    blocks: &QuasiCyclic,
    graph: &QcGraph,
    io: &mut WordIo<'_, '_>,
    buffer: &mut Buffer,
) -> Result<(), NotANumber> {
    let max_iterations = io.settings.iterations;
    let is_used = |&block_column: &usize| blocks.span(block_column).start < io.columns();
    let block_columns = (0..blocks.block_columns).take_while(is_used).count();
    let padded = blocks.span(block_columns - 1).end.next_multiple_of(64);
    let bytes = padded + graph.layout.start(block_columns);
    let vectors = buffer.get::<V>(graph.windows() + bytes.div_ceil(V::BYTES));
    let (messages, rest) = vectors.split_at_mut(graph.windows());
    let (in_order, posteriors) = cast_slice_mut::<V, u8>(rest).split_at_mut(padded);

    while let Some(word) = io.next_word() {
        let llrs: &[u8] = cast_slice(io.load::<V>(word, 0)?);
        (0..block_columns).for_each(|i| load(blocks, i, graph.layout, llrs, posteriors));
        // What follows the last block column is unused or padding, and stays as it is.
        in_order[padded - 64..].copy_from_slice(&llrs[padded - 64..padded]);
        clear(messages);
        // Few words take less than two iterations.
        let mut upcoming = Prefetcher::new(io.upcoming(), 2 * graph.layers().len());
        for iteration in 1..=max_iterations {
            if graph.layout.is_short() {
                iterate::<V, true>(graph, posteriors, messages, &mut upcoming);
            } else {
                iterate::<V, false>(graph, posteriors, messages, &mut upcoming);
            }
            let checks_hold = checks_hold::<V>(graph, posteriors);
            if !checks_hold && iteration < max_iterations {
                continue;
            }
            (0..block_columns).for_each(|i| unload(blocks, i, graph.layout, posteriors, in_order));
            let converged = pack_signs::<V>(cast_slice(in_order), io.decisions()) && checks_hold;
            if converged || iteration == max_iterations {
                io.finish::<V>(word, 0, converged, iteration, |column| in_order[column] as i8);
                break;
            }
        }
    }
    Ok(())
}

/// Updates every check in order, while the next word is prefetched.
fn iterate<V: Lanes, const IS_SHORT: bool>(
    graph: &QcGraph,
    posteriors: &mut [u8],
    messages: &mut [V],
    upcoming: &mut Prefetcher<'_>,
) {
    enable!(V, move || {
        let posteriors = &mut *posteriors;
        let size = IS_SHORT.then_some(graph.layout.size as u32);
        let mut rest = messages;
        for (layer, windows) in graph.layers() {
            upcoming.step::<V>();
            let own;
            (own, rest) = rest.split_at_mut(windows.len());
            let lanes =
                [load_at(&graph.masks, layer.masks[0]), load_at(&graph.masks, layer.masks[1])];
            match layer.groups {
                1 => update_layer::<V, 1>(windows, lanes, size, posteriors, own),
                _ => update_layer::<V, 2>(windows, lanes, size, posteriors, own),
            }
        }
    });
}

/// Updates `N` groups of checks side by side. `size` is Z, if the block columns are short.
///
/// A lane without a check sends zeros, so it stores each posterior as it has just been loaded. That
/// keeps the posteriors right where two windows overlap.
#[inline(always)]
fn update_layer<V: Lanes, const N: usize>(
    windows: &[Window],
    lanes: [V; 2],
    size: Option<u32>,
    posteriors: &mut [u8],
    messages: &mut [V],
) {
    let windows = windows.as_chunks::<N>().0;
    let messages = messages.as_chunks_mut::<N>().0;
    let mut checks = [CheckNode::new(); N];
    for (edge, (windows, messages)) in windows.iter().zip(&*messages).enumerate() {
        for i in 0..N {
            checks[i].read(edge, load_at(posteriors, windows[i].start), messages[i]);
        }
    }
    let mut outgoing = [checks[0].finish(); N];
    for i in 0..N {
        outgoing[i] = checks[i].only_in(lanes[i]).finish();
    }
    for (windows, messages) in windows.iter().zip(messages) {
        for i in 0..N {
            let Window { start, mirror } = windows[i];
            let posterior;
            (posterior, messages[i]) = outgoing[i].update(load_at(posteriors, start), messages[i]);
            // Where Z is less than a vector, each store overwrites the surplus lanes of the last.
            store_at(posteriors, mirror, posterior);
            store_at(posteriors, start, posterior);
            if let Some(size) = size {
                store_at(posteriors, start + size, posterior);
            }
        }
    }
}

/// Whether every check holds on the signs of the posteriors.
fn checks_hold<V: Lanes>(graph: &QcGraph, posteriors: &[u8]) -> bool {
    enable!(V, move || {
        for (layer, windows) in graph.layers() {
            let sums = match layer.groups {
                1 => sums::<V, 1>(windows, posteriors),
                _ => sums::<V, 2>(windows, posteriors),
            };
            let [first, second] = layer.masks;
            let failing = sums[0]
                .and(load_at(&graph.masks, first))
                .or(sums[1].and(load_at(&graph.masks, second)));
            if failing.sign_mask() != 0 {
                return false;
            }
        }
        true
    })
}

/// For each of `N` groups, a vector that is negative in the lanes whose check fails.
#[inline(always)]
fn sums<V: Lanes, const N: usize>(windows: &[Window], posteriors: &[u8]) -> [V; 2] {
    let mut sums = [V::zero(); 2];
    for windows in windows.as_chunks::<N>().0 {
        for i in 0..N {
            sums[i] = sums[i].xor(load_at(posteriors, windows[i].start));
        }
    }
    sums
}

#[inline(always)]
fn load_at<V: Lanes>(bytes: &[u8], offset: u32) -> V {
    V::load(&bytes[offset as usize..offset as usize + V::BYTES])
}

#[inline(always)]
fn store_at<V: Lanes>(bytes: &mut [u8], offset: u32, vector: V) {
    vector.store(&mut bytes[offset as usize..offset as usize + V::BYTES]);
}

/// Sets the posteriors of a block column to its LLRs, which are in the order of H.
fn load(
    blocks: &QuasiCyclic,
    block_column: usize,
    layout: Layout,
    llrs: &[u8],
    posteriors: &mut [u8],
) {
    let Layout { size, width } = layout;
    let (start, stride) = blocks.start_and_stride(block_column);
    let (column, copy) = posteriors[layout.start(block_column)..].split_at_mut(size);
    if stride == 1 {
        column.copy_from_slice(&llrs[start..][..size]);
    } else {
        column
            .iter_mut()
            .zip(llrs[start..].iter().step_by(stride))
            .for_each(|(to, from)| *to = *from);
    }
    copy[..width.min(size)].copy_from_slice(&column[..width.min(size)]);
}

/// Copies the posteriors of a block column to their places in the order of H.
fn unload(
    blocks: &QuasiCyclic,
    block_column: usize,
    layout: Layout,
    posteriors: &[u8],
    in_order: &mut [u8],
) {
    let (start, stride) = blocks.start_and_stride(block_column);
    let column = &posteriors[layout.start(block_column)..][..layout.size];
    if stride == 1 {
        in_order[start..][..layout.size].copy_from_slice(column);
    } else {
        in_order[start..].iter_mut().step_by(stride).zip(column).for_each(|(to, from)| *to = *from);
    }
}
