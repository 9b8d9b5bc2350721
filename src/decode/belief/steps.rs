//! Log-likelihood ratios as signed bytes.
//!
//! Finer steps would bring the waterfall no nearer to that of floating point, and would raise the
//! error floor, since a byte would then hold less certainty.

use crate::simd::{Lanes, enable};

/// The steps in one unit of a natural logarithm.
const STEPS: f32 = 5.0;
/// ln(1 + e^−x), rounded to steps, is the number of these that are above x.
pub(super) const BENDS: [u8; 3] = [3, 6, 12];
/// The strongest message of a check. Weaker ones would leave more words trapped, and stronger
/// ones would leave a belief no room for its other checks.
pub(super) const STRONGEST_MESSAGE: u8 = 80;
/// The strongest finite ratio, which one check can still overturn.
const STRONGEST_RATIO: f32 = 60.0;
/// An infinite ratio.
pub(super) const CERTAIN: u8 = 127;

/// Words one after another.
pub(crate) enum Received<'a> {
    /// Each on a byte boundary.
    Packed(&'a [u8]),
    /// Ratios as the little-endian bytes of `f32`, and what to multiply them by.
    Floats(&'a [[u8; 4]], f32),
    Bytes(&'a [i8], f32),
    /// Ratios that are made when their word's turn comes, in room for a multiple of 64.
    Drawn(&'a mut dyn FnMut(usize, &mut [f32])),
}

/// A ratio is NaN.
#[derive(Debug)]
pub(crate) struct NotANumber {
    pub(crate) word: usize,
    pub(crate) coordinate: usize,
}

/// Converts words of one length.
pub(crate) struct Loader<'a> {
    received: Received<'a>,
    length: usize,
    hard_ratio: f32,
    gain: Option<Gain>,
    drawn: Vec<f32>,
    steps: Vec<i8>,
}

impl<'a> Loader<'a> {
    /// `hard_ratio` is what a packed 0 is believed with.
    pub(crate) fn new(received: Received<'a>, length: usize, hard_ratio: f32) -> Self {
        let padded = length.next_multiple_of(64);
        let drawn = vec![0.0; if let Received::Drawn(_) = received { padded } else { 0 }];
        let gain = if let Received::Bytes(_, scale) = received { Gain::new(scale) } else { None };
        Self { gain, received, length, hard_ratio, drawn, steps: vec![0; padded] }
    }

    /// A word in steps, padded with faint zeros to a multiple of 64 bits.
    pub(crate) fn load<V: Lanes>(&mut self, word: usize) -> Result<&[i8], NotANumber> {
        let (length, steps) = (self.length, &mut self.steps[..]);
        let nan = match &mut self.received {
            Received::Packed(bytes) => {
                let stride = length.div_ceil(8);
                expand(&bytes[word * stride..][..stride], quantise(self.hard_ratio, 1.0), steps);
                None
            }
            Received::Floats(ratios, scale) => convert::<V, _>(
                &ratios[word * length..][..length],
                f32::from_le_bytes,
                *scale,
                steps,
            ),
            Received::Bytes(ratios, scale) => {
                let ratios = &ratios[word * length..][..length];
                match self.gain {
                    Some(gain) => {
                        gain.convert::<V>(ratios, steps);
                        None
                    }
                    None => convert::<V, _>(ratios, f32::from, *scale, steps),
                }
            }
            Received::Drawn(draw) => {
                draw(word, &mut self.drawn);
                convert::<V, _>(&self.drawn[..length], f32::from, 1.0, steps)
            }
        };
        steps[length..].fill(1);
        nan.map_or(Ok(steps), |coordinate| Err(NotANumber { word, coordinate }))
    }
}

/// Returns the place of the first NaN.
fn convert<V: Lanes, T: Copy>(
    ratios: &[T],
    value: impl Fn(T) -> f32 + Copy,
    scale: f32,
    steps: &mut [i8],
) -> Option<usize> {
    let nans = enable!(V, move {
        let mut nans = 0u32;
        for (step, &ratio) in steps.iter_mut().zip(ratios) {
            *step = quantise(value(ratio), scale);
            nans |= if value(ratio).is_nan() { u32::MAX } else { 0 };
        }
        nans
    });
    (nans != 0).then(|| ratios.iter().take_while(|&&ratio| !value(ratio).is_nan()).count())
}

/// Only zero becomes zero, so no ratio is too faint to keep its sign.
///
/// It has no branch and no saturating cast, so that a loop of it compiles to vectors.
#[inline(always)]
fn quantise(ratio: f32, scale: f32) -> i8 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    // The nudge rounds halves up, as integers do.
    let size = ratio.abs() * (scale.abs() * (STEPS + 1e-6));
    let size = if size > 1.0 { size } else { 1.0 };
    let size = if size < STRONGEST_RATIO { size } else { STRONGEST_RATIO };
    let size = if ratio.abs() == f32::INFINITY { CERTAIN.into() } else { size };
    let size = if ratio == 0.0 { 0.0 } else { size };
    let sign = (ratio.to_bits() ^ scale.to_bits()) & 1 << 31;
    (f32::from_bits(size.to_bits() | sign) + ROUNDER).to_bits() as i8
}

/// [`quantise`] for bytes, in 16-bit integers, which is several times faster.
#[derive(Clone, Copy)]
struct Gain {
    /// The steps in 256 units.
    factor: u16,
    /// Larger bytes are as strong as this one.
    cap: u8,
    /// All ones for a negative scale.
    sign: i8,
}

impl Gain {
    /// `None` unless it gives the same steps, as it does for the usual powers of two.
    fn new(scale: f32) -> Option<Self> {
        let steps = scale.abs() * STEPS;
        let (factor, cap) =
            ((256.0 * steps).round() as u16, (STRONGEST_RATIO / steps).ceil() as u8);
        let gain = Self { factor, cap, sign: -i8::from(scale < 0.0) };
        (i8::MIN..=i8::MAX)
            .all(|ratio| gain.quantise(ratio) == quantise(ratio.into(), scale))
            .then_some(gain)
    }

    fn convert<V: Lanes>(self, ratios: &[i8], steps: &mut [i8]) {
        enable!(V, move for (step, &ratio) in steps.iter_mut().zip(ratios) {
            *step = self.quantise(ratio);
        });
    }

    #[inline(always)]
    fn quantise(self, ratio: i8) -> i8 {
        let size = ratio.unsigned_abs().min(self.cap);
        let steps = (u16::from(size).wrapping_mul(self.factor).wrapping_add(128) >> 8) as u8;
        let steps = steps.max(size.min(1)).min(STRONGEST_RATIO as u8) as i8;
        let sign = ratio >> 7 ^ self.sign;
        (steps ^ sign) - sign
    }
}

/// `zero` for each bit that is 0, and its negative for each 1.
fn expand(bytes: &[u8], zero: i8, steps: &mut [i8]) {
    const EACH: u64 = u64::MAX / 255;
    let (zeros, change) = (EACH * u64::from(zero as u8), u64::from((zero ^ -zero) as u8));
    let eights = bytemuck::cast_slice_mut::<i8, u8>(steps).as_chunks_mut().0;
    for (eight, &byte) in eights.iter_mut().zip(bytes) {
        let spread = (EACH * u64::from(byte)) & 0x8040_2010_0804_0201;
        let ones = (spread + 0x7f * EACH) >> 7 & EACH;
        *eight = (zeros ^ (ones * change)).to_le_bytes();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bends_are_the_rounded_logarithm() {
        for x in 0..=255u8 {
            let exact = STEPS * (-f32::from(x) / STEPS).exp().ln_1p();
            assert_eq!(BENDS.iter().filter(|&&bend| bend > x).count(), exact.round() as usize);
        }
    }

    #[test]
    fn the_usual_scales_of_bytes_need_no_floats() {
        assert!(
            [2.0, 1.0, -1.0, 0.5, 0.25, -0.125, 0.0625, 0.1]
                .map(Gain::new)
                .iter()
                .all(Option::is_some)
        );
    }

    #[test]
    fn ratios_keep_their_sign_and_their_certainty() {
        let ratios = [0.0, -0.0, 1e-30, -0.01, 0.49, -2.0, 1e30, f32::INFINITY, f32::NEG_INFINITY];
        assert_eq!(ratios.map(|x| quantise(x, 1.0)), [0, 0, 1, -1, 2, -10, 60, 127, -127]);
        assert_eq!(ratios.map(|x| quantise(x, -0.5)), [0, 0, -1, 1, -1, 5, -60, -127, 127]);
    }
}
