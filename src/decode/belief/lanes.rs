//! The ways of one word into a byte lane, and out again, while its neighbours stay.
//!
//! ```text
//!   steps ──copy──▶ arrivals ──transpose──▶ beliefs ──pack──▶ signs ──pick──▶ output
//!                   16 bits of a word       one bit of        one byte of
//!                   side by side            every word        every word
//! ```

use bytemuck::{bytes_of, cast_slice, cast_slice_mut};

use super::graph::Graph;
use super::steps::CERTAIN;
use crate::simd::transpose::zip_four_times;
use crate::simd::{Lanes, enable};

/// The bytes of a word that are transposed together.
const PIECE: usize = 16;

pub(super) struct ByteLanes<'a, V> {
    graph: &'a Graph,
    codewords: bool,
    pub(super) beliefs: Vec<V>,
    /// For each piece of a word, a tile: lane 16·j + i is in part j of vector i.
    arrivals: Vec<[V; PIECE]>,
    /// For each lane, how its word was received.
    came: Vec<Vec<Came>>,
    word_signs: Vec<V>,
    message_signs: Vec<V>,
}

/// Of 64 bits.
#[derive(Clone, Copy, Default)]
struct Came {
    negative: u64,
    erased: u64,
    certain: u64,
}

impl<'a, V: Lanes> ByteLanes<'a, V> {
    /// The output is whole words if `codewords`, and else messages.
    pub(super) fn new(graph: &'a Graph, codewords: bool) -> Self {
        let length = graph.length();
        Self {
            graph,
            codewords,
            beliefs: vec![V::zero(); graph.bits()],
            arrivals: vec![[V::zero(); PIECE]; length.div_ceil(PIECE)],
            came: vec![Vec::new(); V::BYTES],
            word_signs: vec![V::zero(); length.next_multiple_of(64) / 8],
            message_signs: vec![V::zero(); graph.message.len().div_ceil(8)],
        }
    }

    /// Puts a word among the arrivals.
    pub(super) fn admit(&mut self, lane: usize, steps: &[i8]) {
        let (came, steps) = (&mut self.came[lane], cast_slice::<i8, u8>(steps));
        came.resize(steps.len() / 64, Came::default());
        let place = lane % PIECE * V::BYTES + lane / PIECE * PIECE;
        let (came, arrivals) = (&mut came[..], &mut self.arrivals[..]);
        enable!(V, move {
            for (came, steps) in came.iter_mut().zip(steps.as_chunks::<64>().0) {
                *came = Came::default();
                for i in 0..64 / V::BYTES {
                    let (steps, first) = (V::load(&steps[i * V::BYTES..]), i * V::BYTES);
                    let size = steps.magnitude();
                    came.negative |= steps.signs() << first;
                    came.erased |= size.minus(V::bytes(1)).signs() << first;
                    came.certain |= size.plus(V::bytes(128 - CERTAIN)).signs() << first;
                }
            }
            for (tile, piece) in arrivals.iter_mut().zip(steps.as_chunks::<PIECE>().0) {
                cast_slice_mut::<V, u8>(tile)[place..][..PIECE].copy_from_slice(piece);
            }
        });
    }

    /// Replaces the beliefs of the lanes whose byte of `kept` is zero.
    pub(super) fn take_arrivals(&mut self, kept: V) {
        let (graph, arrivals, beliefs) = (self.graph, &self.arrivals[..], &mut self.beliefs[..]);
        enable!(V, move {
            for (&tile, bits) in arrivals.iter().zip(graph.sent.chunks(PIECE)) {
                for (new, &bit) in zip_four_times(tile).iter().zip(bits) {
                    beliefs[bit] = new.xor(new.xor(beliefs[bit]).and(kept));
                }
            }
            for &bit in &graph.punctured {
                beliefs[bit] = beliefs[bit].and(kept);
            }
        });
    }

    pub(super) fn pack_signs(&mut self) {
        pack_signs(&self.beliefs, &self.graph.sent, &mut self.word_signs);
        if !self.codewords {
            pack_signs(&self.beliefs, &self.graph.message, &mut self.message_signs);
        }
    }

    /// The bits that a settled lane has corrected, or `None` if one of them was certain.
    pub(super) fn corrections(&self, lane: usize) -> Option<u64> {
        enable!(V, move {
            let (mut count, mut overturned) = (0, 0);
            for (came, signs) in self.came[lane].iter().zip(self.word_signs.as_chunks::<8>().0) {
                let mut changed = came.negative;
                for (i, signs) in signs.iter().enumerate() {
                    changed ^= u64::from(bytes_of(signs)[lane]) << (8 * i);
                }
                count += u64::from((changed | came.erased).count_ones());
                overturned |= changed & came.certain;
            }
            (overturned == 0).then_some(count)
        })
    }

    pub(super) fn write_decided(&self, lane: usize, output: &mut [u8]) {
        let signs = if self.codewords { &self.word_signs } else { &self.message_signs };
        output.iter_mut().zip(signs).for_each(|(byte, signs)| *byte = bytes_of(signs)[lane]);
    }

    /// A bit that is erased or punctured is written as 0.
    pub(super) fn write_received(&self, lane: usize, output: &mut [u8]) {
        output.fill(0);
        let (punctured, mut before) = (&self.graph.punctured, 0);
        for (i, bit) in self.graph.output(self.codewords).iter().enumerate() {
            before += punctured[before..].iter().take_while(|&other| other < bit).count();
            if punctured.get(before) != Some(bit) {
                let place = bit - before;
                let sign = self.came[lane][place / 64].negative >> (place % 64) & 1;
                output[i / 8] |= (sign as u8) << (i % 8);
            }
        }
    }
}

fn pack_signs<V: Lanes>(beliefs: &[V], bits: &[usize], packed: &mut [V]) {
    let (eights, rest) = bits.as_chunks::<8>();
    enable!(V, move {
        for (packed, bits) in packed.iter_mut().zip(eights) {
            *packed = pack_byte(beliefs, bits);
        }
        if !rest.is_empty() {
            packed[eights.len()] = pack_byte(beliefs, rest);
        }
    });
}

/// Each sign enters at the top of its byte, and sinks by at most seven places.
#[inline(always)]
fn pack_byte<V: Lanes>(beliefs: &[V], bits: &[usize]) -> V {
    let mut signs = V::zero();
    for &bit in bits {
        signs = signs.shr(1).or(beliefs[bit].and(V::bytes(0x80)));
    }
    signs.shr(8 - bits.len() as u32)
}
