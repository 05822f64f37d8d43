//! The syntax of `channel::select!`. It is declared once, and serves the channels of every backend.

use core::time::Duration;

/// Lets the macro reach the backend that its arms belong to.
#[doc(hidden)]
pub trait Arms: Sized {
    /// Makes one arm win, unless `timeout` passes first.
    fn select(arms: &mut [Self], timeout: Option<Duration>);
}

/// Waits until one of several channel operations is ready, and performs only that one.
///
/// ```
/// use linpoint::channel::{self, select};
/// use std::time::Duration;
///
/// let (_jobs, inbox) = channel::unbounded::<u32>();
/// let (outbox, results) = channel::bounded(1);
///
/// select! {
///     recv(inbox) -> job => println!("got {job:?}"),
///     send(outbox, 6 * 7) -> sent => sent.unwrap(),
///     default(Duration::from_secs(1)) => println!("nothing to do"),
/// }
/// assert_eq!(results.recv(), Ok(42));
/// ```
///
/// | Arm | Runs when | Its pattern gets |
/// |---|---|---|
/// | `recv(receiver) -> result => ..` | there is a value, or the channel is empty and disconnected | `Result<T, RecvError>` |
/// | `send(sender, value) -> result => ..` | there is room or a receiver, or the channel is disconnected | `Result<(), SendError<T>>` |
/// | `default => ..` | no other arm is ready | |
/// | `default(timeout) => ..` | no other arm became ready in time | |
///
/// If several arms are ready, one is chosen at random. The thread sleeps while it waits. On a
/// rendezvous channel, a select's `send` arm is never paired with its own `recv` arm. The handles are
/// no longer borrowed when `value` and the body run.
///
/// `value` is evaluated only if its arm is chosen. If it panics or returns early, nothing is sent.
///
/// # Slow values
/// While `value` is evaluated, the arm holds its place in the channel, and **a receive that reaches
/// that place waits for the value**. So keep the expression quick. On a bounded channel, `try_recv`,
/// `default` and a receive whose time has run out wait for up to a second for each such place, and
/// then act as if the channel were empty. On a rendezvous, every receive that meets the select waits
/// until it has the value.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    // Each arm is parsed in two steps, its head and then its body. It gets a variable, `won`, which
    // holds its result if it is chosen.
    (@head $arms:tt $default:tt recv($receiver:expr $(,)?) -> $result:pat => $($rest:tt)+) => {
        $crate::__select!(@body $arms $default (won, $receiver, __recv_arm, $result, recv()) $($rest)+)
    };
    (@head $arms:tt $default:tt send($sender:expr, $value:expr $(,)?) -> $result:pat => $($rest:tt)+) => {
        $crate::__select!(@body $arms $default (won, $sender, __send_arm, $result, send($value)) $($rest)+)
    };
    (@head $arms:tt [] default $(())? => $($rest:tt)+) => {
        $crate::__select!(@head $arms [] default(::core::time::Duration::ZERO) => $($rest)+)
    };
    (@head $arms:tt [] default($timeout:expr $(,)?) => $($rest:tt)+) => {
        $crate::__select!(@body $arms [] [$timeout] $($rest)+)
    };
    (@head [] [$timeout:expr, $default:expr]) => {
        match ::std::thread::sleep($timeout) { () => $default }
    };
    (@head [$($arm:tt)+] []) => {
        $crate::__select!(@run [$($arm)+] ::core::option::Option::None, ::core::unreachable!())
    };
    (@head $arms:tt [$timeout:expr, $default:expr]) => {
        $crate::__select!(@run $arms ::core::option::Option::Some($timeout), $default)
    };
    (@head $($rest:tt)*) => {
        ::core::compile_error!(
            "`select!` takes the arms `recv(r) -> result => ..` and `send(s, value) -> result => ..`, \
             and at most one `default => ..` or `default(timeout) => ..`"
        )
    };

    (@body $arms:tt $default:tt $head:tt $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select!(@add $arms $default $head ($body) $($($rest)*)?)
    };
    (@body $arms:tt $default:tt $head:tt $body:block $($rest:tt)+) => {
        $crate::__select!(@add $arms $default $head ($body) $($rest)+)
    };
    (@add $arms:tt [] [$timeout:expr] ($body:expr) $($rest:tt)*) => {
        $crate::__select!(@head $arms [$timeout, $body] $($rest)*)
    };
    (@add [$($arm:tt)*] $default:tt $head:tt $body:tt $($rest:tt)*) => {
        $crate::__select!(@head [$($arm)* {$head $body}] $default $($rest)*)
    };

    (@run [$({($won:ident, $handle:expr, $arm:ident, $result:pat, $($call:tt)+) ($body:expr)})+]
        $timeout:expr, $default:expr
    ) => {{
        $(let mut $won = ::core::option::Option::None;)+
        $crate::__Arms::select(&mut [$($handle.$arm(&mut $won).erase()),+], $timeout);
        $(if let ::core::option::Option::Some(won) = $won {
            let result = won.$($call)+;
            // As the arm of a `match`, a body in braces gets no warning.
            match result { $result => $body }
        } else)+ {
            match () { () => $default }
        }
    }};
    (@$step:ident $($rest:tt)*) => {
        ::core::compile_error!("the arms of `select!` must be separated by commas")
    };

    ($($arms:tt)*) => {
        $crate::__select!(@head [] [] $($arms)*)
    };
}
