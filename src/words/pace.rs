//! How a stream is cut up for the threads that it has.

pub(super) struct Pace {
    pub(super) chunk_bytes: usize,
    /// The chunks that may be under way at once.
    pub(super) slots: usize,
}

impl Pace {
    /// For the current pool. One thread keeps a chunk in its own cache from reading to writing.
    /// Several need chunks that are worth waking each other for.
    pub(super) fn here() -> Self {
        match rayon::current_num_threads() {
            1 => Self { chunk_bytes: 512 << 10, slots: 1 },
            threads => Self { chunk_bytes: 1 << 20, slots: 2 * threads + 2 },
        }
    }
}
