//! What the two x86 back ends have in common: methods that are one instruction at either width.
//!
//! Each macro is expanded in a back end's file, under that *back end's contract*.

/// The required methods of `Bits`, from the intrinsics of the same names.
macro_rules! logic {
    ($($method:ident: $intrinsic:ident),*) => {
        #[inline(always)]
        fn zero() -> Self {
            Self::splat(0)
        }

        #[inline(always)]
        fn ones() -> Self {
            Self::splat(u64::MAX)
        }

        $(
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the back end's contract.
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        )*
    };
}

/// The methods of `Lanes` that move bits within a vector, and the prefetch.
macro_rules! moves {
    (shl: $shl:ident, shr: $shr:ident, zip: ($low:ident, $high:ident)) => {
        #[inline(always)]
        fn splat(word: u64) -> Self {
            let mut vector: Self = bytemuck::Zeroable::zeroed();
            bytemuck::cast_slice_mut(std::slice::from_mut(&mut vector)).fill(word);
            vector
        }

        #[inline(always)]
        fn shl(self, bits: u32) -> Self {
            // SAFETY: the back end's contract.
            Self(unsafe { $shl(self.0, Self::splat(bits.into()).0) })
        }

        #[inline(always)]
        fn shr(self, bits: u32) -> Self {
            // SAFETY: the back end's contract.
            Self(unsafe { $shr(self.0, Self::splat(bits.into()).0) })
        }

        #[inline(always)]
        fn zip(self, other: Self) -> (Self, Self) {
            // SAFETY: the back end's contract.
            unsafe { (Self($low(self.0, other.0)), Self($high(self.0, other.0))) }
        }

        #[inline(always)]
        fn prefetch(byte: &u8) {
            // SAFETY: a prefetch cannot fault, and every x86-64 CPU has it.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(byte).cast()) }
        }
    };
}

pub(super) use {logic, moves};

/// Panics unless `count` pieces of 16 bytes, `stride` apart, lie within `size` bytes.
#[inline(always)]
pub(super) fn assert_pieces_fit(size: usize, count: usize, stride: usize) {
    assert!(size >= stride.saturating_mul(count - 1).saturating_add(16));
}
