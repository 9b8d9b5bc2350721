//! The public [`Decoder`]: its choices, and its entry points.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use bitvec::prelude::*;

use super::algorithm::{Algorithm, Stages};
use super::batch::{Outputs, Received};
use super::chunks::{self, Pool};
use super::decoding::Workspace;
use super::encoder::through_bytes;
use crate::decode::bp::Settings;
use crate::decode::llr::Conversion;
use crate::format::Cell;
use crate::words::{Reader, Writer};
use crate::{Backend, Code, Error, Report};

const DEFAULT_ITERATIONS: u32 = 50;

/// Turns received words into messages.
///
/// A decoder compiles its code for the kernels when it is first used, and keeps the memory that it
/// has worked in. So keep it. Clones share both.
#[derive(Clone)]
pub struct Decoder {
    pub(super) code: Code,
    pub(super) algorithm: Algorithm,
    pub(super) stages: Arc<Stages>,
    /// Belief propagation, where the algorithm is only the default for bits.
    pub(super) for_llrs: Option<Arc<Stages>>,
    pub(super) workspaces: Arc<Pool<Workspace>>,
    pub(super) backend: Backend,
    pub(super) settings: Settings,
    pub(super) conversion: Conversion,
}

impl Decoder {
    /// The [bounded](Algorithm::Bounded) decoder: it returns the one codeword within
    /// [`Code::radius`], or fails.
    ///
    /// A `check:` code has none, and gets [belief propagation](Algorithm::Bp). If it has at most 20
    /// checks, its bits go to the [syndrome](Algorithm::Syndrome) decoder instead, unless
    /// [iterations](Self::with_iterations) are given or soft output is wanted.
    pub fn new(code: &Code) -> Self {
        if let Ok(bounded) = Self::from_algorithm(code, Algorithm::Bounded) {
            return bounded;
        }
        let bp = Self::from_algorithm(code, Algorithm::Bp).expect("every code has one of the two");
        match Self::from_algorithm(code, Algorithm::Syndrome) {
            Ok(syndrome) => Self { for_llrs: Some(bp.stages), ..syndrome },
            Err(_) => bp,
        }
    }

    /// The best decoder for soft input: [belief propagation](Algorithm::Bp) where that serves the
    /// code, and otherwise the bounded decoder, on the signs.
    pub fn soft(code: &Code) -> Self {
        Self::from_algorithm(code, Algorithm::Bp).unwrap_or_else(|_| Self::new(code))
    }

    /// The decoder that uses this algorithm, if it serves the code.
    pub fn from_algorithm(code: &Code, algorithm: Algorithm) -> Result<Self, Error> {
        Ok(Self {
            stages: Arc::new(Stages::new(code, algorithm)?),
            code: code.clone(),
            algorithm,
            workspaces: Arc::default(),
            backend: Backend::default(),
            for_llrs: None,
            settings: Settings {
                iterations: DEFAULT_ITERATIONS,
                codewords: false,
                keep_estimate: false,
            },
            conversion: Conversion::scaled(1.0),
        })
    }

    /// The same for the algorithm that has this [name](Algorithm::name).
    pub fn named(code: &Code, name: &str) -> Result<Self, Error> {
        Self::from_algorithm(code, name.parse()?)
    }

    /// The same for [`Algorithm::Iterated`].
    pub fn iterated(code: &Code) -> Result<Self, Error> {
        Self::from_algorithm(code, Algorithm::Iterated)
    }

    /// The same for [`Algorithm::Bp`].
    pub fn belief(code: &Code) -> Result<Self, Error> {
        Self::from_algorithm(code, Algorithm::Bp)
    }

    /// Gives belief propagation at most this many iterations, and at least one. The default is 50.
    /// Other decoders ignore it.
    #[must_use]
    pub fn with_iterations(mut self, iterations: u32) -> Self {
        self.settings.iterations = iterations.max(1);
        self.into_soft()
    }

    /// Whether a word on which belief propagation fails is written with the signs of its last
    /// posteriors, and not with its received bits. Other decoders have no such estimate.
    #[must_use]
    pub fn with_keep_estimate(mut self, keep_estimate: bool) -> Self {
        self.settings.keep_estimate = keep_estimate;
        self
    }

    /// Multiplies soft input by a finite number other than 0. A negative one serves LLRs that are
    /// positive for 1.
    pub fn with_llr_scale(mut self, llr_scale: f32) -> Result<Self, Error> {
        if !llr_scale.is_finite() || llr_scale == 0.0 {
            return Err(Error::Invalid(format!(
                "the scale of the LLRs must be finite and not 0, but is {llr_scale}"
            )));
        }
        self.conversion.scale = llr_scale;
        Ok(self)
    }

    /// Whether the gain of soft input is unknown. Each word is then scaled by itself, to the mean
    /// magnitude that true LLRs have where the code begins to decode. Any
    /// [scale](Self::with_llr_scale) multiplies the result.
    #[must_use]
    pub fn with_auto_llr_scale(mut self, is_auto: bool) -> Self {
        let stages = self.for_llrs.as_ref().unwrap_or(&self.stages);
        self.conversion.auto_scale = is_auto.then(|| stages.auto_scale(&self.code)).flatten();
        self
    }

    /// Whether soft input is the probability that each bit is 1, and not its LLR. So 1/2 is an
    /// erasure, 0 and 1 are certain, and a number outside those is an error.
    #[must_use]
    pub fn with_probabilities(mut self, are_probabilities: bool) -> Self {
        self.conversion.from_probabilities = are_probabilities;
        self
    }

    /// Runs on another back end.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Whether to output whole corrected codewords, and not only their messages.
    #[must_use]
    pub fn with_codewords(mut self, codewords: bool) -> Self {
        self.settings.codewords = codewords;
        self
    }

    /// The code that it decodes.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The algorithm that it uses.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// That algorithm's [name](Algorithm::name).
    pub fn name(&self) -> &'static str {
        self.algorithm.name()
    }

    /// The most iterations of belief propagation, if that is the algorithm.
    pub fn iterations(&self) -> Option<u32> {
        (self.algorithm == Algorithm::Bp).then_some(self.settings.iterations)
    }

    /// The decoder that LLRs would go to, for any input.
    pub(crate) fn into_soft(mut self) -> Self {
        match self.for_llrs.take() {
            Some(stages) => Self { algorithm: Algorithm::Bp, stages, ..self },
            None => self,
        }
    }

    pub(crate) fn backend(&self) -> Backend {
        self.backend
    }

    /// Decodes one word of [`Code::length`] bits. `None` means that it cannot be decoded.
    pub fn decode<T: BitStore>(&self, received: &BitSlice<T>) -> Result<Option<BitVec>, Error> {
        let mut failed = 0;
        let output =
            through_bytes(received, self.code.length(), self.output_length(), |word, output| {
                failed = self.decode_batch(word, output, drop)?.failed;
                Ok(())
            })?;
        Ok((failed == 0).then_some(output))
    }

    /// Decodes packed words of [`Code::word_bytes`] each, into as many messages of
    /// [`Code::message_bytes`]. Padding bits are ignored.
    ///
    /// A word that cannot be decoded keeps its received bits, and `on_failure` gets its index.
    /// Indices come in rising order.
    pub fn decode_batch(
        &self,
        received: &[u8],
        output: &mut [u8],
        mut on_failure: impl FnMut(u64),
    ) -> Result<Report, Error> {
        let mut report = self.decode_small_batch(received, output, &mut on_failure);
        let done = report.words;
        let received = &received[done as usize * self.code.word_bytes()..];
        if done == 0 || !received.is_empty() {
            let output = &mut output[done as usize * self.output_length().div_ceil(8)..];
            let on_failure = |word| on_failure(done + word);
            report +=
                self.decode_listing_failures(Received::packed(received), output, on_failure)?;
        }
        Ok(report)
    }

    /// Decodes a file of any size in bounded memory, as [`decode_batch`](Self::decode_batch) would.
    pub fn decode_stream(
        &self,
        received: Reader<'_>,
        output: Writer<'_>,
        on_failure: impl FnMut(u64) + Send,
    ) -> Result<Report, Error> {
        self.stream(Cell::Bit, received, output, on_failure)
    }

    /// As [`decode_batch`](Self::decode_batch), for words of [`Code::length`] log-likelihood ratios
    /// (LLRs): positive for 0, zero for an erasure, and infinite for a certain bit. NaN is an error.
    /// Algorithms other than belief propagation get only the signs and the erasures.
    ///
    /// ```
    /// let code = "sidon:13".parse()?;
    /// let mut llrs = [4.0; 26];
    /// llrs[..4].copy_from_slice(&[-1.0, 0.0, -0.5, -0.2]);
    /// let mut message = [0xff; 2];
    /// let report = wozen::Decoder::soft(&code).decode_soft(&llrs, &mut message, |_| ())?;
    /// assert_eq!((message, report.bits_corrected), ([0, 0], 4));
    /// # Ok::<(), wozen::Error>(())
    /// ```
    pub fn decode_soft(
        &self,
        llrs: &[f32],
        output: &mut [u8],
        on_failure: impl FnMut(u64),
    ) -> Result<Report, Error> {
        self.decode_listing_failures(Received::llrs(llrs), output, on_failure)
    }

    /// The same for LLRs that are signed bytes. See [`with_llr_scale`](Self::with_llr_scale).
    pub fn decode_soft_i8(
        &self,
        llrs: &[i8],
        output: &mut [u8],
        on_failure: impl FnMut(u64),
    ) -> Result<Report, Error> {
        self.decode_listing_failures(Received::llrs_i8(llrs), output, on_failure)
    }

    /// The same for a file of any size, in bounded memory. It is npy, text, `F32`, `I8` or `U8`.
    pub fn decode_soft_stream(
        &self,
        llrs: Reader<'_>,
        output: Writer<'_>,
        on_failure: impl FnMut(u64) + Send,
    ) -> Result<Report, Error> {
        self.stream(llrs.soft_cell(), llrs, output, on_failure)
    }

    /// Decodes any kind of words on this thread, with results for each word.
    ///
    /// A call allocates nothing once the decoder and the workspace have served words like these.
    ///
    /// ```
    /// use wozen::{Decoder, Outputs, Received, Workspace};
    ///
    /// // Two zero words of 62 bits. The first has an error and four erasures, and the second is noise.
    /// let decoder = Decoder::new(&"rm:5".parse()?);
    /// let words = [[0b1_0110, 0, 0, 0, 0, 0, 0, 0], *b"no codes"];
    /// let erased = [[0b0_1111, 0, 0, 0, 0, 0, 0, 0], [0; 8]];
    /// let (mut messages, mut ok, mut corrected) = <([u8; 8], [bool; 2], [u32; 2])>::default();
    /// decoder.decode_into(
    ///     Received::packed(words.as_flattened()).with_erasures(erased.as_flattened()),
    ///     Outputs::packed(&mut messages).with_ok(&mut ok).with_bits_corrected(&mut corrected),
    ///     &mut Workspace::default(),
    /// )?;
    /// assert_eq!((ok, corrected), ([true, false], [5, 0]));
    /// assert_eq!(messages[..4], [0; 4]);
    /// # Ok::<(), wozen::Error>(())
    /// ```
    pub fn decode_into(
        &self,
        received: Received<'_>,
        outputs: Outputs<'_>,
        workspace: &mut Workspace,
    ) -> Result<Report, Error> {
        let mut report = Report::default();
        for (first, count, received, outputs) in self.chunks(received, outputs)? {
            report += self.decode_chunk(first, count, received, outputs, workspace)?;
        }
        Ok(report)
    }

    /// The same on the threads of the current [`rayon`] pool, in memory that the decoder keeps. Up to
    /// 64 words are always decoded on this thread.
    ///
    /// Each thread calls `on_chunk` with the number of words that it has just decoded. If that breaks,
    /// the call soon ends with [`Error::Cancelled`].
    pub fn decode_parallel(
        &self,
        received: Received<'_>,
        outputs: Outputs<'_>,
        on_chunk: impl Fn(u64) -> ControlFlow<()> + Sync,
    ) -> Result<Report, Error> {
        let work = |(first, count, received, outputs)| {
            Ok((self.decode_pooled(first, count, received, outputs)?, count))
        };
        let mut report = Report::default();
        chunks::in_parallel(self.chunks(received, outputs)?, work, on_chunk, |more| {
            report += more
        })?;
        Ok(report)
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("code", &self.code)
            .field("name", &self.name())
            .field("backend", &self.backend.name())
            .field("codewords", &self.settings.codewords)
            .finish()
    }
}
