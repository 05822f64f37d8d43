//! Plain data that some protocol guards, on the tool.

use std::thread::panicking;

use super::tool::RaceDetector;

/// The native cell, with each borrow checked for a data race.
pub(crate) struct DataCell<T> {
    value: crate::native::sync::DataCell<T>,
    detector: RaceDetector,
}

// SAFETY: as for the native cell. The tool runs one thread at a time, which guards the detector.
unsafe impl<T: Send> Sync for DataCell<T> {}

#[cfg_attr(
    not(feature = "classics"),
    allow(dead_code, reason = "the locks use the rest")
)]
impl<T> DataCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value: crate::native::sync::DataCell::new(value),
            detector: RaceDetector::new(),
        }
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn shared(&self) -> &T {
        if !panicking() {
            self.detector.read();
        }
        // SAFETY: the caller's promise.
        unsafe { self.value.shared() }
    }

    /// # Safety
    /// As for the native method.
    #[allow(clippy::mut_from_ref, reason = "the caller holds a lock")]
    pub(crate) unsafe fn exclusive(&self) -> &mut T {
        if !panicking() {
            self.detector.write();
        }
        // SAFETY: the caller's promise.
        unsafe { self.value.exclusive() }
    }
}

pub(crate) fn is_abandoned() -> bool {
    panicking()
}
