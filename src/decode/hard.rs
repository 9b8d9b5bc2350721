//! Chooses the decoder of hard bits for a mother code, and runs it on a block.

use super::bch::BchDecoder;
use super::bit_flipping::BitFlipping;
use super::cyclic::CyclicDecoder;
use super::iterated::IteratedDecoder;
use super::majority::MajorityDecoder;
use super::traits::{BlockDecoder, WordDecoder};
use super::weldon::WeldonDecoder;
use crate::code::{Family, Mother, PaperCode, TransmitMap};
use crate::simd::planes::{any, are_zero, clear};
use crate::simd::{Lanes, Weights};

/// A mother code and one of its decoders. Large tables are built when they are first used.
pub(crate) struct HardDecoder {
    mother: Mother,
    kind: Kind,
}

enum Kind {
    Majority(MajorityDecoder),
    Iterated(IteratedDecoder),
    Weldon(WeldonDecoder),
    Cyclic(Box<CyclicDecoder>),
    Bch(BchDecoder),
    BitFlipping(BitFlipping),
}

impl HardDecoder {
    /// The decoder that returns the one codeword within the radius, if the code has such a decoder.
    pub(crate) fn bounded(mother: &Mother) -> Option<Self> {
        let kind = match mother {
            Mother::Paper(code) => match code.family() {
                Family::Design(_) => Kind::Majority(MajorityDecoder::new(code)),
                Family::Weldon(_) => Kind::Weldon(WeldonDecoder::new(code, false)),
                Family::Cyclic(stages) | Family::RothLempel(stages) => {
                    Kind::Cyclic(Box::new(CyclicDecoder::new(code, stages)))
                }
            },
            Mother::Bch(code) => Kind::Bch(BchDecoder::new(code)),
            Mother::Check(_) => return None,
        };
        Some(Self { mother: mother.clone(), kind })
    }

    /// Iterated voting, if the code has a design matrix.
    pub(crate) fn iterated(mother: &Mother) -> Option<Self> {
        let Mother::Paper(code) = mother else { return None };
        let kind = match code.family() {
            Family::Design(_) => Kind::Iterated(IteratedDecoder::new(code)),
            Family::Weldon(_) => Kind::Weldon(WeldonDecoder::new(code, true)),
            Family::Cyclic(_) | Family::RothLempel(_) => return None,
        };
        Some(Self { mother: mother.clone(), kind })
    }

    /// The fast decoder that takes the easy words of a code before belief propagation does.
    pub(crate) fn before_bp(mother: &Mother, map: &TransmitMap) -> Option<Self> {
        let Mother::Check(code) = mother else { return Self::iterated(mother) };
        Some(Self {
            mother: mother.clone(),
            kind: Kind::BitFlipping(BitFlipping::new(code, &map.zeros)),
        })
    }

    pub(crate) fn mother(&self) -> &Mother {
        &self.mother
    }

    pub(crate) fn block<V: Lanes>(&self) -> &dyn BlockDecoder<V> {
        match &self.kind {
            Kind::Majority(decoder) => decoder,
            Kind::Iterated(decoder) => decoder,
            Kind::Weldon(decoder) => decoder,
            Kind::Cyclic(decoder) => &**decoder,
            Kind::Bch(decoder) => decoder,
            Kind::BitFlipping(decoder) => decoder,
        }
    }

    /// The bounded decoder of one word, if the code has one.
    pub(crate) fn word<V: Lanes>(&self) -> Option<&dyn WordDecoder<V>> {
        match (&self.kind, &self.mother) {
            (_, Mother::Paper(code)) if code.packed().is_none() => None,
            (Kind::Majority(decoder), _) => Some(decoder),
            (Kind::Iterated(decoder), _) => Some(decoder.bounded()),
            (Kind::Weldon(decoder), _) => Some(decoder),
            (Kind::Cyclic(decoder), _) => Some(&**decoder),
            (Kind::Bch(decoder), _) => Some(decoder),
            (Kind::BitFlipping(_), _) => None,
        }
    }

    /// Whether the decoder of blocks may succeed where that of one word has failed.
    pub(crate) fn goes_beyond_radius(&self) -> bool {
        match &self.kind {
            Kind::Iterated(_) | Kind::BitFlipping(_) => true,
            Kind::Weldon(decoder) => decoder.iterates(),
            Kind::Majority(_) | Kind::Cyclic(_) | Kind::Bch(_) => false,
        }
    }

    /// Takes the syndrome of a block while `upcoming` is prefetched, and returns the lanes that are
    /// not codewords.
    pub(crate) fn syndrome<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) -> V {
        self.mother.syndrome(planes, upcoming);
        any(&planes[self.mother.syndrome_planes()])
    }

    /// Replaces a block of received words by their error patterns. A block of codewords costs only
    /// its syndrome.
    pub(crate) fn find_errors<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) -> Weights<V> {
        self.mother.syndrome(planes, upcoming);
        if are_zero(&planes[self.mother.syndrome_planes()]) {
            clear(&mut planes[..self.mother.length()]);
            return Weights::zero();
        }
        let decoder = self.block();
        if !decoder.needs_syndrome() {
            // The word (0 | syndrome) differs from the received one by a codeword.
            clear(&mut planes[..self.mother.dimension()]);
        }
        decoder.find_errors(planes)
    }
}

/// One of the paper's codes with its strongest decoder, for callers that slice their own blocks.
pub(crate) struct PaperCodec {
    code: PaperCode,
    decoder: HardDecoder,
}

impl PaperCodec {
    pub(crate) fn new(code: &PaperCode) -> Self {
        let mother = Mother::Paper(code.clone());
        let decoder = HardDecoder::iterated(&mother).or_else(|| HardDecoder::bounded(&mother));
        Self {
            code: code.clone(),
            decoder: decoder.expect("the paper's codes have a bounded decoder"),
        }
    }

    pub(crate) fn code(&self) -> &PaperCode {
        &self.code
    }

    /// The planes that a block needs, the word's own first. They are the same on every back end.
    pub(crate) fn planes(&self) -> usize {
        self.decoder.block::<wide::u64x2>().planes()
    }

    /// Replaces a block of received words by their error patterns, and returns the lanes that were
    /// decoded.
    pub(crate) fn find_errors<V: Lanes>(&self, planes: &mut [V]) -> V {
        self.decoder.find_errors(planes, &[]).within
    }
}
