//! `wozen words`: encode, corrupt or decode a file of bare words.
//!
//! Each subcommand opens a [`Job`] on the files that its [`options`] name, runs one of the library's
//! streams on it, and reports the counts.

mod job;
mod options;

use clap::{Args, Subcommand};
use serde_json::json;
use wozen::{Encoder, Report};

use crate::args::Noise;
use crate::console::complain;
use crate::decoding::{DecoderKind, Iterations, LlrScale};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::count;
use job::Job;
use options::{Files, FormatName, SideFiles};

/// Encode, corrupt or decode files of bare words
#[derive(Subcommand)]
#[command(
    defer = true,
    after_help = "\
Example:
  wozen words decode --code sidon:307 received.bin -o messages.bin"
)]
pub enum Words {
    /// Turn messages into codewords
    #[command(after_help = "\
Example:
  wozen words encode --code sidon:307 messages.npy -o words.npy")]
    Encode {
        #[command(flatten)]
        files: Files,
    },
    /// Flip bits of words at random
    #[command(after_help = "\
Example:
  wozen words corrupt --code sidon:307 --errors 9 words.bin -o received.bin")]
    Corrupt(Corrupt),
    /// Turn received words into messages
    #[command(after_help = "\
A word that cannot be decoded keeps its place and its received bits, and the status is 3.

Examples:
  wozen words decode --code sidon:307 received.bin -o messages.bin --failures failed.txt
  wozen words decode --code check:H.alist --soft llrs.npy -o messages.npy
  wozen words decode --code sidon:307 --skip 64 --stride 81 capture.bin -o messages.bin")]
    Decode(Decode),
}

#[derive(Args)]
#[command(mut_group("noise", |group| group.required(true)))]
pub struct Corrupt {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    noise: Noise,
    /// The same seed makes the same errors
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

#[derive(Args)]
pub struct Decode {
    #[command(flatten)]
    files: Files,
    /// The decoding algorithm [default: bp for soft input and for check: codes, or syndrome for the bits
    /// of one with at most 20 checks; else bounded]
    #[arg(long, value_enum)]
    decoder: Option<DecoderKind>,
    #[command(flatten)]
    iterations: Iterations,
    /// Read npy or text as log-likelihood ratios (LLRs): positive for 0, and zero for an erasure
    #[arg(long)]
    soft: bool,
    /// Read npy, text or f32 as the probability that each bit is 1
    #[arg(long)]
    probabilities: bool,
    /// Multiply the LLRs by X, which is negative if they are positive for 1. With auto or -auto, find
    /// the size of X for each word
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = LlrScale::parse)]
    llr_scale: Option<LlrScale>,
    /// Write belief propagation's last estimate for a word that fails, and not its received bits
    #[arg(long)]
    keep_estimate: bool,
    #[command(flatten)]
    side_files: SideFiles,
    /// Write whole corrected codewords, and not only their messages
    #[arg(long)]
    codewords: bool,
}

impl Words {
    pub fn run(self, global: &Global) -> Outcome {
        let (job, streamed, verb) = match self {
            Self::Encode { files } => {
                let job = Job::open(files, SideFiles::default(), global)?;
                let encoder = Encoder::new(&job.code).with_backend(global.backend());
                let streamed =
                    job.stream(global, |input, output, _| encoder.encode_stream(input, output))?;
                (job, streamed, "encoded")
            }
            Self::Corrupt(Corrupt { files, noise, seed }) => {
                let job = Job::open(files, SideFiles::default(), global)?;
                let channel = noise.channel(&job.code, seed)?;
                let streamed =
                    job.stream(global, |input, output, _| channel.corrupt_stream(input, output))?;
                (job, streamed, "corrupted")
            }
            Self::Decode(decode) => return decode.run(global),
        };
        let words = streamed.report.words;
        let summary = format!("{} {verb}", count(words, "word"));
        job.finish(streamed, json!({"words": words}), summary, global)
    }
}

impl Decode {
    fn run(self, global: &Global) -> Outcome {
        if self.probabilities && matches!(self.files.format, Some(FormatName::I8 | FormatName::U8))
        {
            return Err(Failure::usage("bytes are not probabilities; leave out --probabilities"));
        }
        let soft =
            self.soft || self.probabilities || self.files.format.is_some_and(FormatName::is_soft);
        let wants_posteriors = self.keep_estimate || self.side_files.soft_output.is_some();
        let job = Job::open(self.files, self.side_files, global)?;
        if self.llr_scale.is_some() && !soft {
            return Err(Failure::usage("--llr-scale needs --soft, or --format f32, i8 or u8"));
        }
        let decoder = self
            .iterations
            .decoder(self.decoder, &job.code, soft || wants_posteriors, global.backend())?
            .with_codewords(self.codewords)
            .with_probabilities(self.probabilities)
            .with_keep_estimate(self.keep_estimate);
        let decoder =
            self.llr_scale.into_iter().try_fold(decoder, |decoder, scale| scale.apply(decoder))?;
        self.iterations.check_used([&decoder])?;
        if wants_posteriors && decoder.iterations().is_none() {
            return Err(Failure::usage(format!(
                "--soft-output and --keep-estimate need belief propagation, and not the {} decoder",
                decoder.name()
            )));
        }
        if soft && decoder.iterations().is_none() {
            global.note(format!("the {} decoder uses only the signs of the LLRs", decoder.name()));
        }
        let streamed = job.stream(global, |input, output, on_failure| match soft {
            true => decoder.decode_soft_stream(input, output, on_failure),
            false => decoder.decode_stream(input, output, on_failure),
        })?;

        let Report { words, clean, corrected, failed, bits_corrected, .. } = streamed.report;
        let mut json = json!({
            "words": words,
            "clean": clean,
            "corrected": corrected,
            "failed": failed,
            "bits_corrected": bits_corrected,
        });
        let summary = format!(
            "{}: {clean} clean, {corrected} corrected ({}), {failed} failed",
            count(words, "word"),
            count(bits_corrected, "bit")
        );
        if streamed.report.llrs_look_like_probabilities() {
            json["looks_like_probabilities"] = true.into();
            global.note(
                "every value is from 0 to 1, so as LLRs they all stand for 0; if they are the \
                 probabilities of a 1, use --probabilities",
            );
        }
        let status = job.finish(streamed, json, summary, global)?;
        if failed > 0 && !global.json {
            let hint = match soft {
                _ if failed <= words / 2 => "",
                true => {
                    "; the usual causes are another --code, the scale of the LLRs (try --llr-scale \
                     auto), their sign (try -auto), and the order of the bits"
                }
                false => "; check --code and --bit-order",
            };
            complain(&format!("{} could not be decoded{hint}", count(failed, "word")));
        }
        Ok(if failed > 0 { status.max(Status::Lost) } else { status })
    }
}
