//! A chunk of packed messages through the encoder of a `check:` code.

use super::blocks::map_blocks;
use crate::code::CheckCode;
use crate::simd::{Kernel, Lanes};

pub(crate) struct Encode<'a> {
    pub(crate) code: &'a CheckCode,
    pub(crate) messages: &'a [u8],
    pub(crate) words: &'a mut [u8],
}

impl Kernel for Encode<'_> {
    /// The first message whose padding is set.
    type Output = Option<usize>;

    fn run<V: Lanes>(self) -> Option<usize> {
        let (dimension, length) = (self.code.message_positions().len(), self.code.sent().len());
        let mut scratch = Vec::new();
        let encode = |_, planes: &mut [V]| self.code.encode(planes, &mut scratch);
        map_blocks((dimension, length), self.messages, self.words, length, encode);
        let (stride, padding) =
            (dimension.div_ceil(8), !(u8::MAX >> (dimension.wrapping_neg() % 8)));
        self.messages.chunks_exact(stride).position(|message| message[stride - 1] & padding != 0)
    }
}
