//! Compiles a piece of generic code with the instructions of its vector type.
//!
//! The crate is built for the baseline CPU, so AVX2 and AVX-512 may only be used inside functions
//! marked `#[target_feature]`. The `enable!` macro declares such a function for each back end, and
//! calls the one that fits.

/// The instructions that a vector type needs.
pub(crate) enum Instructions {
    /// Those that every CPU of the target has.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx512Gfni,
}

/// `enable!(V, || expression)` calls the closure in a function that is compiled with the instructions
/// of `V`. That function is declared on the spot, so a profile shows it under the name of the kernel
/// that contains it.
///
/// All that the closure calls must be `#[inline(always)]`. Anything else is still correct, but makes a
/// call for each instruction.
macro_rules! enable {
    ($vector:ty, move || $body:expr) => {
        $crate::simd::enable!(@call $vector, #[inline(always)] move || $body)
    };
    (@call $vector:ty, $closure:expr) => {{
        $crate::simd::enable!(@declare avx2, "avx2,popcnt");
        $crate::simd::enable!(@declare avx512, "avx512f,avx512bw,popcnt");
        $crate::simd::enable!(@declare avx512_gfni, "avx512f,avx512bw,popcnt,gfni");
        #[inline]
        fn portable<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // A closure of another kind would be called through a shim, which is not always inlined.
        fn once<R, F: FnOnce() -> R>(body: F) -> F {
            body
        }
        // A new set of instructions stops the build here, until it has an arm below as well.
        const {
            match <$vector as $crate::simd::Lanes>::INSTRUCTIONS {
                $crate::simd::Instructions::Baseline => {}
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Instructions::Avx2
                | $crate::simd::Instructions::Avx512
                | $crate::simd::Instructions::Avx512Gfni => {}
            }
        }
        let body = once($closure);
        // SAFETY: code can name a vector type only on a CPU that has its instructions, and each
        // back end's `Detected::new` checks the features that are listed above.
        #[allow(unsafe_code, unused_unsafe)]
        let result = unsafe {
            match () {
                () if $crate::simd::enable!(@is $vector, Baseline) => portable(body),
                #[cfg(target_arch = "x86_64")]
                () if $crate::simd::enable!(@is $vector, Avx2) => avx2(body),
                #[cfg(target_arch = "x86_64")]
                () if $crate::simd::enable!(@is $vector, Avx512) => avx512(body),
                #[cfg(target_arch = "x86_64")]
                () if $crate::simd::enable!(@is $vector, Avx512Gfni) => avx512_gfni(body),
                () => unreachable!("each set of instructions has an arm"),
            }
        };
        result
    }};
    // A test in a `const` block keeps the other back ends' copies of the body from being compiled.
    (@is $vector:ty, $instructions:ident) => {
        const {
            matches!(
                <$vector as $crate::simd::Lanes>::INSTRUCTIONS,
                $crate::simd::Instructions::$instructions
            )
        }
    };
    (@declare $name:ident, $features:literal) => {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = $features)]
        fn $name<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
    };
    ($vector:ty, || $body:expr) => {
        $crate::simd::enable!(@call $vector, #[inline(always)] || $body)
    };
}
pub(crate) use enable;
