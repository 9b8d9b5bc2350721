//! The choice of a decoder, which several commands share.

use clap::{Args, ValueEnum};
use wozen::{Backend, Code, Decoder};

use crate::failure::Failure;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum DecoderKind {
    /// Exactly the codeword within the radius, or failure
    Bounded,
    /// Repeated voting, which goes far beyond the radius
    Iterated,
    /// Belief propagation, which goes furthest and can use soft input
    Belief,
}

impl DecoderKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bounded => "bounded",
            Self::Iterated => "iterated",
            Self::Belief => "belief",
        }
    }
}

#[derive(Args)]
pub struct Rounds {
    /// The most rounds of belief propagation [default: 50]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    iterations: Option<u32>,
}

impl Rounds {
    /// The decoder of that kind, or else the default for the code and its input.
    pub fn decoder(
        &self,
        kind: Option<DecoderKind>,
        code: &Code,
        soft: bool,
        backend: Backend,
    ) -> Result<Decoder, Failure> {
        let decoder = match kind {
            Some(kind) => Decoder::named(code, kind.name()).map_err(Failure::usage)?,
            None if soft => Decoder::soft(code),
            None => Decoder::new(code),
        };
        Ok(self
            .iterations
            .into_iter()
            .fold(decoder.with_backend(backend), Decoder::with_iterations))
    }

    /// Refuses an option that would do nothing.
    pub fn check_used<'a>(
        &self,
        decoders: impl IntoIterator<Item = &'a Decoder>,
    ) -> Result<(), Failure> {
        if self.iterations.is_some()
            && decoders.into_iter().all(|decoder| decoder.iterations().is_none())
        {
            return Err(Failure::usage("--iterations needs --decoder belief"));
        }
        Ok(())
    }
}

pub fn is_check(code: &Code) -> bool {
    code.spec().starts_with("check:")
}
