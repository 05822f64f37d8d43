//! An array that grows through a shared reference and never moves its elements.

use std::sync::OnceLock;

const FIRST_BUCKET: usize = 8;
/// Enough for 2^35 cells, which is more than memory holds.
const BUCKETS: usize = 32;

/// Bucket `b` holds `FIRST_BUCKET << b` cells and is allocated on first use.
pub(super) struct Cells<T> {
    buckets: [OnceLock<Box<[T]>>; BUCKETS],
}

const fn first_index(bucket: usize) -> usize {
    (FIRST_BUCKET << bucket) - FIRST_BUCKET
}

impl<T> Default for Cells<T> {
    fn default() -> Self {
        Self {
            buckets: [const { OnceLock::new() }; BUCKETS],
        }
    }
}

impl<T: Default> Cells<T> {
    /// The cell at `index`, which starts as `T::default()`.
    pub(super) fn cell(&self, index: usize) -> &T {
        let bucket = (index / FIRST_BUCKET + 1).ilog2() as usize;
        let cells = self.buckets[bucket]
            .get_or_init(|| (0..FIRST_BUCKET << bucket).map(|_| T::default()).collect());
        &cells[index - first_index(bucket)]
    }

    /// Every allocated cell with its index, in order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        let buckets = self.buckets.iter().enumerate();
        buckets
            .filter_map(|(bucket, cells)| {
                cells.get().map(|cells| (first_index(bucket)..).zip(cells))
            })
            .flatten()
    }
}
