//! Encoding and decoding arrays. They come here in C order, with their outputs already made.

use std::sync::OnceLock;

use numpy::{Element, PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use wozen::bitvec::prelude::*;

use crate::batch::{Batch, Done, Form};
use crate::code::Code;
use crate::errors::invalid;
use crate::threads::Run;

#[pyclass(frozen, module = "wozen._native")]
pub struct Encoder(wozen::Encoder, wozen::Code);

#[pymethods]
impl Encoder {
    #[new]
    fn new(py: Python<'_>, code: &Code) -> Self {
        Self(py.detach(|| wozen::Encoder::new(&code.0)), code.0.clone())
    }

    fn encode(
        &self,
        py: Python<'_>,
        messages: PyReadonlyArrayDyn<'_, u8>,
        mut words: PyReadwriteArrayDyn<'_, u8>,
        packed: bool,
        run: Run,
    ) -> PyResult<()> {
        let Self(encoder, code) = self;
        let (from, to) = (Form::new(code.dimension(), packed), Form::new(code.length(), packed));
        let (input, output) = (messages.as_slice()?, words.as_slice_mut()?);
        let ok = &mut vec![(); input.len() / from.stride()];
        let batch = Batch { input, output, ok, strides: (from.stride(), to.stride()) };
        batch.run(py, &run, None, to, |input, output, _| {
            from.read(input, |messages| {
                let (bits, rest) = messages.view_bits::<Lsb0>().split_at(from.bits);
                if messages.len() > code.message_bytes() || rest.any() {
                    return encoder.encode_batch(messages, output);
                }
                store(&encoder.encode(bits)?, output);
                Ok(())
            })
        })
    }
}

#[pyclass(frozen, module = "wozen._native")]
pub struct Decoder {
    pub decoder: wozen::Decoder,
    output_bits: usize,
    /// For a lone word of the iterated decoder, which agrees with this one within the radius.
    bounded: OnceLock<wozen::Decoder>,
}

#[derive(FromPyObject)]
enum Ratios<'py> {
    Floats(PyReadonlyArrayDyn<'py, f32>),
    Doubles(PyReadonlyArrayDyn<'py, f64>),
    Bytes(PyReadonlyArrayDyn<'py, i8>),
}

type Outputs<'py> = (PyReadwriteArrayDyn<'py, u8>, PyReadwriteArrayDyn<'py, bool>);
type OnFailure<'a> = &'a mut dyn FnMut(u64);

#[pymethods]
impl Decoder {
    #[new]
    fn new(
        py: Python<'_>,
        code: &Code,
        name: Option<&str>,
        soft: bool,
        codewords: bool,
    ) -> PyResult<Self> {
        let code = &code.0;
        let decoder = py.detach(|| match name {
            Some(name) => wozen::Decoder::named(code, name),
            None if soft => Ok(wozen::Decoder::soft(code)),
            None => Ok(wozen::Decoder::new(code)),
        });
        let output_bits = if codewords { code.length() } else { code.dimension() };
        let decoder = decoder.map_err(invalid)?.with_codewords(codewords);
        Ok(Self { decoder, output_bits, bounded: OnceLock::new() })
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.decoder.name()
    }

    /// Another decoder, which shares the compiled code.
    fn tuned(&self, iterations: Option<u32>, llr_scale: f32) -> PyResult<Self> {
        let decoder = self.decoder.clone().with_llr_scale(llr_scale).map_err(invalid)?;
        let decoder = iterations.into_iter().fold(decoder, wozen::Decoder::with_iterations);
        Ok(Self { decoder, output_bits: self.output_bits, bounded: self.bounded.clone() })
    }

    fn decode(
        &self,
        py: Python<'_>,
        words: PyReadonlyArrayDyn<'_, u8>,
        outputs: Outputs<'_>,
        packed: bool,
        run: Run,
    ) -> PyResult<()> {
        let from = Form::new(self.decoder.code().length(), packed);
        // Made under the GIL, so that no forked child finds it half made.
        let lone = (words.as_slice()?.len() == from.stride()).then(|| self.lone()).flatten();
        self.run(py, (&words, from.stride()), outputs, packed, &run, |input, output, on_failure| {
            from.read(input, |words| {
                if let Some(lone) = lone {
                    let received = &words.view_bits()[..from.bits];
                    if let Some(decoded) = lone.decode(received)? {
                        store(&decoded, output);
                        return Ok(());
                    } else if lone.name() == self.decoder.name() {
                        // The codes of the bounded decoder have their message first.
                        store(&received[..self.output_bits], output);
                        on_failure(0);
                        return Ok(());
                    }
                }
                self.decoder.decode_batch(words, output, on_failure).map(drop)
            })
        })
    }

    fn decode_soft(
        &self,
        py: Python<'_>,
        ratios: Ratios<'_>,
        outputs: Outputs<'_>,
        packed: bool,
        run: Run,
    ) -> PyResult<()> {
        let (decoder, length) = (&self.decoder, self.decoder.code().length());
        match &ratios {
            Ratios::Floats(ratios) => {
                self.run(py, (ratios, length), outputs, packed, &run, |input, output, failed| {
                    decoder.decode_soft(input, output, failed).map(drop)
                })
            }
            Ratios::Doubles(ratios) => {
                self.run(py, (ratios, length), outputs, packed, &run, |input, output, failed| {
                    let floats = Vec::from_iter(input.iter().copied().map(wozen::words::narrow));
                    decoder.decode_soft(&floats, output, failed).map(drop)
                })
            }
            Ratios::Bytes(ratios) => {
                self.run(py, (ratios, length), outputs, packed, &run, |input, output, failed| {
                    decoder.decode_soft_i8(input, output, failed).map(drop)
                })
            }
        }
    }
}

impl Decoder {
    /// A decoder to try first on one word, for which a batch would run a whole block of lanes.
    fn lone(&self) -> Option<&wozen::Decoder> {
        let code = self.decoder.code();
        let bounded =
            || wozen::Decoder::new(code).with_codewords(self.output_bits == code.length());
        match self.decoder.name() {
            "bounded" => Some(&self.decoder),
            "iterated" => Some(self.bounded.get_or_init(bounded)),
            _ => None,
        }
    }

    fn run<T: Element + Sync>(
        &self,
        py: Python<'_>,
        (input, stride): (&PyReadonlyArrayDyn<'_, T>, usize),
        (mut output, mut ok): Outputs<'_>,
        packed: bool,
        run: &Run,
        decode: impl Fn(&[T], &mut [u8], OnFailure<'_>) -> Done + Sync,
    ) -> PyResult<()> {
        let to = Form::new(self.output_bits, packed);
        let (input, output, ok) = (input.as_slice()?, output.as_slice_mut()?, ok.as_slice_mut()?);
        let beliefs = self.decoder.iterations().map(|_| self.decoder.code().length());
        let batch = Batch { input, output, ok, strides: (stride, to.stride()) };
        batch.run(py, run, beliefs, to, |input, output, ok| {
            ok.fill(true);
            decode(input, output, &mut |word| ok[word as usize] = false)
        })
    }
}

fn store(bits: &BitSlice<impl BitStore>, packed: &mut [u8]) {
    for (bytes, bits) in packed.chunks_mut(8).zip(bits.chunks(64)) {
        bytes.copy_from_slice(&bits.load_le::<u64>().to_le_bytes()[..bytes.len()]);
    }
}
