//! Runs the program once for each graph.
//!
//! A *run* first replays the events that the explorer's graph has, and then adds new ones. A thread
//! goes on for as long as it can, and then the first thread that can go on takes over.
//!
//! A few runs turn out to lead to no new graph, as when a loop waits on a stale value. Such a run is
//! *drained*: its threads finish on the latest values, so that they free what they hold.
//!
//! A run starts with its *set-up*, which lasts until two threads can race or one has to wait. Those steps
//! happen before all others and can go only one way. So they change initial values, and are not events.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::panicking;

use super::coroutine::{Coroutine, Stack, suspend};
use super::explorer::{Explorer, Modify, Preference};
use super::graph::{Event, EventKind, Graph, Id};
use super::spin::Spins;
use crate::backends::leaks::Owner;
use crate::backends::steps::Line;
use crate::harness::{Diagnosis, FailureKind, panic_message};

pub(super) const STACK_SIZE: usize = 2 << 20;

/// A thread with this many events may be in an endless loop. It then takes the oldest values first,
/// so that the step limit is reached in one run.
const LONG_THREAD: usize = 500;

const OUTSIDE: &str = "the subject uses exact's types outside exact; test it with `run_exact` or \
                       `exact::model`, or build it from `std::sync` for `run`";

pub(super) const MISPLACED: &str =
    "a structure was used outside the execution that made it; do not keep one in a static";

/// Each is described at the method of [`Builder`](super::model::Builder) that sets it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(super) steps: usize,
    pub(super) spins: usize,
    pub(super) visible_turns: usize,
    pub(super) spurious_failures: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            steps: 10_000,
            spins: 1_000,
            visible_turns: 2,
            spurious_failures: 1,
        }
    }
}

/// What a thread needs before its next event.
#[derive(Clone, Copy, Default)]
pub(super) enum Wait {
    #[default]
    Nothing,
    /// It is halfway through a read-modify-write, and so goes first.
    Write,
    /// The latest write must let this read succeed. The thread then adds the number to the value.
    Value(Event, u64),
    /// A signal must have been raised this many times.
    Signal(usize, usize),
    /// Every other thread must have ended.
    Others,
    /// No other thread must be able to go on.
    Standstill,
    /// It is in an endless loop of this many events, at this line.
    Spin(usize, Line),
    /// It has used up its retries, so this execution is left out.
    Retries,
}

/// Where a thread was when it touched plain memory.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) thread: usize,
    position: usize,
}

/// A thread's code, and the size of its stack.
type Body = (Box<dyn FnOnce()>, usize);

/// A thread's state in one run.
#[derive(Default)]
pub(super) struct ThreadState {
    pub(super) is_live: bool,
    pub(super) wait: Wait,
    pub(super) body: Option<Body>,
    pub(super) position: usize,
    pub(super) last: Option<Id>,
    pub(super) digest: u64,
    /// Whether it has taken a step of the set-up since its latest marker.
    pub(super) has_set_up: bool,
    pub(super) has_touched_a_cell: bool,
    pub(super) spurious_failures: usize,
    pub(super) spins: Spins,
    children: usize,
    locations: usize,
    /// By their keys' addresses. A value is `None` once it is destroyed.
    pub(super) locals: Vec<(usize, Option<Rc<dyn Any>>)>,
}

/// What is remembered of a thread between runs. Threads and locations are known by who made them and
/// by how many that thread had made before, never by their addresses.
#[derive(Default)]
struct Identity {
    children: Vec<usize>,
    locations: Vec<usize>,
    /// For each position, the thread's digest when it was last there, and what it did next.
    steps: Vec<(u64, u64)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Exploring,
    Draining,
    /// A thread is unwinding from a panic, after this many events. Its destructors run as in a drain.
    Unwinding(usize),
}

#[derive(Default)]
pub(super) struct Run {
    pub(super) explorer: Explorer,
    pub(super) limits: Limits,
    identities: Vec<Identity>,
    /// The location that guards each lazy static, by its address.
    pub(super) static_locations: HashMap<usize, usize>,
    /// The digests at which a thread is known to be in an endless loop, with that loop's length.
    pub(super) endless_loops: HashMap<u64, usize>,
    /// The hash of the first run's set-up, which every other must repeat.
    first_set_up: Option<u64>,
    /// Whether the steps are recorded for a trace.
    pub(super) is_recording: bool,
    /// Whether the run only repeats a failure, in order to record it.
    pub(super) is_tracing: bool,

    /// No other run in the process has it.
    pub(super) number: u64,
    pub(super) mode: Mode,
    /// How many more steps the set-up may take. It is zero once that is over.
    pub(super) set_up_steps: usize,
    /// A hash of the steps that it has taken.
    set_up: u64,
    /// How many of the graph's events have been executed.
    pub(super) cursor: usize,
    pub(super) threads: Vec<ThreadState>,
    pub(super) current: usize,
    /// The thread that goes on if it can.
    pub(super) preferred: usize,
    /// For each location, the access through `new` or `&mut` that all later ones must follow.
    pub(super) owners: Vec<Option<(Moment, Line)>>,
    /// The events that have raised each signal.
    pub(super) signals: Vec<Vec<Id>>,
    /// Lazy statics by their addresses, and threads' results by their numbers.
    pub(super) kept: Vec<(usize, Rc<dyn Any>)>,
    /// Whether the main thread is in code that a drained run must not finish.
    pub(super) stops_main: bool,
    failure: Option<Diagnosis>,
    /// A hang after this many events, which is real only if the drain does not end either.
    suspected_hang: Option<(usize, String)>,
    /// The hang that has just woken the thread that waited for a standstill.
    pub(super) standstill: Option<String>,
    /// For each recorded step, the latest event of its thread.
    pub(super) recorded: Vec<Option<Id>>,
}

thread_local! {
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
}

/// `action` must neither suspend nor run the program's code.
pub(super) fn with<R>(action: impl FnOnce(&mut Run) -> R) -> R {
    RUN.with_borrow_mut(|run| action(run.as_mut().expect(OUTSIDE)))
}

/// Like [`with`], or `None` outside the checker.
pub(super) fn try_with<R>(action: impl FnOnce(&mut Run) -> R) -> Option<R> {
    let result = RUN.try_with(|run| run.borrow_mut().as_mut().map(action));
    result.ok().flatten()
}

/// Tells one run from another.
pub(super) struct Execution(u64);

impl Execution {
    pub(super) fn current() -> Self {
        Self(with(|run| run.number))
    }

    /// Why an object was used in the wrong place.
    pub(super) fn likely_cause() -> &'static str {
        "do not keep one in a static"
    }

    pub(super) fn is_current(&self) -> bool {
        try_with(|run| run.number) == Some(self.0)
    }
}

/// Waits until the calling thread is scheduled, and then has it act.
pub(super) fn step<R>(wait: Wait, action: impl FnOnce(&mut Run) -> R) -> R {
    if !with(|run| run.arrive(wait)) {
        suspend();
    }
    with(|run| Some(action(run)).filter(|_| run.failure.is_none())).unwrap_or_else(|| halt())
}

/// Ends the run with a failure. No thread goes on or unwinds.
pub(crate) fn fail(diagnosis: Diagnosis) -> ! {
    with(|run| run.fail(diagnosis));
    halt()
}

/// Runs `spawn` without ending the set-up. The threads must take turns until [`end_set_up`], and each
/// turn must happen before the next.
pub(crate) fn within_set_up(spawn: impl FnOnce()) {
    let steps = with(|run| run.set_up_steps);
    spawn();
    with(|run| run.set_up_steps = steps);
}

pub(crate) fn end_set_up() {
    with(|run| run.set_up_steps = 0);
}

fn halt() -> ! {
    loop {
        suspend();
    }
}

pub(super) fn mix(hash: u64, word: u64) -> u64 {
    let product = (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (product ^ product >> 32).wrapping_add(1)
}

impl Run {
    pub(super) fn graph(&self) -> &Graph {
        &self.explorer.graph
    }

    pub(super) fn me(&mut self) -> &mut ThreadState {
        &mut self.threads[self.current]
    }

    pub(super) fn now(&self) -> Moment {
        let (thread, position) = (self.current, self.threads[self.current].position);
        Moment { thread, position }
    }

    /// Whether `moment` happens before what the current thread does now. A drained run checks nothing.
    pub(super) fn has_seen(&self, moment: Moment) -> bool {
        let clock = self.threads[self.current]
            .last
            .map(|last| self.graph().clock(last));
        let seen = clock.and_then(|clock| clock.get(moment.thread));
        moment.thread == self.current
            || seen.is_some_and(|&seen| seen as usize > moment.position)
            || self.mode != Mode::Exploring
    }

    /// The moment just before `event`.
    pub(super) fn moment_of(event: &Event) -> Moment {
        let (thread, position) = (event.thread, event.position);
        Moment { thread, position }
    }

    pub(super) fn fail(&mut self, diagnosis: Diagnosis) {
        self.failure.get_or_insert(diagnosis);
    }

    /// Names the current thread's next child, which the caller then starts.
    pub(super) fn new_thread(&mut self) -> usize {
        self.set_up_steps = 0;
        let (index, unused) = (self.me().children, self.threads.len());
        self.me().children += 1;
        if index == self.identities[self.current].children.len() {
            self.identities[self.current].children.push(unused);
            self.identities.push(Identity::default());
            self.threads.push(ThreadState::default());
        }
        self.identities[self.current].children[index]
    }

    /// Names the current thread's next location.
    pub(super) fn new_location(&mut self) -> usize {
        let index = self.me().locations;
        self.me().locations += 1;
        if index == self.identities[self.current].locations.len() {
            let unused = self.unused_location();
            self.identities[self.current].locations.push(unused);
        }
        self.identities[self.current].locations[index]
    }

    pub(super) fn unused_location(&mut self) -> usize {
        self.explorer.initial.push(0);
        self.owners.push(None);
        self.owners.len() - 1
    }

    /// Takes `event` as a step of the set-up, unless that is over. An event that is not certain ends it.
    pub(super) fn sets_up(&mut self, event: &Event, is_certain: bool) -> bool {
        if self.set_up_steps == 0 || !is_certain || panicking() {
            self.set_up_steps = 0;
            return false;
        }
        self.set_up_steps -= 1;
        self.set_up = mix(self.set_up, event.signature);
        self.me().has_set_up = true;
        true
    }

    /// Stops exploring if the current thread is unwinding.
    pub(super) fn notice_a_panic(&mut self) {
        if self.mode == Mode::Exploring && panicking() {
            self.mode = Mode::Unwinding(self.cursor);
            self.explorer.graph.truncate(self.cursor);
            self.me().spins = Spins::default();
        }
    }

    /// Returns whether the current thread can take its step at once.
    fn arrive(&mut self, wait: Wait) -> bool {
        self.notice_a_panic();
        self.me().wait = wait;
        self.goes_on_probing(wait) || self.next_thread() == Some(self.current)
    }

    pub(super) fn is_main_alone(&self) -> bool {
        self.threads[1..].iter().all(|thread| !thread.is_live)
    }

    pub(super) fn can_go_on(&self, thread: usize) -> bool {
        match self.threads[thread].wait {
            _ if !self.threads[thread].is_live => false,
            Wait::Nothing | Wait::Write => true,
            Wait::Value(read, _) => {
                let latest = self.graph().last_write(read.location, |_| true);
                let value = self.explorer.value(read.location, latest);
                self.cursor < self.graph().len() || read.request.expected.accepts(value)
            }
            Wait::Signal(signal, count) => self.signals[signal].len() >= count,
            Wait::Others => self.is_main_alone(),
            Wait::Standstill => self.cursor < self.graph().len() || self.mode != Mode::Exploring,
            Wait::Spin(..) | Wait::Retries => self.mode != Mode::Exploring,
        }
    }

    fn next_thread(&self) -> Option<usize> {
        if self.failure.is_some() {
            return None;
        }
        if let Some(event) = self.graph().events.get(self.cursor) {
            return Some(event.thread).filter(|&thread| self.can_go_on(thread));
        }
        if self.is_tracing && self.mode == Mode::Exploring {
            return None;
        }
        let count = self.threads.len();
        // In a drain the threads take turns, since one may be waiting for any other in a loop.
        let first = if self.mode == Mode::Exploring {
            0
        } else {
            self.preferred
        };
        let mut threads = [self.preferred]
            .into_iter()
            .chain((first..count).chain(0..first));
        (threads
            .clone()
            .find(|&thread| matches!(self.threads[thread].wait, Wait::Write)))
        .or_else(|| threads.find(|&thread| self.can_go_on(thread)))
    }

    /// Executes the current thread's next `event`, which follows those in `after`, and returns it as it
    /// is in the graph. `None` means that a read-modify-write must start again, in a drained run.
    pub(super) fn execute(
        &mut self,
        mut event: Event,
        after: &[Id],
        change: Option<Modify<'_>>,
    ) -> Option<Event> {
        event.thread = self.current;
        event.follows_a_cell |= std::mem::take(&mut self.me().has_touched_a_cell);
        self.me().wait = Wait::Nothing;
        if let Some(repeated) = self.repeat_in_probe(&event) {
            return Some(repeated);
        }
        self.check_determinism(&event);
        if self.cursor < self.graph().len() {
            self.replay(&event);
        } else {
            let preference = self.preference();
            if !self.explorer.add(event, after, change, preference) {
                if self.mode == Mode::Exploring {
                    self.mode = Mode::Draining;
                }
                return None;
            }
            self.check_length();
        }
        let (id, events) = (self.cursor, &mut self.explorer.graph.events);
        let thread = &mut self.threads[self.current];
        let source = events[id].source.filter(|_| event.kind == EventKind::Read);
        let inputs = (after.iter().chain(&source)).map(|&input| events[input].digest);
        let inputs = inputs.fold(events[id].choice as u64, u64::wrapping_add);
        thread.digest = mix(mix(thread.digest, event.signature), inputs);
        events[id].digest = thread.digest;
        (thread.position, thread.last) = (thread.position + 1, Some(id));
        thread.spurious_failures +=
            usize::from(event.kind == EventKind::Read && events[id].choice > 0);
        (self.cursor, self.preferred) = (id + 1, self.current);
        Some(events[id])
    }

    fn preference(&self) -> Preference {
        let thread = &self.threads[self.current];
        match self.mode {
            Mode::Exploring if thread.spins.has_yielded() || thread.position > LONG_THREAD => {
                Preference::Oldest
            }
            Mode::Exploring => Preference::Latest,
            _ => Preference::OnlyLatest,
        }
    }

    /// Gives the graph's next event the values that it has in this run.
    fn replay(&mut self, event: &Event) {
        let known = &self.graph().events[self.cursor];
        let mut is_same = known.signature == event.signature;
        let mut value = event.value;
        if is_same && event.kind == EventKind::Read {
            value = self.explorer.value(known.location, known.source);
            is_same =
                event.request.expected.accepts(value) == (known.is_exclusive || known.choice > 0);
        }
        if !is_same {
            return self.fail_to_repeat(self.current, event.line);
        }
        let known = &mut self.explorer.graph.events[self.cursor];
        (known.request, known.value) = (event.request, value);
    }

    /// A thread that has read the same values as in an earlier run must take the same step next.
    fn check_determinism(&mut self, event: &Event) {
        if self.mode != Mode::Exploring {
            return;
        }
        if self.set_up_steps == 0 && *self.first_set_up.get_or_insert(self.set_up) != self.set_up {
            return self.fail_to_repeat(self.current, None);
        }
        let thread = &self.threads[self.current];
        let (steps, step) = (
            &mut self.identities[self.current].steps,
            (thread.digest, event.signature),
        );
        match steps.get_mut(thread.position) {
            Some(&mut (digest, next)) if digest == step.0 && next != step.1 => {
                self.fail_to_repeat(self.current, event.line);
            }
            Some(earlier) => *earlier = step,
            None => steps.push(step),
        }
    }

    fn fail_to_repeat(&mut self, thread: usize, line: Option<Line>) {
        let place = line.map_or(String::new(), |line| {
            format!(" at {}:{}", line.file(), line.line())
        });
        let who = if thread == 0 {
            "its main thread"
        } else {
            "a thread"
        };
        let cause = format!(
            "unknown: the test is not deterministic, so it does not repeat itself on replay\n\
             With the same values read, {who} did something else{place}.\n\
             A test must not depend on a clock, a random number, an address or an earlier execution, and \
             its threads must share state only through `exact`'s types, its `Arc` included."
        );
        self.fail((FailureKind::Unknown, cause));
    }

    fn check_length(&mut self) {
        let limit = self.limits.steps;
        if self.cursor >= limit.saturating_mul(if self.mode == Mode::Exploring { 1 } else { 2 }) {
            let cause = format!(
                "unknown: an execution passed the limit of {limit} steps\n\
                 A loop that waits must call `spin_loop` or `yield_now`, and one that changes something \
                 on every turn must end by itself."
            );
            self.fail((FailureKind::Unknown, cause));
        }
    }

    /// The threads of a drained run are stuck. That is reported only if a panic began the drain.
    pub(super) fn fail_in_a_drain(&mut self) {
        let cause = "panic: a thread panicked, and then one of its destructors waited for ever";
        self.fail((FailureKind::Panic, cause.to_owned()));
    }

    /// Called when no thread can go on. Returns whether one now can, or the run has begun to drain.
    fn resolve_standstill(&mut self) -> bool {
        if self.failure.is_some() || !self.threads[0].is_live || self.is_tracing {
            return false;
        }
        if let Some(event) = self.graph().events.get(self.cursor) {
            self.fail_to_repeat(event.thread, None);
        } else if self.mode != Mode::Exploring {
            self.fail_in_a_drain();
        } else if self.wake_a_loop() {
            return true;
        } else if let Some(cause) = self.hang() {
            let awaits = |thread: &&mut ThreadState| matches!(thread.wait, Wait::Standstill);
            if let Some(thread) = self.threads.iter_mut().find(awaits) {
                (thread.wait, self.standstill) = (Wait::Nothing, Some(cause));
                return true;
            }
            match self.has_a_loop_that_writes() {
                true => {
                    (self.mode, self.suspected_hang) = (Mode::Draining, Some((self.cursor, cause)))
                }
                false => self.fail((FailureKind::Hang, cause)),
            }
        } else {
            for thread in &self.threads {
                if let Wait::Value(read, step) = thread.wait {
                    self.explorer
                        .add_waiting(read, &|old| old.wrapping_add(step));
                }
            }
            self.mode = Mode::Draining;
        }
        self.failure.is_none()
    }
}

/// How a run has ended.
pub(crate) enum Ending {
    /// Its graph is a whole execution.
    Complete,
    Drained,
    Failed(Diagnosis),
}

/// Searches the executions of one program. A real thread runs one search at a time.
pub(crate) struct Checker {
    stacks: Vec<Stack>,
}

impl Checker {
    pub(crate) fn new(limits: Limits) -> Self {
        assert!(
            try_with(|_| ()).is_none(),
            "`exact` cannot be started inside `exact`"
        );
        RUN.set(Some(Run {
            limits,
            identities: vec![Identity::default()],
            threads: vec![ThreadState::default()],
            ..Run::default()
        }));
        Self { stacks: Vec::new() }
    }

    /// Moves on to the next run. Returns whether there is one.
    pub(crate) fn advance(&mut self) -> bool {
        with(|run| run.explorer.advance())
    }

    /// Lends the latest run's graph to `inspect`.
    pub(crate) fn inspect<R>(&mut self, inspect: impl FnOnce(&Graph) -> R) -> R {
        let graph = with(|run| std::mem::take(&mut run.explorer.graph));
        let result = inspect(&graph);
        with(|run| run.explorer.graph = graph);
        result
    }

    /// Runs `main` along `graph`, or else along the latest run's, with its steps recorded. The search
    /// is over afterwards.
    pub(crate) fn trace(
        &mut self,
        graph: Option<Graph>,
        main: Box<dyn FnOnce()>,
    ) -> Option<Diagnosis> {
        // A thread that is still unwinding would make every thread seem to.
        if panicking() {
            return None;
        }
        with(|run| {
            run.explorer.graph = run.graph_for_trace(graph);
            (run.is_tracing, run.is_recording) = (true, true);
        });
        match self.run(main) {
            Ending::Failed(diagnosis) => Some(diagnosis),
            _ => None,
        }
    }

    /// Runs the program once, with `main` as its first thread.
    pub(crate) fn run(&mut self, main: Box<dyn FnOnce()>) -> Ending {
        static RUNS: AtomicU64 = AtomicU64::new(0);
        Owner::begin();
        with(|run| {
            run.number = RUNS.fetch_add(1, Relaxed);
            (run.mode, run.cursor, run.preferred) = (Mode::Exploring, 0, 0);
            (run.set_up_steps, run.set_up) = (run.limits.steps, 0);
            run.explorer.initial.fill(0);
            run.signals.clear();
            run.recorded.clear();
            run.threads[0].is_live = true;
            run.threads[0].body = Some((main, STACK_SIZE));
        });
        let mut coroutines: Vec<Option<Coroutine>> = Vec::new();
        while let Some((thread, body)) = with(Run::choose) {
            coroutines.resize_with(coroutines.len().max(thread + 1), || None);
            let coroutine = match body {
                Some((body, size)) => self.start(thread, body, size),
                None => coroutines[thread]
                    .take()
                    .expect("a live thread is suspended"),
            };
            match coroutine.resume() {
                Ok(stack) => self.stacks.push(stack),
                Err(suspended) => coroutines[thread] = Some(suspended),
            }
        }
        with(Run::end)
    }

    fn start(&mut self, thread: usize, body: Box<dyn FnOnce()>, size: usize) -> Coroutine {
        let spare = (size <= STACK_SIZE).then(|| self.stacks.pop()).flatten();
        let stack = spare.unwrap_or_else(|| Stack::new(size.max(STACK_SIZE)));
        Coroutine::new(stack, move || {
            if let Err(panic) = catch_unwind(AssertUnwindSafe(body)) {
                let cause = format!("panic in thread {thread}: {}", panic_message(&*panic));
                with(|run| run.fail((FailureKind::Panic, cause)));
                // Its destructor could panic, or take a step.
                std::mem::forget(panic);
            }
            with(|run| run.me().is_live = false);
        })
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        // Whatever the program left is dropped, if at all, outside the borrow.
        drop(RUN.take());
    }
}

impl Run {
    /// The thread to resume, with its body and the size of its stack if it has yet to start.
    fn choose(&mut self) -> Option<(usize, Option<Body>)> {
        let is_new = self.threads[0].body.is_some();
        self.current = match self.next_thread() {
            _ if is_new => 0,
            Some(thread) => thread,
            None => return self.resolve_standstill().then(|| self.choose())?,
        };
        Some((self.current, self.me().body.take()))
    }

    /// `graph`, or else the part of this run's graph before its failure, in the order for a trace.
    pub(super) fn graph_for_trace(&self, graph: Option<Graph>) -> Graph {
        let len = if let Mode::Unwinding(len) = self.mode {
            len
        } else {
            self.cursor
        };
        let graph = graph.unwrap_or_else(|| self.graph().select(0..len));
        if graph.len() >= self.limits.steps {
            graph
        } else {
            graph.in_trace_order()
        }
    }

    fn end(&mut self) -> Ending {
        let is_complete = self.mode == Mode::Exploring && !self.threads[0].is_live;
        if let Some(leak) = is_complete.then(|| Owner::current().leak()).flatten() {
            self.fail((FailureKind::Leak, leak));
        }
        // After a failure, what the threads hold is leaked, so that no destructor meets a broken state.
        self.kept.drain(..).for_each(std::mem::forget);
        for thread in &mut self.threads {
            let mut thread = std::mem::take(thread);
            std::mem::forget(thread.body.take());
            // The first is the thread's own handle.
            thread.locals.drain(..).skip(1).for_each(std::mem::forget);
        }
        if let Some((len, cause)) = self.suspected_hang.take() {
            let unseen = "unknown: a loop that seemed to change nothing has changed a value behind a lock\n\
                          Raise `visible_turns` of `exact::model::Builder`.";
            self.mode = Mode::Unwinding(len);
            return Ending::Failed(match self.failure.take() {
                Some(_) => (FailureKind::Hang, cause),
                None => (FailureKind::Unknown, unseen.to_owned()),
            });
        }
        match (self.mode, self.failure.take()) {
            (Mode::Draining, _) => Ending::Drained,
            (_, Some(diagnosis)) => Ending::Failed(diagnosis),
            (Mode::Exploring, None) => Ending::Complete,
            (Mode::Unwinding(_), None) => {
                let cause = "unknown: the test caught a panic whose destructors took steps, which \
                             cannot be explored";
                Ending::Failed((FailureKind::Unknown, cause.to_owned()))
            }
        }
    }
}
