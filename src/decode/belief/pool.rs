//! Keeps every lane busy: a word that has settled gives its lane to the next.
//!
//! Most words need few rounds and some need many, so lanes in lock step would mostly wait.

use super::graph::Graph;
use super::lanes::ByteLanes;
use super::round;
use super::steps::{Loader, NotANumber, Received};
use crate::simd::{Kernel, Lanes, set_bits};

/// Decodes the listed words into their places in `output`.
///
/// A word that fails keeps the signs that it came with, and has 0 where it had none.
pub(crate) struct Beliefs<'a, 'r> {
    pub(crate) graph: &'a Graph,
    pub(crate) iterations: u32,
    /// Whether the output is whole words, or messages.
    pub(crate) codewords: bool,
    pub(crate) received: Received<'r>,
    /// Rising.
    pub(crate) words: &'a [usize],
    pub(crate) output: &'a mut [u8],
}

/// What became of those words.
#[derive(Default)]
pub(crate) struct Tally {
    /// Words that came with the right sign on every bit.
    pub(crate) clean: u64,
    /// Bits of the decoded words that came with the wrong sign, or with none.
    pub(crate) bits_corrected: u64,
    /// Rising.
    pub(crate) failures: Vec<usize>,
}

impl Kernel for Beliefs<'_, '_> {
    type Output = Result<Tally, NotANumber>;

    fn run<V: Lanes>(self) -> Self::Output {
        let Self { graph, iterations, codewords, received, words, output } = self;
        let mut loader = Loader::new(received, graph.length(), graph.hard_ratio());
        let (mut lanes, mut waiting) = (ByteLanes::<V>::new(graph, codewords), words.iter());
        let (mut messages, mut tally) = (vec![V::zero(); graph.edges()], Tally::default());
        // For each lane, its word and the rounds that it has had.
        let mut guests = vec![(0, 0); V::BYTES];
        let stride = graph.output(codewords).len().div_ceil(8);
        // One bit for each lane.
        let (all, mut busy) = (u64::MAX >> (64 - V::BYTES), 0);
        loop {
            let mut kept = V::ones();
            for (lane, &word) in set_bits(all & !busy).zip(waiting.by_ref()) {
                lanes.admit(lane, loader.load::<V>(word)?);
                bytemuck::bytes_of_mut(&mut kept)[lane] = 0;
                (guests[lane], busy) = ((word, 0), busy | 1 << lane);
            }
            if busy == 0 {
                tally.failures.sort_unstable();
                return Ok(tally);
            } else if !kept.not().is_zero() {
                lanes.take_arrivals(kept);
            }
            round::pass_messages(&graph.layers, &mut lanes.beliefs, &mut messages, kept);
            let settled = round::settled(&graph.layers, &lanes.beliefs, busy);
            if settled != 0 {
                lanes.pack_signs();
            }
            let mut spent = 0;
            for (lane, (_, rounds)) in guests.iter_mut().enumerate() {
                *rounds = u32::saturating_add(*rounds, 1);
                spent |= u64::from(*rounds >= iterations) << lane;
            }
            for lane in set_bits(settled | spent & busy) {
                let word = guests[lane].0;
                let output = &mut output[word * stride..][..stride];
                match (settled >> lane & 1 == 1).then(|| lanes.corrections(lane)).flatten() {
                    Some(corrected) => {
                        tally.clean += u64::from(corrected == 0);
                        tally.bits_corrected += corrected;
                        lanes.write_decided(lane, output);
                    }
                    None => {
                        tally.failures.push(word);
                        lanes.write_received(lane, output);
                    }
                }
            }
            busy &= !(settled | spent);
        }
    }
}
