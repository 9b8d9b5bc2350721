//! The Singer and Bose–Chowla sets, as the places where a shift register over GF(q) shows a value.

use super::modular::Modular;
use crate::gf2::Field;

/// q + 1 marks modulo q² + q + 1, for a prime power q: one line of the projective plane.
pub(super) fn singer(q: usize) -> Option<Modular> {
    register(&Field::new(q)?, q * q + q + 1, 0, |state: &[usize; 3]| state[..2] == [0, 0])
}

/// q marks modulo q² − 1, for a prime power q: one line of the affine plane, off the origin.
pub(super) fn bose(q: usize) -> Option<Modular> {
    register(&Field::new(q)?, q * q - 1, 1, |state: &[usize; 2]| *state == [0, 1])
}

/// Runs s(i+N) = c₀·s(i) + … + c(N−1)·s(i+N−1) from the state 0, …, 0, 1. It takes the first taps
/// c, counted in base q from c₀, for which the state is first `back` after `period` steps.
fn register<const N: usize>(
    field: &Field,
    period: usize,
    value: usize,
    back: impl Fn(&[usize; N]) -> bool,
) -> Option<Modular> {
    let q = field.order();
    (1..q.pow(N as u32)).filter(|number| number % q != 0).find_map(|number| {
        let taps: [usize; N] = std::array::from_fn(|i| number / q.pow(i as u32) % q);
        let mut state = std::array::from_fn(|i| usize::from(i == N - 1));
        let mut marks = Vec::new();
        for step in 1..=period {
            if state[0] == value {
                marks.push(step - 1);
            }
            let next = (0..N).fold(0, |sum, i| field.add(sum, field.mul(taps[i], state[i])));
            state = std::array::from_fn(|i| state.get(i + 1).copied().unwrap_or(next));
            if back(&state) {
                return (step == period).then_some(Modular { modulus: period, marks });
            }
        }
        None
    })
}
