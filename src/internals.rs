//! Single kernels, for the benchmarks and the fuzzer. Nothing here is a stable interface.

use crate::decode::{Estimate, Plan, Sliced};
use crate::gf2::Poly;
use crate::simd::{Kernel, Lanes};
use crate::words::blocks::map_blocks;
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
    let (a, mut product) = (Poly::from_exponents(a.iter().copied()), Poly::default());
    for _ in 0..repeats {
        product = std::hint::black_box(&a).mul_mod(b, k, backend);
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
        let (sizes, mut output) = ((self.bits, self.bits), vec![0; self.words.len()]);
        let mut map = |planes, work: &mut dyn FnMut(&mut [V])| {
            map_blocks(sizes, self.words, &mut output, planes, |_, planes| work(planes))
        };
        match self.step {
            Step::RunningSum => map(0, &mut |planes| {
                (1..self.bits).for_each(|i| planes[i] = planes[i].xor(planes[i - 1]))
            }),
            Step::RoundTrip => map(0, &mut |_| ()),
            Step::Parity(code, repeats) => {
                let plan = plan_of(code);
                map(plan.planes(), &mut |planes| {
                    (0..repeats).for_each(|_| Sliced::new(&plan).add_parity(planes))
                });
            }
            Step::Vote(code, repeats) => {
                let plan = plan_of(code);
                map(plan.planes(), &mut |planes| {
                    Sliced::new(&plan).add_parity(planes);
                    if let Estimate::Majority(majority) = plan.estimate() {
                        (0..repeats).for_each(|_| majority.votes().vote(planes));
                    }
                });
            }
        }
        output
    }
}

fn plan_of(code: &Code) -> Plan {
    Plan::new(code.paper().expect("these kernels serve the paper's codes"))
}
