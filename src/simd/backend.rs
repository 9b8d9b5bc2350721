//! The choice of instruction set, made at run time.
//!
//! A [`Backend`] holds a token that only CPU detection can make, and [`Backend::run`] is the only
//! way to obtain a vector type. So safe code cannot execute an instruction that the CPU lacks.

use std::fmt;
use std::str::FromStr;

use super::clmul::Clmul;
use super::enable::enable;
use super::lanes::{Kernel, Lanes};
use super::portable;
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512};
use crate::Error;

/// An instruction set that this CPU has. All back ends give identical bytes.
///
/// The default is the fastest. [`str::parse`] takes `auto`, `portable`, `avx2` or `avx512`, and
/// refuses one that the CPU lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backend(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Detected),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Detected),
}

impl Backend {
    /// The back ends that this CPU can run, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let kinds = [
            Some(Kind::Portable),
            #[cfg(target_arch = "x86_64")]
            avx2::Detected::new().map(Kind::Avx2),
            #[cfg(target_arch = "x86_64")]
            avx512::Detected::new().map(Kind::Avx512),
        ];
        kinds.into_iter().flatten().map(Self)
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512(_) => "avx512",
        }
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            Kind::Portable => portable::run(kernel),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2(cpu) => cpu.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512(cpu) => cpu.run(kernel),
        }
    }

    /// Runs plain code, whose loops the compiler may then turn into this back end's vectors. The
    /// closure, and all that it calls in those loops, must be `#[inline(always)]`.
    pub(crate) fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        struct Plain<F>(F);

        impl<R, F: FnOnce() -> R> Kernel for Plain<F> {
            type Output = R;

            fn run<V: Lanes>(self) -> R {
                enable!(V, move || self.0())
            }
        }

        self.run(Plain(work))
    }

    /// The carry-less multiplier that goes with this back end. On x86-64 the portable one keeps to
    /// the baseline instructions.
    pub(crate) fn clmul(self) -> Clmul {
        let is_baseline = cfg!(target_arch = "x86_64") && self.0 == Kind::Portable;
        if is_baseline { Clmul::SOFTWARE } else { Clmul::detect() }
    }

    /// The available back ends, and those of their variants that only older CPUs would choose.
    #[cfg(test)]
    pub(crate) fn variants() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let older = avx512::Detected::new().map(|cpu| Self(Kind::Avx512(cpu.without_gfni())));
        #[cfg(not(target_arch = "x86_64"))]
        let older = None;
        Self::available().chain(older)
    }
}

impl Default for Backend {
    fn default() -> Self {
        Self::available().last().unwrap_or(Self(Kind::Portable))
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        if name == "auto" {
            return Ok(Self::default());
        }
        Self::available().find(|backend| backend.name() == name).ok_or_else(|| Error::Backend {
            name: name.to_owned(),
            available: Self::available().map(Self::name).collect(),
        })
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
