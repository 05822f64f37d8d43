//! Cache lines: hints that start several cache misses at once, and padding.
//!
//! The hints do nothing except on x86-64. The padding is only for `no_std` builds, which cannot use
//! crossbeam's because they have no dependencies.

#[cfg(not(feature = "std"))]
pub(crate) use padding::CachePadded;

/// The size of a cache line, in bytes.
pub(crate) const LINE: usize = 64;

/// Asks for `lines` cache lines from `start` on, which need not be allocated.
#[inline(always)]
pub(crate) fn prefetch(start: *const u8, lines: usize) {
    for _line in (0..lines).map(|line| start.wrapping_add(line * LINE)) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
        // SAFETY: a prefetch never faults and changes no memory.
        unsafe {
            use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(_line.cast());
        }
    }
}

/// Like [`prefetch`], and takes the lines from other cores' caches if the processor can.
#[inline(always)]
pub(crate) fn prefetch_to_write(start: *const u8, lines: usize) {
    #[cfg(all(target_arch = "x86_64", not(target_env = "sgx"), not(miri)))]
    if has_prefetchw() {
        for line in (0..lines).map(|line| start.wrapping_add(line * LINE)) {
            // SAFETY: the processor has the instruction, which never faults and changes no memory.
            unsafe {
                core::arch::asm!("prefetchw [{}]", in(reg) line, options(readonly, nostack, preserves_flags));
            }
        }
        return;
    }
    prefetch(start, lines);
}

/// `is_x86_feature_detected!` needs `std`, and does not know this feature.
#[cfg(all(target_arch = "x86_64", not(target_env = "sgx"), not(miri)))]
#[inline]
fn has_prefetchw() -> bool {
    use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

    const UNKNOWN: u8 = 2;
    static ANSWER: AtomicU8 = AtomicU8::new(UNKNOWN);

    #[cold]
    #[allow(unused_unsafe, reason = "newer compilers know that it is safe")]
    fn ask() -> u8 {
        // SAFETY: every x86-64 processor has `cpuid`, and this leaf, which announces 64-bit mode.
        let features = unsafe { core::arch::x86_64::__cpuid(0x8000_0001) }.ecx;
        let answer = u8::from(features & (1 << 8) != 0);
        ANSWER.store(answer, Relaxed);
        answer
    }

    match ANSWER.load(Relaxed) {
        UNKNOWN => ask() == 1,
        answer => answer == 1,
    }
}

#[cfg(not(feature = "std"))]
mod padding {
    use core::ops::{Deref, DerefMut};

    /// A value on a cache line of its own. 64-bit processors fetch lines in pairs.
    #[cfg_attr(target_pointer_width = "64", repr(align(128)))]
    #[cfg_attr(not(target_pointer_width = "64"), repr(align(32)))]
    pub(crate) struct CachePadded<T>(T);

    impl<T> CachePadded<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(value)
        }
    }

    impl<T> Deref for CachePadded<T> {
        type Target = T;

        fn deref(&self) -> &T {
            &self.0
        }
    }

    impl<T> DerefMut for CachePadded<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut self.0
        }
    }
}
