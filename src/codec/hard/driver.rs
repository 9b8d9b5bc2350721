//! The choice of how each word of a chunk is decoded, whatever the decoder of hard bits.
//! It looks at a block of words at a time. To *screen* words is to find those that are not codewords.
//!
//! | the words of a block | what is done |
//! |---|---|
//! | too few to pay for a block, or of a code whose packed decoder is the faster | each is decoded by itself |
//! | mostly damaged, as the last block's were | the block is transposed, decoded and transposed back |
//! | mostly clean, as in most real files | the messages are copied from the input, and syndromes find the damaged words. Those are *gathered* until they fill a block |
//!
//! A word with erased or punctured bits counts as damaged, and is decoded as `erasures.rs` says.
//!
//! The choice rests on the estimates of `costs.rs`.

use super::block::store;
use super::costs::{Costs, FEW_WORDS};
use super::job::Job;
use crate::decode::WordDecoder;
use crate::gf2::bits;
use crate::simd::{Kernel, Lanes, enable, transpose};

impl Kernel for Job<'_, '_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        self.results.ok.fill(true);
        let count = self.results.ok.len();
        let mut driver = Driver::<V> { word_decoder: self.decoder.word(), job: self };
        if count <= FEW_WORDS && driver.word_decoder.is_some() {
            driver.decode_words(0, count);
        } else {
            let Job { decoder, clmul, map, output, .. } = driver.job;
            let costs = Costs::new::<V>(decoder, clmul, map, output, driver.job.has_erasures());
            for first in (0..count).step_by(V::LANES) {
                driver.decode_next(first, V::LANES.min(count - first), costs);
            }
            driver.decode_damaged(costs);
        }
        driver.decode_beyond_radius();
    }
}

struct Driver<'a, 'r, V> {
    job: Job<'a, 'r>,
    word_decoder: Option<&'a dyn WordDecoder<V>>,
}

impl<V: Lanes> Driver<'_, '_, V> {
    /// Decodes `count` words, which are at most a block, or leaves the damaged ones waiting.
    fn decode_next(&mut self, first: usize, count: usize, costs: Costs) {
        let decode = costs.decode.cycles(count);
        let screen = costs.screen.cycles(count);
        let decodes_by_word = costs.decode.goes_by_word(count);
        let screens_by_word = costs.screen.goes_by_word(count);
        let stride = self.job.map.sent.bytes();
        let words = &self.job.words[first * stride..];
        let upcoming = words.chunks(V::LANES * stride).nth(1).unwrap_or_default();

        // The decoder of one word begins by screening it, so that need not be done first.
        let screens =
            !self.job.scratch.is_dense && screen < decode && !(decodes_by_word && screens_by_word);
        let damaged = if screens {
            self.copy_outputs(first, count);
            let lanes = if screens_by_word {
                self.job.screen_words::<V>(first, count)
            } else {
                self.job.screen_block::<V>(words, upcoming)
            };
            let lanes = self.with_erased_words(lanes, first, count);
            let mut damaged = 0;
            for lane in lanes.set_lanes() {
                damaged += 1;
                self.job.scratch.damaged.push(first + transpose::word_of_lane::<V>(lane));
                if self.job.scratch.damaged.len() == V::LANES {
                    self.decode_damaged(costs);
                }
            }
            damaged
        } else if decodes_by_word {
            self.decode_words(first, count)
        } else {
            // The last third of the next block is prefetched while this one is transposed back.
            let (sooner, later) = upcoming.split_at(upcoming.len() * 2 / 3);
            let masks = self.job.erased.map(|masks| &masks[first * stride..]);
            let damaged =
                self.job.decode_block::<V>(words, masks, sooner, count, &|word| first + word);
            let output = &mut self.job.results.bits[first * self.job.output.bytes()..];
            store::<V>(&mut self.job.scratch.planes, self.job.output, output, later);
            damaged
        };
        // Screening pays if it costs less than decoding the clean words would. Gathering a word adds
        // to the cost of a damaged one.
        let gather = count * (16 + stride / 8);
        self.job.scratch.is_dense =
            count * screen.min(decode) + damaged * (decode + gather) > count * decode;
    }

    /// Writes the start of each word as its output.
    fn copy_outputs(&mut self, first: usize, count: usize) {
        let Job { map, output, words, ref mut results, .. } = self.job;
        let target = &mut results.bits[first * output.bytes()..][..count * output.bytes()];
        bits::copy_prefixes(
            target,
            &words[first * map.sent.bytes()..],
            map.sent.bytes(),
            output.len(),
        );
    }

    /// Adds the lanes of the words whose mask is not blank.
    fn with_erased_words(&self, mut lanes: V, first: usize, count: usize) -> V {
        let Some(masks) = self.job.erased else { return lanes };
        let stride = self.job.map.sent.bytes();
        let masks = &masks[first * stride..][..count * stride];
        let mut start = 0;
        while let Some(offset) = enable!(V, || first_nonzero::<V>(&masks[start..])) {
            let word = (start + offset) / stride;
            if !lanes.has_lane(transpose::lane_of_word::<V>(word)) {
                lanes.flip_lane(transpose::lane_of_word::<V>(word));
            }
            start = (word + 1) * stride;
        }
        lanes
    }

    /// Decodes the words that have been gathered.
    fn decode_damaged(&mut self, costs: Costs) {
        let mut words = std::mem::take(&mut self.job.scratch.damaged);
        if words.is_empty() || costs.decode.goes_by_word(words.len()) {
            words.iter().for_each(|&word| _ = self.decode_word(word));
        } else {
            self.job.decode_listed::<V>(&words);
        }
        words.clear();
        self.job.scratch.damaged = words;
    }

    #[inline]
    fn decode_beyond_radius(&mut self) {
        if !self.job.scratch.beyond_radius.is_empty() {
            let mut words = std::mem::take(&mut self.job.scratch.beyond_radius);
            self.job.decode_listed::<V>(&words);
            words.clear();
            self.job.scratch.beyond_radius = words;
        }
    }

    /// Decodes words one at a time, and returns the number that were damaged. The codes that have such
    /// a decoder send their message first.
    fn decode_words(&mut self, first: usize, count: usize) -> usize {
        if !self.job.has_erasures() {
            self.copy_outputs(first, count);
        }
        (first..first + count).filter(|&word| self.decode_word(word)).count()
    }

    /// Without erasures, the word's output must already be a copy of its start. Returns whether the
    /// word was damaged.
    fn decode_word(&mut self, word: usize) -> bool {
        let decoder = self.word_decoder.expect("it was found to be the cheaper");
        let corrected = if self.job.has_erasures() {
            self.job.correct_erased_word(decoder, word)
        } else {
            self.job.correct_word(decoder, word)
        };
        match corrected {
            Some(bits) => self.job.results.succeed(word, bits),
            None if self.job.decoder.goes_beyond_radius() => {
                self.job.scratch.beyond_radius.push(word);
                if self.job.scratch.beyond_radius.len() == V::LANES {
                    self.decode_beyond_radius();
                }
            }
            None => self.job.results.ok[word] = false,
        }
        corrected != Some(0)
    }
}

/// The position of the first byte that is not zero.
#[inline(always)]
fn first_nonzero<V: Lanes>(bytes: &[u8]) -> Option<usize> {
    let mut start = 0;
    while start + V::BYTES <= bytes.len() && V::load(&bytes[start..]).is_zero() {
        start += V::BYTES;
    }
    bytes[start..].iter().position(|&byte| byte != 0).map(|offset| start + offset)
}
