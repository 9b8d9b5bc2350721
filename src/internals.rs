//! Single kernels, for the benchmarks and the fuzzer. Nothing here is a stable interface.

use std::hint::black_box;

use crate::code::{Mother, PaperCode};
use crate::decode::MajorityDecoder;
use crate::gf2::Poly;
use crate::simd::planes::clear;
use crate::simd::{Kernel, Lanes, transpose};
use crate::{Backend, Code};

/// The product of two polynomials modulo x^k − 1, `repeats` times over. All are lists of
/// exponents below k.
pub fn ring_product(
    k: usize,
    a: &[usize],
    b: &[usize],
    repeats: u64,
    backend: Backend,
) -> Vec<usize> {
    let a = Poly::from_exponents(a.iter().copied());
    let mut product = Poly::default();
    for _ in 0..repeats {
        product = black_box(&a).mul_mod(b, k, backend);
    }
    product.exponents()
}

/// What to do with words while they are sliced.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    /// Add each coordinate to the next, which shows that the planes are in order.
    RunningSum,
    /// Nothing.
    RoundTrip,
    /// Slice the words again, this many times.
    Slice(u64),
    /// Pack a copy of the planes, this many times.
    Unslice(u64),
    /// Add A times the message to the parity, this many times.
    Parity(&'a Code, u64),
    /// Take the syndrome, and then replace the message by Figure 1's vote, this many times.
    Vote(&'a Code, u64),
}

/// Slices packed words of `bits` bits, does one step, and packs them again.
pub fn sliced(words: &[u8], bits: usize, step: Step<'_>, backend: Backend) -> Vec<u8> {
    backend.run(Job { words, bits, step })
}

struct Job<'a> {
    words: &'a [u8],
    bits: usize,
    step: Step<'a>,
}

impl Kernel for Job<'_> {
    type Output = Vec<u8>;

    fn run<V: Lanes>(self) -> Vec<u8> {
        let stride = self.bits.div_ceil(8);
        match self.step {
            Step::RunningSum => self.map_blocks(0, |planes: &mut [V], _| {
                (1..self.bits).for_each(|i| planes[i] = planes[i].xor(planes[i - 1]))
            }),
            Step::RoundTrip => self.map_blocks::<V>(0, |_, _| ()),
            Step::Slice(repeats) => self.map_blocks::<V>(0, |planes, words| {
                (0..repeats).for_each(|_| transpose::slice(words, stride, planes, &[]))
            }),
            Step::Unslice(repeats) => self.map_blocks::<V>(0, |planes, _| {
                let mut copy = planes.to_vec();
                let mut words = vec![0; (V::LANES + 1) * stride];
                for _ in 0..repeats {
                    transpose::unslice(&mut copy, stride, black_box(&mut words), &[]);
                }
            }),
            Step::Parity(code, repeats) => {
                let code = paper_code(code);
                self.map_blocks::<V>(code.planes(), |planes, _| {
                    (0..repeats).for_each(|_| code.add_parity(planes, &[]))
                })
            }
            Step::Vote(code, repeats) => {
                let code = paper_code(code);
                let decoder = MajorityDecoder::new(code);
                self.map_blocks::<V>(code.planes(), |planes, _| {
                    code.add_parity(planes, &[]);
                    (0..repeats).for_each(|_| decoder.votes().vote(planes));
                })
            }
        }
    }
}

impl Job<'_> {
    /// Runs `work` on each block, in at least `planes` planes. It also gets the words from the
    /// block's first on.
    fn map_blocks<V: Lanes>(&self, planes: usize, work: impl Fn(&mut [V], &[u8])) -> Vec<u8> {
        let stride = self.bits.div_ceil(8);
        let mut planes = vec![V::zero(); planes.max(transpose::plane_count(stride))];
        let mut output = vec![0; self.words.len()];
        for start in (0..self.words.len()).step_by(V::LANES * stride) {
            transpose::slice(&self.words[start..], stride, &mut planes, &[]);
            work(&mut planes, &self.words[start..]);
            clear(&mut planes[self.bits..8 * stride]);
            transpose::unslice(&mut planes, stride, &mut output[start..], &[]);
        }
        output
    }
}

fn paper_code(code: &Code) -> &PaperCode {
    let Mother::Paper(code) = code.mother() else {
        panic!("these kernels serve the paper's codes")
    };
    code
}
