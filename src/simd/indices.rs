//! Lists of plane indices whose bounds are checked once for a whole kernel, and not at each use.
//!
//! The contract: an [`Index`] is a member of one list of [`Indices`], and can be used only on the
//! [`Windows`] that were checked against the highest member of that list. The lifetime `'id` ties
//! the two together. It is invariant, and [`Indices::check`] makes a new one for each call.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use super::lanes::Lanes;

/// An index is stored multiplied by this, so that one scaled address reaches a plane of
/// any width.
const UNIT: usize = 8;

#[derive(Default)]
pub(super) struct Indices {
    scaled: Vec<u32>,
    highest: usize,
}

type Id<'id> = PhantomData<fn(&'id ()) -> &'id ()>;

/// The first plane of a *window*, which is a run of neighbouring planes.
#[repr(transparent)]
pub(super) struct Index<'id>(u32, Id<'id>);

/// An [`Index`] that has been loaded into a register. The same contract holds for it.
#[derive(Clone, Copy)]
pub(super) struct Loaded<'id>(u32, Id<'id>);

impl<'id> From<&Index<'id>> for Loaded<'id> {
    #[inline(always)]
    fn from(index: &Index<'id>) -> Self {
        // Left to itself, the compiler loads a short list of indices all at once, into vectors or
        // onto the stack, and fetching them from there costs more than it saved.
        // SAFETY: a reference can be read.
        Self(unsafe { std::ptr::read_volatile(&index.0) }, index.1)
    }
}

/// Planes that are known to hold a window of `N` at every index.
pub(super) struct Windows<'id, 'a, V, const N: usize> {
    planes: &'a mut [V],
    id: Id<'id>,
}

impl Indices {
    /// Appends a list, and returns its range among all the indices.
    pub(super) fn push(&mut self, planes: impl IntoIterator<Item = usize>) -> Range<u32> {
        let start = self.scaled.len() as u32;
        for plane in planes {
            self.highest = self.highest.max(plane);
            let scaled = plane.checked_mul(UNIT).and_then(|scaled| u32::try_from(scaled).ok());
            self.scaled.push(scaled.expect("the limits keep a word short"));
        }
        start..self.scaled.len() as u32
    }

    /// The planes at which the windows of a list begin.
    pub(super) fn planes(&self, list: Range<usize>) -> impl Iterator<Item = usize> {
        self.scaled[list].iter().map(|&scaled| scaled as usize / UNIT)
    }

    /// Gives `kernel` the planes and all the indices. Panics if a window would not fit.
    #[inline(always)]
    pub(super) fn check<'a, V, const N: usize, R>(
        &'a self,
        planes: &'a mut [V],
        kernel: impl for<'id> FnOnce(Windows<'id, 'a, V, N>, &[Index<'id>]) -> R,
    ) -> R {
        assert!(self.highest + N <= planes.len());
        // SAFETY: an `Index` is a transparent `u32`.
        let indices =
            unsafe { std::slice::from_raw_parts(self.scaled.as_ptr().cast(), self.scaled.len()) };
        kernel(Windows { planes, id: PhantomData }, indices)
    }
}

impl<'id, V: Lanes, const N: usize> Windows<'id, '_, V, N> {
    /// The planes, for checked access.
    #[inline(always)]
    pub(super) fn all(&mut self) -> &mut [V] {
        self.planes
    }

    #[inline(always)]
    pub(super) fn window(&self, index: impl Into<Loaded<'id>>) -> &[V; N] {
        // SAFETY: the contract puts the window inside the planes, on a plane's boundary.
        unsafe { &*self.planes.as_ptr().byte_add(Self::offset(index.into())).cast() }
    }

    #[inline(always)]
    pub(super) fn window_mut(&mut self, index: impl Into<Loaded<'id>>) -> &mut [V; N] {
        // SAFETY: as in `window`.
        unsafe { &mut *self.planes.as_mut_ptr().byte_add(Self::offset(index.into())).cast() }
    }

    #[inline(always)]
    fn offset(Loaded(scaled, _): Loaded<'id>) -> usize {
        const { assert!(size_of::<V>().is_multiple_of(UNIT)) };
        scaled as usize * (size_of::<V>() / UNIT)
    }
}

#[cfg(test)]
mod tests {
    use wide::u64x2;

    use super::*;

    fn last_of_window(planes: u64) -> u64 {
        let mut indices = Indices::default();
        indices.push([2, 5, 0]);
        let mut planes = Vec::from_iter((0..planes).map(u64x2::splat));
        indices.check::<_, 4, _>(&mut planes, |planes, indices| {
            planes.window(&indices[1])[3].limbs()[0]
        })
    }

    #[test]
    fn a_window_may_end_at_the_last_plane_and_no_later() {
        assert_eq!(last_of_window(9), 8);
        assert!(std::panic::catch_unwind(|| last_of_window(8)).is_err());
    }
}
