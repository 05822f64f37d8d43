//! Statics, thread-locals and `const` constructors, which a model checker rebuilds per execution.

/// A handle to a value declared with [`global!`].
pub(crate) type Global<T> = &'static T;

/// Declares a function that returns a handle to one process-wide value.
macro_rules! global {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident() -> Global<$type:ty> { $value:expr }) => {
        $(#[$attribute])*
        $visibility const fn $name() -> Global<$type> {
            static VALUE: $type = $value;
            &VALUE
        }
    };
}
pub(crate) use global;

/// Declares a thread-local with a constant starting value. Reach it with `try_with`.
macro_rules! per_thread {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        std::thread_local! {
            $(#[$attribute])*
            static $name: $type = const { $value };
        }
    };
}
pub(crate) use per_thread;

/// Makes a function `const` in the native build.
macro_rules! const_natively {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])*
        $visibility const fn $($rest)*
    };
}
pub(crate) use const_natively;

/// In a constructor, makes something that natively is made when it is first needed. Only a model checker
/// runs this, to spare each of its scenarios that race.
macro_rules! before_threads {
    ($action:expr) => {};
}
pub(crate) use before_threads;

/// An array whose elements are each `$value`, which is constant in the native build.
macro_rules! array_of {
    ($value:expr; $len:expr) => {
        [const { $value }; $len]
    };
}
pub(crate) use array_of;

/// Declares `Scope`, a handle to one `$shared` for the process and one `$local` for each thread.
/// `$exit` runs when a thread ends.
macro_rules! scope {
    (shared: $shared:ty, local: $local:ty, at_exit: $exit:expr) => {
        static SHARED: $shared = <$shared>::new();

        std::thread_local! {
            static MEMBER: Member = const { Member(<$local>::new(0)) };
        }

        struct Member($local);

        impl Drop for Member {
            fn drop(&mut self) {
                let exit: fn(&$local, &$shared) = $exit;
                exit(&self.0, &SHARED);
            }
        }

        #[derive(Clone)]
        struct Scope;

        impl Scope {
            const fn new() -> Self {
                Self
            }

            #[inline]
            fn shared(&self) -> &$shared {
                &SHARED
            }

            /// The calling thread's state, unless that is destroyed. It is for the length of one call.
            #[inline]
            fn local(&self) -> Option<&$local> {
                let local = MEMBER.try_with(|member| &raw const member.0).ok()?;
                // SAFETY: a thread-local is destroyed only between its thread's calls.
                Some(unsafe { &*local })
            }
        }
    };
}
pub(crate) use scope;
