//! The channels as subjects. Each is checked against a built-in model, so that its saved rounds open
//! in `linpoint check`.

use std::time::Duration;

use linpoint::TreiberStack;
use linpoint::channel::{self, Receiver, Sender};
use linpoint::check::models::{PushPop, Queue};
use linpoint::harness::Harness;
use linpoint::sync::future::block_on;

use super::subject::Subject;
use crate::session::Session;

pub const ALL: &[Subject] = &[
    Subject::new("channel", "unbounded channel", unbounded),
    Subject::new(
        "bounded-channel",
        "channel with room for a few values",
        bounded,
    ),
    Subject::new(
        "rendezvous-channel",
        "channel with no buffer, as the elimination array of a stack",
        rendezvous,
    ),
];

/// Long enough to fall asleep, and short enough to expire often.
const TIMEOUT: Duration = Duration::from_micros(20);
/// Calls sleep, so a round is shorter than usual.
const ROUND: usize = 2_000;

type Ends = (Sender<u64>, Receiver<u64>);

fn send_briefly((sender, _): &Ends, value: u64) -> bool {
    let timeout = TIMEOUT * (value % 2) as u32;
    sender.send_timeout(value, timeout).is_ok()
}

fn recv_briefly((_, receiver): &Ends) -> Option<u64> {
    receiver.recv_timeout(TIMEOUT).ok()
}

/// Calls that give up; calls that block; and futures beside blocked senders.
fn queues(capacity: Option<usize>) -> [Harness<Queue<u64>>; 3] {
    let harness = |send: fn(&Ends, u64) -> bool, recv: fn(&Ends) -> Option<u64>| match capacity {
        Some(capacity) => Harness::bounded_queue(capacity, channel::bounded, send, recv),
        None => Harness::queue(
            channel::unbounded,
            move |ends, value| assert!(send(ends, value)),
            recv,
        ),
    };
    // Each thread sends and then receives, so only a lost wake-up can make a round hang.
    let in_turn = |harness: Harness<Queue<u64>>| {
        (harness.drain(|_| Vec::new()))
            .sequences(|draw| vec![PushPop::Push(draw.unique()), PushPop::Pop])
    };
    [
        harness(send_briefly, recv_briefly),
        in_turn(harness(
            |ends, value| ends.0.send(value).is_ok(),
            |ends| ends.1.recv().ok(),
        )),
        in_turn(harness(
            |(sender, _), value| match value % 2 {
                0 => sender.send(value).is_ok(),
                _ => block_on(sender.send_async(value)).is_ok(),
            },
            |ends| block_on(ends.1.recv_async()).ok(),
        )),
    ]
}

fn unbounded(session: &mut Session<'_>) {
    session.usual_size(ROUND).run_each(queues(None));
}

fn bounded(session: &mut Session<'_>) {
    let ([a, b, c], [d, e, f]) = (queues(Some(1)), queues(Some(3)));
    session.usual_size(ROUND).run_each([a, b, c, d, e, f]);
}

/// A push and a pop that meet on the channel cancel out, and others go to the stack. That is a
/// stack only if each value is received once, and while its send is under way.
fn rendezvous(session: &mut Session<'_>) {
    let harness = Harness::stack(
        || (channel::bounded(0), TreiberStack::new()),
        |(ends, stack), value| {
            if !send_briefly(ends, value) {
                stack.push(value);
            }
        },
        |(ends, stack)| recv_briefly(ends).or_else(|| stack.pop()),
    );
    session.usual_size(ROUND).run(harness);
}
