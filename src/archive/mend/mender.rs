//! Restoring a stripe's data, in rising order of cost. The hash has the last word at each step.
//!
//! 1. If few sectors are suspect, solve them as erasures.
//! 2. Otherwise vote.
//! 3. Correct the sectors that are then one bit off.
//! 4. Check the sectors again, and solve those that are still suspect.

use std::ops::Range;

use super::locate::correct_single_bits;
use crate::archive::format::columns::{self, Band, BandJob, Store};
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::format::stripe::{CHECKED, Stripe};
use crate::decode::erasure::Solver;
use crate::decode::{Plan, Reach, Sliced};
use crate::simd::planes::map;
use crate::simd::{Backend, Lanes};

/// Columns up to this wide are first tried as one, with every plane that any of them has lost.
const MERGED_BYTES: usize = 512;

/// How much to do for a stripe that cannot be restored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Stop at the first sign of that.
    AllOrNothing,
    /// Restore what can be.
    Salvage,
}

pub(crate) struct Mender<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) backend: Backend,
    pub(crate) effort: Effort,
    /// The bits of data that have been changed.
    pub(crate) changed: u64,
}

impl Mender<'_> {
    /// Returns whether the data is now right.
    pub(crate) fn mend(&mut self, stripe: &mut Stripe<'_>, suspect: &Regions<Vec<bool>>) -> bool {
        stripe.clear_padding();
        if self.solve(stripe, suspect) && stripe.hash_holds() {
            return true;
        }
        let code = self.plan.code();
        let hopeful = self.vote(stripe, code.dimension());
        if stripe.hash_holds() {
            return true;
        }
        if !hopeful {
            return false;
        }
        let corrected = correct_single_bits(stripe);
        self.changed += corrected;
        if corrected > 0 && stripe.hash_holds() {
            return true;
        }
        // Erasures are solved from the parity, so now that is corrected too.
        self.vote(stripe, code.length());
        self.solve(stripe, &stripe.unlisted(&stripe.checksums()));
        stripe.hash_holds()
    }

    /// Corrects the first `coordinates`. Returns false if it gave up.
    fn vote(&mut self, stripe: &mut Stripe<'_>, coordinates: usize) -> bool {
        self.run(stripe, &Vote { coordinates, effort: self.effort })
    }

    fn run(&mut self, stripe: &mut Stripe<'_>, job: &impl BandJob<Output = Outcome>) -> bool {
        let outcomes = columns::run(stripe, self.plan, self.backend, job);
        self.changed += outcomes.iter().map(|outcome| outcome.changed).sum::<u64>();
        outcomes.iter().all(|outcome| outcome.finished)
    }

    /// Returns whether every column was solved.
    fn solve(&mut self, stripe: &mut Stripe<'_>, suspect: &Regions<Vec<bool>>) -> bool {
        let header = &stripe.header;
        let sizes = Regions {
            data: header.length as usize,
            parity: header.parity_bytes() as usize,
            table: 0,
        };
        let lost_bytes = |region: Region| {
            let sectors =
                (0..).step_by(SECTOR).zip(&suspect[region]).filter(|(_, suspect)| **suspect);
            sectors.map(|(start, _)| (sizes[region] - start).min(SECTOR)).sum::<usize>()
        };
        if self.effort == Effort::AllOrNothing
            && CHECKED.map(lost_bytes).iter().sum::<usize>() > sizes.parity
        {
            return false;
        }
        let plane = header.plane as usize;
        let edges = |region: Region| {
            let flags = &suspect[region];
            (1..flags.len())
                .filter(|&sector| flags[sector - 1] != flags[sector])
                .map(|sector| sector * SECTOR % plane)
        };
        let mut cuts: Vec<usize> = CHECKED.into_iter().flat_map(edges).collect();
        cuts.sort_unstable();
        cuts.dedup();
        self.run(stripe, &Erase { suspect, sizes, plane, cuts, effort: self.effort })
    }
}

/// What a job did to one band.
struct Outcome {
    /// The bits of data that it changed.
    changed: u64,
    finished: bool,
}

/// Decodes every word, and leaves those that fail as they are.
struct Vote {
    coordinates: usize,
    effort: Effort,
}

impl BandJob for Vote {
    type Output = Outcome;

    /// Several even out the work while one thread is busy with output.
    const BANDS_A_THREAD: usize = 4;

    fn run<V: Lanes>(&self, mut band: Band<'_>) -> Outcome {
        let (code, mut sliced) = (band.plan.code(), Sliced::<V>::new(band.plan));
        let reach = if code.weight().is_some() { Reach::Iterated } else { Reach::Bounded };
        let (stored, mut finished) = (Vec::from_iter(0..self.coordinates), true);
        let changed = band.for_each_block(
            band.range.clone(),
            code.length(),
            (Store::Errors, &stored),
            &mut Vec::new(),
            |planes| {
                let decoded = sliced.find_errors(reach, planes).decoded;
                let failed = decoded.not().count_ones();
                if failed > 0 {
                    map(
                        &mut planes[..code.length()],
                        #[inline(always)]
                        move |errors| errors.and(decoded),
                    );
                }
                // So many failures leave every sector of these columns suspect.
                finished &= self.effort == Effort::Salvage || failed < V::LANES as u64 / 2;
                finished
            },
        );
        Outcome { changed, finished }
    }
}

/// Solves for the suspect sectors. Between two cuts lies a *column*, all of whose words have lost
/// the same positions.
struct Erase<'a> {
    suspect: &'a Regions<Vec<bool>>,
    sizes: Regions<usize>,
    plane: usize,
    /// The places in a plane where some run of suspect sectors begins or ends.
    cuts: Vec<usize>,
    effort: Effort,
}

impl BandJob for Erase<'_> {
    type Output = Outcome;

    fn run<V: Lanes>(&self, mut band: Band<'_>) -> Outcome {
        let (code, mut sliced, mut scratch) =
            (band.plan.code(), Sliced::<V>::new(band.plan), Vec::new());
        let (mut changed, mut solved, mut pending) = (0, true, vec![band.range.clone()]);
        while let Some(range) = pending.pop().filter(|_| solved || self.effort == Effort::Salvage) {
            let inside = self.cuts.partition_point(|&cut| cut <= range.start)
                ..self.cuts.partition_point(|&cut| cut < range.end);
            let cut = self.cuts[inside.clone()].get(inside.len() / 2).copied();
            let lost = || {
                let data =
                    (0..code.dimension()).map(|plane| self.is_lost(Region::Data, plane, &range));
                data.chain(
                    (0..code.checks()).map(|plane| self.is_lost(Region::Parity, plane, &range)),
                )
                .collect::<Vec<_>>()
            };
            let worth_trying = cut.is_none() || range.len() <= MERGED_BYTES;
            match (worth_trying.then(|| Solver::new::<V>(code, &lost())).flatten(), cut) {
                (Some(solver), _) if solver.unknowns().is_empty() => {}
                (Some(solver), _) => {
                    changed += band.for_each_block(
                        range,
                        code.length(),
                        (Store::Errors, solver.unknowns()),
                        &mut scratch,
                        |planes| {
                            solver.find_errors(&mut sliced, planes);
                            true
                        },
                    );
                }
                (None, Some(cut)) => pending.extend([cut..range.end, range.start..cut]),
                (None, None) => solved = false,
            }
        }
        Outcome { changed, finished: solved }
    }
}

impl Erase<'_> {
    fn is_lost(&self, region: Region, plane: usize, range: &Range<usize>) -> bool {
        let bytes = plane * self.plane + range.start
            ..(plane * self.plane + range.end).min(self.sizes[region]);
        !bytes.is_empty()
            && self.suspect[region][bytes.start / SECTOR..bytes.end.div_ceil(SECTOR)]
                .contains(&true)
    }
}
