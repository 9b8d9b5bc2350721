//! Byte arithmetic on `wide`.

use wide::u64x2;

use crate::simd::bytes::Bytes;

impl Bytes for u64x2 {}
