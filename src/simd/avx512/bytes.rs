//! Byte arithmetic on AVX-512.

use super::Avx512;
use crate::simd::bytes::Bytes;

impl<const GFNI: bool> Bytes for Avx512<GFNI> {}
