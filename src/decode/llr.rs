//! Quantized log-likelihood ratios (LLRs): whatever was received, as one signed byte for each bit.
//!
//! An LLR is ln(P(0) / P(1)). It is positive for a 0, zero for an erasure, and infinite for a
//! certain bit. A byte holds it in steps of 1/5. Finer steps would not move the waterfall nearer to
//! that of floating point, and would raise the error floor, since the largest LLR would be smaller.

use super::AutoScale;
use crate::format::numbers::narrow;
use crate::gf2::bits;
use crate::simd::{Buffer, Lanes, enable, set_bits};

/// The steps in an LLR of 1.
pub(crate) const STEPS: f32 = 5.0;
/// The largest finite quantized LLR. One check can still overturn it.
const MAX_FINITE: i8 = 60;
/// An infinite LLR.
pub(crate) const CERTAIN: i8 = 127;

/// Received words, one after another.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    /// Bits, with each word on a byte boundary.
    Packed(&'a [u8]),
    /// LLRs as the bytes of `f32`, in this machine's order and at any alignment.
    F32(&'a [[u8; 4]]),
    F64(&'a [f64]),
    I8(&'a [i8]),
    /// Bytes that are 127.5 less the LLR.
    U8(&'a [u8]),
    /// Words as a [`Quantizer`] has given them, with their padding.
    Quantized(&'a [i8]),
    /// LLRs that are made when their word's turn comes, in room for a multiple of 64. The words are
    /// asked for in order.
    Drawn(&'a (dyn Fn(usize, &mut [f32]) + Sync)),
}

/// Received words of one length, and what is needed to quantize them.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) values: Values<'a>,
    /// Packed words that have a one at each bit which is erased, whatever its value.
    pub(crate) erased: Option<&'a [u8]>,
    pub(crate) length: usize,
    pub(crate) conversion: Conversion,
}

/// How the numbers of soft input become LLRs.
#[derive(Clone, Copy)]
pub(crate) struct Conversion {
    /// Whether each number is the probability of a 1.
    pub(crate) from_probabilities: bool,
    /// What finds a factor for each word, if their gain is unknown.
    pub(crate) auto_scale: Option<AutoScale>,
    /// What all LLRs are multiplied by, after that.
    pub(crate) scale: f32,
}

impl Conversion {
    pub(crate) fn scaled(scale: f32) -> Self {
        Self { from_probabilities: false, auto_scale: None, scale }
    }

    fn only_scales(self) -> bool {
        !self.from_probabilities && self.auto_scale.is_none()
    }
}

/// An LLR is NaN, as is that of a probability that is out of range.
#[derive(Debug)]
pub(crate) struct NotANumber {
    pub(crate) word: usize,
    pub(crate) coordinate: usize,
}

/// The memory in which a [`Quantizer`] works.
#[derive(Default)]
pub(crate) struct Scratch {
    quantized: Buffer,
    floats: Buffer,
}

/// Quantizes one word at a time.
pub(crate) struct Quantizer<'a> {
    input: Input<'a>,
    /// The LLR of a hard 0.
    hard_llr: f32,
    gain: Option<Gain>,
    scratch: &'a mut Scratch,
}

/// The LLRs of a word, before they are scaled and quantized.
#[derive(Clone, Copy)]
pub(crate) struct Floats<'a> {
    pub(crate) values: &'a [f32],
    /// What they are to be multiplied by.
    pub(crate) scale: f32,
}

impl<'a> Quantizer<'a> {
    /// `hard_llr` is the LLR that a hard 0 gets.
    pub(crate) fn new(input: Input<'a>, hard_llr: f32, scratch: &'a mut Scratch) -> Self {
        let has_gain = matches!(input.values, Values::I8(_)) && input.conversion.only_scales();
        let gain = has_gain.then(|| Gain::new(input.conversion.scale)).flatten();
        Self { input, hard_llr, gain, scratch }
    }

    /// The memory in which a word's LLRs lie, to be prefetched. It is empty if there is none.
    pub(crate) fn memory_of(&self, word: usize) -> &'a [u8] {
        let range = word * self.input.length..(word + 1) * self.input.length;
        let bytes = match self.input.values {
            Values::F32(llrs) => llrs.get(range).map(bytemuck::cast_slice),
            Values::F64(llrs) => llrs.get(range).map(bytemuck::cast_slice),
            Values::I8(llrs) => llrs.get(range).map(bytemuck::cast_slice),
            Values::U8(bytes) => bytes.get(range),
            Values::Packed(_) | Values::Quantized(_) | Values::Drawn(_) => None,
        };
        bytes.unwrap_or_default()
    }

    /// A word's quantized LLRs. They are padded to a multiple of 64 with the smallest positive one.
    pub(crate) fn word<V: Lanes>(&mut self, word: usize) -> Result<&[i8], NotANumber> {
        let Input { values, length, conversion, .. } = self.input;
        let stride = length.div_ceil(8);
        let range = word * length..(word + 1) * length;
        let padded = length.next_multiple_of(64);
        let quantized = self.scratch.quantized.get(padded);
        // The usual kinds of input are quantized straight from where they lie.
        let nan = match (values, self.gain) {
            (Values::Quantized(llrs), _) => return Ok(&llrs[word * padded..][..padded]),
            (Values::Packed(bytes), _) => {
                expand(&bytes[word * stride..][..stride], quantize(self.hard_llr, 1.0), quantized);
                None
            }
            (Values::I8(llrs), Some(gain)) => {
                gain.convert::<V>(&llrs[range], quantized);
                None
            }
            (Values::F32(llrs), _) if conversion.only_scales() => {
                convert::<V>(&llrs[range], conversion.scale, quantized)
            }
            _ => self
                .input
                .floats::<V>(word, self.hard_llr, &mut self.scratch.floats)
                .quantize::<V>(quantized),
        };
        self.input.erase(word, quantized);
        quantized[length..].fill(1);
        nan.map_or(Ok(quantized), |coordinate| Err(NotANumber { word, coordinate }))
    }

    /// A word's LLRs in floating point, and quantized as well.
    pub(crate) fn word_with_floats<V: Lanes>(
        &mut self,
        word: usize,
    ) -> Result<(&[i8], Floats<'_>), NotANumber> {
        let length = self.input.length;
        let quantized = self.scratch.quantized.get(length.next_multiple_of(64));
        let floats = self.input.floats::<V>(word, self.hard_llr, &mut self.scratch.floats);
        let nan = floats.quantize::<V>(quantized);
        quantized[length..].fill(1);
        nan.map_or(Ok((quantized, floats)), |coordinate| Err(NotANumber { word, coordinate }))
    }
}

impl Input<'_> {
    /// Any kind of word in floating point.
    fn floats<'b, V: Lanes>(
        &self,
        word: usize,
        hard_llr: f32,
        buffer: &'b mut Buffer,
    ) -> Floats<'b> {
        let Self { values, length, mut conversion, .. } = *self;
        let range = word * length..(word + 1) * length;
        let floats = buffer.get(length.next_multiple_of(64));
        match values {
            Values::Packed(bytes) => {
                let bytes = &bytes[word * length.div_ceil(8)..];
                for (i, float) in floats[..length].iter_mut().enumerate() {
                    *float = 1.0 - 2.0 * f32::from(bytes[i / 8] >> (i % 8) & 1);
                }
                conversion = Conversion::scaled(hard_llr);
            }
            Values::Drawn(draw) => {
                draw(word, floats);
                conversion = Conversion::scaled(1.0);
            }
            Values::Quantized(_) => unreachable!("words that need floats are not quantized early"),
            _ if conversion.from_probabilities => {
                let numbers = range.map_while(|index| values.number(index));
                floats.iter_mut().zip(numbers).for_each(|(llr, p)| *llr = llr_of_probability(p));
            }
            Values::F32(llrs) => to_floats::<V, _>(&llrs[range], f32::from_ne_bytes, floats),
            Values::F64(llrs) => to_floats::<V, _>(&llrs[range], narrow, floats),
            Values::I8(llrs) => to_floats::<V, _>(&llrs[range], f32::from, floats),
            Values::U8(bytes) => {
                to_floats::<V, _>(&bytes[range], |byte| 127.5 - f32::from(byte), floats)
            }
        }
        self.erase(word, floats);
        let values = &floats[..length];
        let factor = conversion.auto_scale.map_or(1.0, |auto| auto.of_word::<V>(values));
        Floats { values, scale: factor * conversion.scale }
    }

    /// Sets a word's LLRs to zero where the mask says so. They are padded to a multiple of 64.
    fn erase<T: Default>(&self, word: usize, llrs: &mut [T]) {
        let Some(erased) = self.erased else { return };
        let stride = self.length.div_ceil(8);
        let erased = &erased[word * stride..][..stride];
        for (i, llrs) in llrs.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            set_bits(bits::read(erased, 64 * i)).for_each(|bit| llrs[bit] = T::default());
        }
    }
}

impl Values<'_> {
    /// One of the numbers that the caller has given. `None` past their end, and for bits.
    pub(crate) fn number(self, index: usize) -> Option<f64> {
        match self {
            Self::F32(numbers) => numbers.get(index).map(|&bytes| f32::from_ne_bytes(bytes).into()),
            Self::F64(numbers) => numbers.get(index).copied(),
            Self::I8(numbers) => numbers.get(index).map(|&number| number.into()),
            Self::U8(numbers) => numbers.get(index).map(|&number| number.into()),
            Self::Packed(_) | Self::Quantized(_) | Self::Drawn(_) => None,
        }
    }
}

/// The LLR of a bit that is 1 with this probability. It is NaN for a number outside 0 to 1.
fn llr_of_probability(p: f64) -> f32 {
    narrow(libm::log(1.0 - p) - libm::log(p))
}

impl Floats<'_> {
    /// Quantizes them, and returns the position of the first NaN.
    pub(crate) fn quantize<V: Lanes>(self, quantized: &mut [i8]) -> Option<usize> {
        convert::<V>(bytemuck::cast_slice(self.values), self.scale, quantized)
    }
}

fn to_floats<V: Lanes, T: Copy>(values: &[T], llr: impl Fn(T) -> f32, floats: &mut [f32]) {
    enable!(V, move || for (float, &value) in floats.iter_mut().zip(values) {
        *float = llr(value);
    });
}

/// What 64 quantized LLRs say of their bits, with one bit for each.
#[derive(Clone, Copy, Default)]
pub(crate) struct HardDecisions {
    pub(crate) ones: u64,
    pub(crate) erased: u64,
    pub(crate) certain: u64,
}

impl HardDecisions {
    /// It must be called inside `enable!`.
    #[inline(always)]
    pub(crate) fn of<V: Lanes>(llrs: &[i8; 64]) -> Self {
        let mut decisions = Self::default();
        for first in (0..64).step_by(V::BYTES) {
            let llrs = V::load(bytemuck::cast_slice(&llrs[first..]));
            let size = llrs.abs_i8();
            decisions.ones |= llrs.sign_mask() << first;
            decisions.erased |= size.sub_i8(V::splat_u8(1)).sign_mask() << first;
            decisions.certain |= size.add_i8(V::splat_u8(128 - CERTAIN as u8)).sign_mask() << first;
        }
        decisions
    }
}

/// Compares a packed word, which is padded to whole limbs, with what was received. Returns the bits
/// that were wrong or erased, or `None` if one of those was certain.
pub(crate) fn count_corrections<V: Lanes>(
    received: &[HardDecisions],
    decided: &[u8],
) -> Option<usize> {
    enable!(V, move || {
        let mut count = 0;
        let mut overturned = 0;
        for (received, &decided) in received.iter().zip(decided.as_chunks().0) {
            let changed = received.ones ^ u64::from_le_bytes(decided);
            count += (changed | received.erased).count_ones() as usize;
            overturned |= changed & received.certain;
        }
        (overturned == 0).then_some(count)
    })
}

/// Quantizes the bytes of floats, and returns the position of the first NaN.
fn convert<V: Lanes>(llrs: &[[u8; 4]], scale: f32, quantized: &mut [i8]) -> Option<usize> {
    let nans = enable!(V, move || {
        let mut nans = 0u32;
        for (target, &llr) in quantized.iter_mut().zip(llrs) {
            let llr = f32::from_ne_bytes(llr);
            *target = quantize(llr, scale);
            nans |= if llr.is_nan() { u32::MAX } else { 0 };
        }
        nans
    });
    (nans != 0).then(|| llrs.iter().take_while(|&&llr| !f32::from_ne_bytes(llr).is_nan()).count())
}

/// Only zero becomes zero, so even the smallest LLR keeps its sign.
///
/// It has no branch and no saturating cast, so that a loop of it compiles to vectors.
#[inline(always)]
fn quantize(llr: f32, scale: f32) -> i8 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    // The nudge rounds halves up, as integers do.
    let size = llr.abs() * (scale.abs() * (STEPS + 1e-6));
    let size = if size > 1.0 { size } else { 1.0 };
    let size = if size < f32::from(MAX_FINITE) { size } else { f32::from(MAX_FINITE) };
    let size = if llr.abs() == f32::INFINITY { CERTAIN.into() } else { size };
    let size = if llr == 0.0 { 0.0 } else { size };
    let sign = (llr.to_bits() ^ scale.to_bits()) & 1 << 31;
    (f32::from_bits(size.to_bits() | sign) + ROUNDER).to_bits() as i8
}

/// [`quantize`] for bytes, in 16-bit integers, which is several times faster.
#[derive(Clone, Copy)]
struct Gain {
    /// The steps for a byte of 256.
    factor: u16,
    /// Larger bytes give the same result as this one.
    cap: u8,
    /// All ones for a negative scale.
    sign: i8,
}

impl Gain {
    /// `None` unless it gives the same results as `quantize`, as it does for the usual powers of two.
    fn new(scale: f32) -> Option<Self> {
        let gain = scale.abs() * STEPS;
        let factor = (256.0 * gain).round() as u16;
        let cap = (f32::from(MAX_FINITE) / gain).ceil() as u8;
        let gain = Self { factor, cap, sign: -i8::from(scale < 0.0) };
        (i8::MIN..=i8::MAX)
            .all(|llr| gain.quantize(llr) == quantize(llr.into(), scale))
            .then_some(gain)
    }

    fn convert<V: Lanes>(self, llrs: &[i8], quantized: &mut [i8]) {
        enable!(V, move || for (target, &llr) in quantized.iter_mut().zip(llrs) {
            *target = self.quantize(llr);
        });
    }

    #[inline(always)]
    fn quantize(self, llr: i8) -> i8 {
        let size = llr.unsigned_abs().min(self.cap);
        let steps = (u16::from(size).wrapping_mul(self.factor).wrapping_add(128) >> 8) as u8;
        let steps = steps.max(size.min(1)).min(MAX_FINITE as u8) as i8;
        let sign = llr >> 7 ^ self.sign;
        (steps ^ sign) - sign
    }
}

/// `zero` for each bit that is 0, and its negative for each 1.
fn expand(bytes: &[u8], zero: i8, quantized: &mut [i8]) {
    const EACH: u64 = u64::MAX / 255;
    let zeros = EACH * u64::from(zero as u8);
    let change = u64::from((zero ^ -zero) as u8);
    let eights = bytemuck::cast_slice_mut::<i8, u8>(quantized).as_chunks_mut().0;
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
    fn the_usual_scales_of_bytes_need_no_floats() {
        assert!(
            [2.0, 1.0, -1.0, 0.5, 0.25, -0.125, 0.0625, 0.1]
                .map(Gain::new)
                .iter()
                .all(Option::is_some)
        );
    }

    #[test]
    fn probabilities_become_llrs() {
        let llrs = [0.0, -0.0, 0.2, 0.5, 1.0].map(llr_of_probability);
        assert_eq!(llrs, [f32::INFINITY, f32::INFINITY, 1.386_294_4, 0.0, f32::NEG_INFINITY]);
        assert!(
            [-1e-9, 1.0 + 1e-9, f64::INFINITY].map(llr_of_probability).iter().all(|x| x.is_nan())
        );
    }

    #[test]
    fn llrs_keep_their_sign_and_their_certainty() {
        let llrs = [0.0, -0.0, 1e-30, -0.01, 0.49, -2.0, 1e30, f32::INFINITY, f32::NEG_INFINITY];
        assert_eq!(llrs.map(|x| quantize(x, 1.0)), [0, 0, 1, -1, 2, -10, 60, 127, -127]);
        assert_eq!(llrs.map(|x| quantize(x, -0.5)), [0, 0, -1, 1, -1, 5, -60, -127, 127]);
    }
}
