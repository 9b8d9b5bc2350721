//! A chunk of words, hard or soft, through belief propagation.

use super::blocks::{map_blocks, words_in};
use super::hard::{self, Outcome};
use crate::code::Kind;
use crate::decode::belief::{Beliefs, Flipping, Graph, NotANumber, Received};
use crate::decode::{Plan, Reach};
use crate::simd::planes::combine;
use crate::simd::{Kernel, Lanes, MAX_VECTOR_BYTES};
use crate::{Backend, Code};

/// A code whose messages would be larger than this on a thread runs in the narrowest lanes.
const MESSAGE_BYTES: usize = 256 << 20;

/// A code made ready for beliefs.
pub(crate) struct BeliefPlan {
    graph: Graph,
    votes: Votes,
}

/// What disposes of the easy hard words.
enum Votes {
    Iterated(Plan),
    Flipping(Flipping),
    None,
}

/// A plan, and how to run it.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub(crate) plan: &'a BeliefPlan,
    pub(crate) backend: Backend,
    pub(crate) iterations: u32,
    pub(crate) codewords: bool,
    /// The index of the first word.
    pub(crate) first: u64,
}

impl BeliefPlan {
    /// `None` for the codes of Figures 2 and 3, whose checks are dense.
    pub(crate) fn new(code: &Code) -> Option<Self> {
        match code.kind() {
            Kind::Check(code) => Some(Self {
                graph: Graph::of_check(code),
                votes: Flipping::new(code).map_or(Votes::None, Votes::Flipping),
            }),
            Kind::Paper(paper) => (paper.weight().is_some() && !paper.is_weldon()).then(|| Self {
                graph: Graph::of_paper(paper),
                votes: Votes::Iterated(Plan::new(paper)),
            }),
        }
    }
}

impl Job<'_> {
    pub(crate) fn decode_hard(self, received: &[u8], output: &mut [u8]) -> Outcome {
        let (graph, output_bits) = (&self.plan.graph, self.output_bits().len());
        let words = (received.len() / graph.length().div_ceil(8)) as u64;
        let voted = match &self.plan.votes {
            Votes::Iterated(plan) => {
                let reach = Reach::Iterated;
                self.backend.run(hard::Decode {
                    plan,
                    reach,
                    output_bits,
                    first: 0,
                    received,
                    output,
                })
            }
            Votes::Flipping(flipping) => {
                self.backend.run(Flip { job: self, flipping, received, output })
            }
            Votes::None => {
                Outcome { words, damaged: words, bits_corrected: 0, failures: (0..words).collect() }
            }
        };
        let rest: Vec<usize> = voted.failures.iter().map(|&word| word as usize).collect();
        let believed = self.believe(Received::Packed(received), &rest, output);
        let believed = believed.expect("bits are numbers");
        Outcome {
            words,
            damaged: voted.damaged - (believed.words - believed.damaged),
            bits_corrected: voted.bits_corrected + believed.bits_corrected,
            failures: believed.failures,
        }
    }

    /// Decodes as many words as `output` has room for.
    pub(crate) fn decode_soft(
        self,
        received: Received<'_>,
        output: &mut [u8],
    ) -> Result<Outcome, NotANumber> {
        let words = Vec::from_iter(0..output.len() / self.output_bits().len().div_ceil(8));
        self.believe(received, &words, output)
    }

    fn believe(
        self,
        received: Received<'_>,
        words: &[usize],
        output: &mut [u8],
    ) -> Result<Outcome, NotANumber> {
        if words.is_empty() {
            return Ok(Outcome::default());
        }
        let Self { plan: BeliefPlan { graph, .. }, iterations, codewords, first, .. } = self;
        let is_huge = graph.edges() * MAX_VECTOR_BYTES > MESSAGE_BYTES;
        let backend = Backend::available().next().filter(|_| is_huge).unwrap_or(self.backend);
        let tally =
            backend.run(Beliefs { graph, iterations, codewords, received, words, output })?;
        Ok(Outcome {
            words: words.len() as u64,
            damaged: words.len() as u64 - tally.clean,
            bits_corrected: tally.bits_corrected,
            failures: tally.failures.into_iter().map(|word| first + word as u64).collect(),
        })
    }

    fn output_bits(&self) -> &[usize] {
        self.plan.graph.output(self.codewords)
    }
}

/// The votes of a `check:` code. Failures are counted from the start of the chunk.
struct Flip<'a> {
    job: Job<'a>,
    flipping: &'a Flipping,
    received: &'a [u8],
    output: &'a mut [u8],
}

impl Kernel for Flip<'_> {
    type Output = Outcome;

    fn run<V: Lanes>(self) -> Outcome {
        let (length, bits) = (self.job.plan.graph.length(), self.job.output_bits());
        let (mut outcome, mut syndrome, mut errors) =
            (Outcome::default(), vec![], vec![V::zero(); length]);
        let correct = |first: usize, planes: &mut [V]| {
            let damaged = self.flipping.take_syndrome(planes, &mut syndrome);
            if !damaged.is_zero() {
                let verdict = self.flipping.explain_syndrome(&mut syndrome, &mut errors);
                // The other words are decoded again, from what was received.
                combine(&mut planes[..length], &errors, V::xor);
                outcome.damaged += damaged.count_ones();
                outcome.bits_corrected += verdict.errors;
                let failures = words_in(verdict.decoded.not());
                outcome.failures.extend(failures.map(|word| (first + word) as u64));
            }
            for (place, &bit) in bits.iter().enumerate().filter(|&(place, &bit)| place != bit) {
                planes[place] = planes[bit];
            }
        };
        map_blocks((length, bits.len()), self.received, self.output, length, correct);
        outcome.failures.sort_unstable();
        outcome
    }
}
