use std::fmt;
use std::sync::Arc;

use bitvec::prelude::*;

use crate::decode::packed::{Checks, Packed};
use crate::decode::{Plan, Reach};
use crate::simd::{Kernel, Lanes};
use crate::words::batch::Sizes;
use crate::words::hard::{self, Outcome};
use crate::words::{Reader, Writer, single, stream};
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

impl Report {
    fn add(&mut self, chunk: Outcome, on_failure: impl FnMut(u64)) {
        let failed = chunk.failures.len() as u64;
        self.words += chunk.words;
        self.clean += chunk.words - chunk.damaged;
        self.corrected += chunk.damaged - failed;
        self.failed += failed;
        self.bits_corrected += chunk.bits_corrected;
        chunk.failures.into_iter().for_each(on_failure);
    }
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

    /// The code that it decodes.
    pub fn code(&self) -> &Code {
        self.plan.code()
    }

    /// `bounded` or `iterated`.
    pub fn name(&self) -> &'static str {
        match self.reach {
            Reach::Bounded => "bounded",
            Reach::Iterated => "iterated",
        }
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
            report.add(chunk, &mut on_failure);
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
        stream::run(self.sizes(), received, output, work, |chunk| {
            report.add(chunk, &mut on_failure)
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
        let (plan, reach, output_bits) = (&*self.plan, self.reach, self.sizes().output);
        self.backend.run(hard::Decode { plan, reach, output_bits, first, received, output })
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
