//! Byte arithmetic on AVX2.

use super::Avx2;
use crate::simd::bytes::Bytes;

impl Bytes for Avx2 {}
