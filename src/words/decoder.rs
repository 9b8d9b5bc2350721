use std::fmt;
use std::sync::Arc;

use bitvec::prelude::*;

use super::batch::Sizes;
use super::{Reader, Writer, pipeline, single};
use crate::decode::packed::{Checks, Packed};
use crate::decode::{Plan, Reach, Sliced};
use crate::simd::planes::combine;
use crate::simd::{Kernel, Lanes, transpose};
use crate::{Backend, Code, Error};

/// Turns received words into messages.
///
/// Building one compiles the code for the kernels, so keep it. Clones share that work.
#[derive(Clone)]
pub struct Decoder {
    plan: Arc<Plan>,
    /// Present where one word is decoded on packed polynomials.
    checks: Option<Checks>,
    reach: Reach,
    backend: Backend,
    codewords: bool,
}

/// What became of the words of a batch or a stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// All words: the sum of the next three.
    pub words: u64,
    /// Words that were codewords already.
    pub clean: u64,
    /// Words that were corrected.
    pub corrected: u64,
    /// Words that could not be decoded.
    pub failed: u64,
    /// The bits that were changed, parity bits too.
    pub bits_corrected: u64,
}

impl Decoder {
    /// The bounded decoder: it returns the one codeword within [`Code::radius`], or fails.
    pub fn new(code: &Code) -> Self {
        let (plan, checks) = (Arc::new(Plan::new(code)), Checks::of(code));
        Self { plan, checks, reach: Reach::Bounded, backend: Backend::default(), codewords: false }
    }

    /// The iterated decoder: it corrects all that the bounded one does, and usually far more.
    ///
    /// It serves the codes that have a [`Code::weight`].
    pub fn iterated(code: &Code) -> Result<Self, Error> {
        if code.weight().is_none() {
            let reason =
                "iterated voting needs a design matrix; use the bounded decoder, or a sidon: code";
            return Err(code.refusal(reason.into()));
        }
        Ok(Self { reach: Reach::Iterated, checks: None, ..Self::new(code) })
    }

    /// Runs on another back end.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Whether to output whole corrected codewords, and not only their messages.
    #[must_use]
    pub fn with_codewords(self, codewords: bool) -> Self {
        Self { codewords, ..self }
    }

    /// Decodes one word of [`Code::length`] bits. `None` means that it cannot be decoded.
    pub fn decode<T: BitStore>(&self, received: &BitSlice<T>) -> Result<Option<BitVec>, Error> {
        let (code, sizes) = (self.plan.code(), self.sizes());
        single::expect_bits(received, code.length())?;
        if let Some(checks) = &self.checks
            && let Some(mut word) = Packed::zero(code)
        {
            single::load(received, code.dimension(), &mut word);
            let decoded = self.backend.run(One(&mut word, checks));
            return Ok(decoded.then(|| single::store(&mut word, code.dimension(), sizes.output)));
        }
        let mut output = vec![0; sizes.strides().1];
        let report = self.decode_batch(&single::to_bytes(received), &mut output, |_| ())?;
        Ok((report.failed == 0).then(|| single::from_bytes(&output, sizes.output)))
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
        let work =
            |first, received: &[u8], output: &mut [u8]| self.decode_chunk(first, received, output);
        let mut report = Report::default();
        for chunk in self.sizes().map_chunks(received, output, work)? {
            chunk.add_to(&mut report, &mut on_failure);
        }
        Ok(report)
    }

    /// Decodes a file of any size in bounded memory, as [`decode_batch`](Self::decode_batch) would.
    pub fn decode_stream(
        &self,
        received: Reader<'_>,
        output: Writer<'_>,
        mut on_failure: impl FnMut(u64) + Send,
    ) -> Result<Report, Error> {
        let work = |first, received: &[u8], output: &mut [u8]| {
            Ok(self.decode_chunk(first, received, output))
        };
        let mut report = Report::default();
        pipeline::run(self.sizes(), received, output, work, |chunk| {
            chunk.add_to(&mut report, &mut on_failure)
        })?;
        Ok(report)
    }

    fn sizes(&self) -> Sizes {
        let code = self.plan.code();
        Sizes {
            input: code.length(),
            output: if self.codewords { code.length() } else { code.dimension() },
        }
    }

    fn decode_chunk(&self, first: u64, received: &[u8], output: &mut [u8]) -> Outcome {
        self.backend.run(Chunk { decoder: self, first, received, output })
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("code", self.plan.code())
            .field("reach", &self.reach)
            .field("backend", &self.backend.name())
            .field("codewords", &self.codewords)
            .finish()
    }
}

struct One<'a, 'code>(&'a mut Packed<'code>, &'a Checks);

impl Kernel for One<'_, '_> {
    type Output = bool;

    fn run<V: Lanes>(self) -> bool {
        self.0.correct::<V>(self.1)
    }
}

/// What became of the words of one chunk.
#[derive(Default)]
struct Outcome {
    words: u64,
    damaged: u64,
    bits_corrected: u64,
    failures: Vec<u64>,
}

impl Outcome {
    fn add_to(self, report: &mut Report, on_failure: impl FnMut(u64)) {
        let failed = self.failures.len() as u64;
        report.words += self.words;
        report.clean += self.words - self.damaged;
        report.corrected += self.damaged - failed;
        report.failed += failed;
        report.bits_corrected += self.bits_corrected;
        self.failures.into_iter().for_each(on_failure);
    }
}

struct Chunk<'a> {
    decoder: &'a Decoder,
    first: u64,
    received: &'a [u8],
    output: &'a mut [u8],
}

impl Kernel for Chunk<'_> {
    type Output = Outcome;

    fn run<V: Lanes>(self) -> Outcome {
        let (plan, sizes) = (&*self.decoder.plan, self.decoder.sizes());
        let mut outcome = Outcome {
            words: (self.received.len() / sizes.strides().0) as u64,
            ..Outcome::default()
        };
        let (mut sliced, mut kept) = (Sliced::<V>::new(plan), vec![V::zero(); sizes.output]);
        sizes.map_blocks(self.received, self.output, plan.planes(), |first, planes: &mut [V]| {
            kept.copy_from_slice(&planes[..sizes.output]);
            let verdict = sliced.find_errors(self.decoder.reach, planes);
            combine(
                &mut planes[..sizes.output],
                &kept,
                #[inline(always)]
                move |error, received| received.xor(error.and(verdict.decoded)),
            );
            outcome.damaged += verdict.clean.not().count_ones();
            outcome.bits_corrected += verdict.errors;
            let (known, first) = (outcome.failures.len(), self.first + first as u64);
            let failures = verdict.decoded.not().set_lanes();
            outcome
                .failures
                .extend(failures.map(|lane| first + transpose::word_of_lane::<V>(lane) as u64));
            outcome.failures[known..].sort_unstable();
        });
        outcome
    }
}
