//! Soft words for a decoder that takes only bits.

use super::hard::Outcome;
use crate::decode::belief::{Loader, NotANumber, Received};
use crate::simd::{Kernel, Lanes};
use crate::{Backend, Code};

/// Calls `decode(packed signs, output)`, where an erasure reads as 0. `first` is the index of the
/// first word, and `output_bits` the start of each word that is output.
///
/// A word with more erasures than parity bits fails, or a blank one would pass for the zero word.
pub(crate) fn decode(
    code: &Code,
    first: u64,
    (received, backend): (Received<'_>, Backend),
    (output, output_bits): (&mut [u8], usize),
    decode: impl FnOnce(&[u8], &mut [u8]) -> Outcome,
) -> Result<Outcome, NotANumber> {
    let (stride, output_stride) = (code.word_bytes(), output_bits.div_ceil(8));
    let mut signs = vec![0; output.len() / output_stride * stride];
    let set_aside = |word: usize, signs: &mut [u8]| {
        (word, signs[word * stride..][..stride].iter_mut().map(std::mem::take).collect())
    };
    let blank = backend.run(Signs { code, received, signs: &mut signs })?;
    let blank: Vec<(usize, Vec<u8>)> =
        blank.into_iter().map(|word| set_aside(word, &mut signs)).collect();
    let mut outcome = decode(&signs, output);
    for (word, mut signs) in blank {
        signs[output_stride - 1] &= u8::MAX >> (8 * output_stride - output_bits);
        output[word * output_stride..][..output_stride].copy_from_slice(&signs[..output_stride]);
        outcome.damaged += 1;
        outcome.failures.push(first + word as u64);
    }
    outcome.failures.sort_unstable();
    Ok(outcome)
}

struct Signs<'a, 'b> {
    code: &'a Code,
    received: Received<'b>,
    signs: &'a mut [u8],
}

impl Kernel for Signs<'_, '_> {
    /// The words with too many erasures.
    type Output = Result<Vec<usize>, NotANumber>;

    fn run<V: Lanes>(self) -> Self::Output {
        let (code, mut blank) = (self.code, Vec::new());
        let mut loader = Loader::new(self.received, code.length(), 1.0);
        for (word, signs) in self.signs.chunks_exact_mut(code.word_bytes()).enumerate() {
            let steps = loader.load::<V>(word)?;
            for (byte, steps) in signs.iter_mut().zip(steps.as_chunks::<8>().0) {
                *byte = steps.iter().rev().fold(0, |byte, &step| byte << 1 | u8::from(step < 0));
            }
            if steps.iter().filter(|&&step| step == 0).count() > code.length() - code.dimension() {
                blank.push(word);
            }
        }
        Ok(blank)
    }
}
