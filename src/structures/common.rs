//! What several structures do alike: dropping their values, and the standard traits.

/// Drops every value that `next` yields. Like a `Vec`, it goes on after one destructor panics.
///
/// Once `next` has returned `None`, it must keep doing so.
pub(super) fn drop_each<T>(next: impl FnMut() -> Option<T>) {
    struct Rest<T, F: FnMut() -> Option<T>>(F);

    impl<T, F: FnMut() -> Option<T>> Drop for Rest<T, F> {
        fn drop(&mut self) {
            while self.0().is_some() {}
        }
    }

    let mut rest = Rest(next);
    while rest.0().is_some() {}
}

/// Implements the standard traits for a stack or a queue, which has `new` and `push`.
#[cfg(feature = "std")]
macro_rules! container_traits {
    ($container:ident) => {
        impl<T> Default for $container<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        /// Shows no values: another thread may take one at any time.
        impl<T> core::fmt::Debug for $container<T> {
            fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                formatter
                    .debug_struct(stringify!($container))
                    .finish_non_exhaustive()
            }
        }

        /// Pushes each value separately, so other threads' values may come between them.
        impl<T> Extend<T> for &$container<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
                values.into_iter().for_each(|value| self.push(value));
            }
        }

        impl<T> Extend<T> for $container<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
                (&*self).extend(values);
            }
        }

        impl<T> FromIterator<T> for $container<T> {
            fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
                let mut container = Self::new();
                container.extend(values);
                container
            }
        }

        /// Values are only moved, and no call can panic halfway.
        impl<T> core::panic::UnwindSafe for $container<T> {}
    };
}
#[cfg(feature = "std")]
pub(super) use container_traits;
