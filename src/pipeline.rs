//! The ordered pipeline that words and archives share. It passes a stream, one part to a *slot*,
//! through three stages that run side by side.
//!
//! ```text
//!   fill            ──▶  work         ──▶  drain
//!   caller's thread      rayon's pool      the `Drainer`, in the order filled
//!      ▲                                     │
//!      └─────────────── empty slots ◀────────┘
//! ```
//!
//! A read or a write may wait for another user of the pool, so the jobs on the pool only compute.
//! The slots are reused, so their number bounds the memory.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What `fill` has put in a slot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Filled {
    /// A part of the stream, after which more may come.
    More,
    /// The last part, which may be empty.
    Last,
}

/// The thread that drains.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Drainer {
    /// One of its own, so that a read and a write do not wait for each other.
    OwnThread,
    /// The caller's, for a `fill` that takes no time, as from a memory map. One thread fewer then
    /// competes for the cores.
    Caller,
}

impl Drainer {
    /// The slots that keep the current pool busy. A map needs more, since the worker that releases a
    /// window's pages holds up its slot for the time of several.
    pub(crate) fn useful_slots(self) -> usize {
        let for_each_thread = if self == Self::Caller { 4 } else { 2 };
        for_each_thread * (rayon::current_num_threads() + 1)
    }
}

/// Passes a stream through at most `slots` slots. Returns the first error in the stream's order,
/// once all that came before it is drained.
///
/// With one slot or one thread, and for a stream of one part, all runs on the caller's thread.
pub(crate) fn run<S: Default + Send, E: Send>(
    slots: usize,
    drainer: Drainer,
    mut fill: impl FnMut(&mut S) -> Result<Filled, E>,
    work: impl Fn(&mut S) + Sync,
    mut drain: impl FnMut(&mut S) -> Result<(), E> + Send,
) -> Result<(), E> {
    let mut slot = S::default();
    let mut filled = fill(&mut slot)?;
    let mut is_serial = slots < 2 || rayon::current_num_threads() < 2;
    loop {
        if !is_serial && filled == Filled::More {
            let workers = Workers { waiting: Mutex::default(), work: &work };
            if drainer == Drainer::Caller {
                return drain_on_caller(slots, slot, fill, &workers, drain);
            }
            match drain_on_thread(slots, slot, &mut fill, &workers, &mut drain) {
                Ok(result) => return result,
                Err(NoThread(first)) => {
                    slot = first;
                    is_serial = true;
                }
            }
        }
        work(&mut slot);
        drain(&mut slot)?;
        if filled == Filled::Last {
            return Ok(());
        }
        filled = fill(&mut slot)?;
    }
}

/// The middle stage. Each slot comes back on a channel of its own. One that never comes was dropped by
/// a panic, which reaches the caller through a scope.
struct Workers<'a, S> {
    waiting: Mutex<VecDeque<(S, Sender<S>)>>,
    work: &'a (dyn Fn(&mut S) + Sync),
}

impl<S: Send> Workers<'_, S> {
    fn submit<'scope>(&'scope self, pool: &rayon::Scope<'scope>, slot: S) -> Receiver<S> {
        let (done, turn) = mpsc::channel();
        self.waiting().push_back((slot, done));
        pool.spawn(|_| _ = self.work_on_oldest());
        turn
    }

    /// Waits for a slot. A caller that is one of the pool's threads works meanwhile.
    fn wait_for(&self, slots: &Receiver<S>) -> Option<S> {
        let is_worker = rayon::current_thread_index().is_some();
        loop {
            match slots.try_recv() {
                Ok(slot) => return Some(slot),
                Err(_) if is_worker && self.work_on_oldest() => {}
                Err(_) => return slots.recv().ok(),
            }
        }
    }

    /// Returns false if no slot is waiting.
    fn work_on_oldest(&self) -> bool {
        let Some((mut slot, done)) = self.waiting().pop_front() else { return false };
        (self.work)(&mut slot);
        drop(done.send(slot));
        true
    }

    fn waiting(&self) -> MutexGuard<'_, VecDeque<(S, Sender<S>)>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Fills and drains in turn while the pool works, beginning with a slot that is filled already.
fn drain_on_caller<S: Default + Send, E>(
    slots: usize,
    first: S,
    mut fill: impl FnMut(&mut S) -> Result<Filled, E>,
    workers: &Workers<'_, S>,
    mut drain: impl FnMut(&mut S) -> Result<(), E>,
) -> Result<(), E> {
    rayon::in_place_scope(|pool| {
        let mut turns = VecDeque::from([workers.submit(pool, first)]);
        let mut drained = None;
        let mut filled = Ok(Filled::More);
        loop {
            while turns.len() < slots && matches!(filled, Ok(Filled::More)) {
                let mut slot = drained.take().unwrap_or_default();
                filled = fill(&mut slot);
                if filled.is_ok() {
                    turns.push_back(workers.submit(pool, slot));
                }
            }
            let Some(slot) = turns.pop_front().and_then(|turn| workers.wait_for(&turn)) else {
                return filled.map(drop);
            };
            drain(drained.insert(slot))?;
        }
    })
}

/// The system refused to start a thread. This is the first slot, untouched.
struct NoThread<S>(S);

/// Runs the three stages side by side, beginning with a slot that is filled already.
fn drain_on_thread<S: Default + Send, E: Send>(
    slots: usize,
    first: S,
    mut fill: impl FnMut(&mut S) -> Result<Filled, E>,
    workers: &Workers<'_, S>,
    mut drain: impl FnMut(&mut S) -> Result<(), E> + Send,
) -> Result<Result<(), E>, NoThread<S>> {
    std::thread::scope(|threads| {
        // The slots' channels are queued in the stream's order.
        let (queue, queued) = mpsc::channel::<Receiver<S>>();
        let (give_back, empty) = mpsc::channel();
        let drain_all = move || {
            queued
                .iter()
                .map_while(|turn| turn.recv().ok())
                .try_for_each(|mut slot| drain(&mut slot).map(|()| drop(give_back.send(slot))))
        };
        let Ok(drainer) = std::thread::Builder::new().spawn_scoped(threads, drain_all) else {
            return Err(NoThread(first));
        };
        let read = rayon::in_place_scope(|pool| {
            let mut slot = first;
            let mut filled = Filled::More;
            let mut made = 1;
            loop {
                if queue.send(workers.submit(pool, slot)).is_err() || filled == Filled::Last {
                    return Ok(());
                }
                slot = match empty.try_recv() {
                    Ok(slot) => slot,
                    Err(_) if made < slots => {
                        made += 1;
                        S::default()
                    }
                    Err(_) => match workers.wait_for(&empty) {
                        Some(slot) => slot,
                        None => return Ok(()),
                    },
                };
                filled = fill(&mut slot)?;
            }
        });
        drop(queue);
        let drained = drainer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok(drained.and(read))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Squares the numbers below 100, where filling and draining fail at the given ones.
    fn squares(
        (threads, drainer): (usize, Drainer),
        bad_fill: u64,
        bad_drain: u64,
    ) -> (Vec<u64>, Result<(), u64>) {
        let mut next = 0;
        let mut squares = Vec::new();
        let fill = |slot: &mut (u64, u64)| {
            slot.0 = next;
            next += 1;
            match slot.0 {
                number if number == bad_fill => Err(number),
                99 => Ok(Filled::Last),
                _ => Ok(Filled::More),
            }
        };
        let drain = |slot: &mut (u64, u64)| {
            if slot.0 == bad_drain {
                return Err(slot.0);
            }
            squares.push(slot.1);
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let result = pool.install(|| run(4, drainer, fill, |slot| slot.1 = slot.0 * slot.0, drain));
        (squares, result)
    }

    #[test]
    fn parts_and_errors_come_in_the_order_of_the_stream() {
        let below = |end: u64| Vec::from_iter((0..end).map(|number| number * number));
        let with_each_drainer =
            |threads| [(threads, Drainer::OwnThread), (threads, Drainer::Caller)];
        for threads in [1, 2, 5].into_iter().flat_map(with_each_drainer) {
            assert_eq!(squares(threads, 100, 100), (below(100), Ok(())));
            assert_eq!(squares(threads, 40, 41), (below(40), Err(40)));
            assert_eq!(squares(threads, 41, 40), (below(40), Err(40)));
        }
    }
}
