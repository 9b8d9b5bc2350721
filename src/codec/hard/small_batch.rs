//! The short way for a batch of packed words that is too small for a block.
//!
//! A short word is decoded in less time than it takes to cut a batch into chunks and to lock a
//! workspace, so this way does neither.

use std::cell::RefCell;

use super::costs::{Costs, FEW_WORDS};
use super::word::Word;
use crate::Report;
use crate::code::{Columns, TransmitMap};
use crate::decode::HardDecoder;
use crate::gf2::bits;
use crate::simd::{Buffer, Clmul, Kernel, Lanes};

/// `count` packed words without erasures, and the place for their output.
pub(in crate::codec) struct SmallBatch<'a> {
    pub(in crate::codec) decoder: &'a HardDecoder,
    pub(in crate::codec) clmul: Clmul,
    pub(in crate::codec) map: &'a TransmitMap,
    /// The columns that are written.
    pub(in crate::codec) output: &'a Columns,
    pub(in crate::codec) count: usize,
    pub(in crate::codec) words: &'a [u8],
    pub(in crate::codec) bits: &'a mut [u8],
    pub(in crate::codec) on_failure: &'a mut dyn FnMut(u64),
}

impl Kernel for SmallBatch<'_> {
    /// The report on the first words, as far as a block is not the better way. The caller decodes
    /// the rest.
    type Output = Report;

    #[inline]
    fn run<V: Lanes>(self) -> Report {
        thread_local!(static SCRATCH: RefCell<Buffer> = RefCell::default());
        let Self { decoder, clmul, map, output, count, words, bits, on_failure } = self;
        let mut report = Report::default();
        // Whether clean words should go one by one, and whether damaged ones should.
        let (takes_clean, takes_damaged) = if count <= FEW_WORDS {
            (true, true)
        } else if count >= V::LANES {
            (false, false)
        } else {
            let Costs { screen, decode } = Costs::new::<V>(decoder, clmul, map, output, false);
            // A word is known to be damaged only once it is decoded, so a block gets one word less.
            (screen.goes_by_word(count), decode.goes_by_word(count - 1))
        };
        let goes_by_word = map.punctured.is_empty() && (takes_clean || takes_damaged);
        let Some(word_decoder) = decoder.word::<V>().filter(|_| goes_by_word) else {
            return report;
        };
        for index in 0..count {
            let received = &words[index * map.sent.bytes()..];
            let bits = &mut bits[index * output.bytes()..];
            bits::copy_prefix(bits, received, output.len());
            let word = Word { clmul, map, output, received, bits };
            // The scratch is borrowed for each word, since `on_failure` may decode too. A thread that
            // is ending has none.
            let Ok(errors) =
                SCRATCH.try_with(|scratch| word.correct(word_decoder, &mut scratch.borrow_mut()))
            else {
                break;
            };
            match errors {
                None if decoder.goes_beyond_radius() => break,
                None => on_failure(index as u64),
                Some(_) => {}
            }
            report += Report::of_word(errors);
            if errors != Some(0) && !takes_damaged {
                break;
            }
        }
        report
    }
}
