//! The checker against RC11: on known cases, and against a brute force that shares no code with it.
//!
//! `cases.tsv` has a name, a program, its number of graphs and its outcomes on each line. They were
//! computed from the axioms by another brute force.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::{BitAnd, BitOr, Mul};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::program::{ATOMICS, Lock, MUTEXES, Outcome, Program, Step, check, on_failure, parse};
use crate::structures::explore::is_deep;

#[test]
fn each_known_case_gives_its_outcomes_and_its_number_of_graphs() {
    let cases = include_str!("cases.tsv").lines();
    assert!(cases.clone().count() > 300);
    for case in cases {
        let [name, program, graphs, outcomes] = case.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{case} does not have four columns");
        };
        let outcome = |text: &str| {
            text.split(',')
                .map(|value| value.parse().unwrap())
                .collect()
        };
        let expected: BTreeSet<Outcome> = outcomes.split(';').map(outcome).collect();
        let found = check(&parse(program)).unwrap();
        assert_eq!(found.values().sum::<usize>().to_string(), graphs, "{name}");
        assert_eq!(
            found.into_keys().collect::<BTreeSet<_>>(),
            expected,
            "{name}"
        );
    }
}

/// A relation on at most 64 events, with a row of bits for each.
#[derive(Clone)]
struct Relation(Vec<u64>);

impl Relation {
    fn has(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    fn closure(mut self) -> Self {
        for middle in 0..self.0.len() {
            let row = self.0[middle];
            self.0
                .iter_mut()
                .filter(|from| **from >> middle & 1 == 1)
                .for_each(|from| *from |= row);
        }
        self
    }

    fn or_equal(&self) -> Self {
        Self(
            (self.0.iter().enumerate())
                .map(|(event, row)| row | 1 << event)
                .collect(),
        )
    }

    fn is_irreflexive(&self) -> bool {
        (0..self.0.len()).all(|event| !self.has(event, event))
    }
}

/// One relation and then the other.
impl Mul<&Relation> for Relation {
    type Output = Self;

    fn mul(mut self, next: &Self) -> Self {
        for row in &mut self.0 {
            let mut middles = std::mem::take(row);
            while middles != 0 {
                *row |= next.0[middles.trailing_zeros() as usize];
                middles &= middles - 1;
            }
        }
        self
    }
}

impl BitOr<&Relation> for Relation {
    type Output = Self;

    fn bitor(self, other: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(one, other)| one | other)
                .collect(),
        )
    }
}

impl BitAnd<&Relation> for Relation {
    type Output = Self;

    fn bitand(self, other: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(one, other)| one & other)
                .collect(),
        )
    }
}

const RW_LOCK: usize = ATOMICS + MUTEXES;
const SPIN_LOCK: usize = RW_LOCK + 1;
const CELL: usize = SPIN_LOCK + 1;
const WRITER: u32 = 100;

/// A thread, and a place in it.
type Name = (usize, usize);
type Named = (Name, Event);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// From this write, or from the initial value.
    Read(Option<Name>),
    Write,
    /// The write of a read-modify-write.
    Update,
    Fence,
    Cell {
        writes: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Event {
    kind: Kind,
    location: Option<usize>,
    order: Ordering,
    value: u32,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Graph {
    threads: Vec<Vec<Event>>,
    /// The modification order of each location, after its initial value.
    orders: [Vec<Name>; CELL],
}

impl Graph {
    fn value(&self, write: Option<Name>) -> u32 {
        write.map_or(0, |(thread, place)| self.threads[thread][place].value)
    }

    /// `None` if an axiom fails, and otherwise whether there is a data race.
    fn judge(&self) -> Option<bool> {
        let events: Vec<Named> = (self.threads.iter().enumerate())
            .flat_map(|(thread, events)| {
                (0..)
                    .zip(events)
                    .map(move |(place, &event)| ((thread, place), event))
            })
            .collect();
        let relation = |holds: &dyn Fn(&Named, &Named) -> bool| {
            let row = |from| {
                (events.iter().rev()).fold(0, |row, to| row << 1 | u64::from(holds(from, to)))
            };
            Relation(events.iter().map(row).collect())
        };
        let set = |holds: &dyn Fn(&Event) -> bool| {
            Relation(
                (events.iter().enumerate())
                    .map(|(index, event)| u64::from(holds(&event.1)) << index)
                    .collect(),
            )
        };
        let is_write = |event: &Event| matches!(event.kind, Kind::Write | Kind::Update);
        let place = |event: &Event, write: Option<Name>| {
            self.orders[event.location.unwrap()]
                .iter()
                .position(|&name| Some(name) == write)
        };

        let sb = relation(&|a, b| a.0.0 == b.0.0 && a.0.1 < b.0.1);
        let same = relation(&|a, b| a.1.location.is_some() && a.1.location == b.1.location);
        let rf = relation(&|a, b| b.1.kind == Kind::Read(Some(a.0)));
        let rmw = relation(&|a, b| b.1.kind == Kind::Update && (a.0.0, a.0.1 + 1) == b.0);
        let is_before = |a: &Event, write, b: &Named| {
            is_write(&b.1) && a.location == b.1.location && place(a, write) < place(&b.1, Some(b.0))
        };
        let mo = relation(&|a, b| is_write(&a.1) && is_before(&a.1, Some(a.0), b));
        let rb =
            relation(&|a, b| matches!(a.1.kind, Kind::Read(write) if is_before(&a.1, write, b)));
        let eco = (rf.clone() | &mo | &rb).closure();

        let fences = set(&|event| event.kind == Kind::Fence);
        let releases = set(&|event| matches!(event.order, Release | AcqRel | SeqCst));
        let acquires = set(&|event| matches!(event.order, Acquire | AcqRel | SeqCst));
        let sequence = set(&is_write) * &(rf.clone() * &rmw).closure().or_equal();
        let sw = releases
            * &(fences.clone() * &sb).or_equal()
            * &sequence
            * &rf
            * &(sb.clone() * &fences).or_equal()
            * &acquires;
        let hb = (sb.clone() | &sw).closure();

        let elsewhere = sb.clone() & &Relation(same.0.iter().map(|row| !row).collect());
        let scb = sb | &(elsewhere.clone() * &hb * &elsewhere) | &(hb.clone() & &same) | &mo | &rb;
        let sc = set(&|event| event.order == SeqCst);
        let sc_fences = sc.clone() & &fences;
        let base =
            (sc.clone() | &(sc_fences.clone() * &hb)) * &scb * &(sc | &(hb.clone() * &sc_fences));
        let between_fences =
            sc_fences.clone() * &(hb.clone() | &(hb.clone() * &eco * &hb)) * &sc_fences;

        let is_consistent = (hb.clone() * &eco.or_equal()).is_irreflexive()
            && (rmw & &(rb * &mo)).0.iter().all(|&row| row == 0)
            && (base | &between_fences).closure().is_irreflexive();
        let conflicts = relation(&|a, b| {
            a.0 != b.0 && a.1.kind == Kind::Cell { writes: true } && b.1.location == Some(CELL)
        });
        let is_race = |a, b| conflicts.has(a, b) && !hb.has(a, b) && !hb.has(b, a);
        is_consistent.then(|| (0..events.len()).any(|a| (0..events.len()).any(|b| is_race(a, b))))
    }
}

/// The ways to go on from a value read: an ordering, and a value to write. With none, the thread waits.
type Ways = Vec<(Ordering, Option<u32>)>;

/// What a thread does next.
enum Next {
    Done,
    Plain(Event),
    Read(usize, Box<dyn Fn(u32) -> Ways>),
}

/// Follows a thread's steps along the events that it has.
struct Interpreter<'a> {
    events: &'a [Event],
    read: Vec<u32>,
    has_failed_spuriously: bool,
}

impl Interpreter<'_> {
    fn plain(
        &mut self,
        kind: Kind,
        location: Option<usize>,
        order: Ordering,
        value: u32,
    ) -> Result<(), Next> {
        self.events = self.events.get(1..).ok_or(Next::Plain(Event {
            kind,
            location,
            order,
            value,
        }))?;
        Ok(())
    }

    /// Gives the value read, and whether a write followed.
    fn read(
        &mut self,
        location: usize,
        ways: impl Fn(u32) -> Ways + 'static,
    ) -> Result<(u32, bool), Next> {
        let value = self
            .events
            .first()
            .ok_or(Next::Read(location, Box::new(ways)))?
            .value;
        let writes = self
            .events
            .get(1)
            .is_some_and(|event| event.kind == Kind::Update);
        self.events = &self.events[1 + usize::from(writes)..];
        Ok((value, writes))
    }

    fn run(&mut self, steps: &[Step]) -> Result<(), Next> {
        for step in steps {
            let read = match *step {
                Step::Load(atomic, order) => self.read(atomic, move |_| vec![(order, None)])?,
                Step::Add(atomic, value, order) => {
                    self.read(atomic, move |old| vec![(order, Some(old + value))])?
                }
                Step::Swap(atomic, value, order) => {
                    self.read(atomic, move |_| vec![(order, Some(value))])?
                }
                Step::Await(atomic, order) => self.read(atomic, move |old| {
                    Vec::from_iter((old > 0).then_some((order, None)))
                })?,
                Step::Cas {
                    atomic,
                    old,
                    new,
                    order,
                    is_weak,
                } => {
                    let may_fail = is_weak && !self.has_failed_spuriously;
                    let read = self.read(atomic, move |found| {
                        let failure =
                            (found != old || may_fail).then_some((on_failure(order), None));
                        failure
                            .into_iter()
                            .chain((found == old).then_some((order, Some(new))))
                            .collect()
                    })?;
                    self.has_failed_spuriously |= read == (old, false);
                    read
                }
                _ => {
                    self.run_without_a_result(step)?;
                    continue;
                }
            };
            self.read.push(read.0);
        }
        Ok(())
    }

    fn run_without_a_result(&mut self, step: &Step) -> Result<(), Next> {
        match *step {
            Step::Store(atomic, value, order) => {
                self.plain(Kind::Write, Some(atomic), order, value)
            }
            Step::Fence(order) => self.plain(Kind::Fence, None, order, 0),
            Step::ReadCell => self.plain(Kind::Cell { writes: false }, Some(CELL), Relaxed, 0),
            Step::WriteCell => self.plain(Kind::Cell { writes: true }, Some(CELL), Relaxed, 0),
            Step::If(ref steps) if self.read.last() > Some(&0) => self.run(steps),
            Step::Locked(lock, ref steps) => {
                let location = match lock {
                    Lock::Mutex(mutex) | Lock::Try(mutex) => ATOMICS + mutex,
                    Lock::Read | Lock::Write => RW_LOCK,
                    Lock::Spin => SPIN_LOCK,
                };
                let (_, is_held) = self.read(location, move |old| match (lock, old) {
                    (Lock::Read, ..WRITER) => vec![(Acquire, Some(old + 1))],
                    (_, 0) => vec![(Acquire, Some(WRITER))],
                    (Lock::Try(_), _) => vec![(Relaxed, None)],
                    _ => Vec::new(),
                })?;
                self.read
                    .extend(matches!(lock, Lock::Try(_)).then_some(u32::from(is_held)));
                self.run(if is_held { steps } else { &[] })?;
                match lock {
                    _ if !is_held => Ok(()),
                    Lock::Read => self
                        .read(location, |old| vec![(Release, old.checked_sub(1))])
                        .map(drop),
                    _ => self.plain(Kind::Write, Some(location), Release, 0),
                }
            }
            _ => Ok(()),
        }
    }
}

/// What all the consistent graphs of a program show.
#[derive(Debug, Default)]
struct Truth {
    outcomes: BTreeMap<Outcome, usize>,
    has_a_race: bool,
    can_hang: bool,
}

/// Adds events in every order and in every way, and keeps the graphs that meet the axioms.
fn brute_force(program: &Program) -> Truth {
    let empty = Graph {
        threads: vec![Vec::new(); program.len()],
        ..Graph::default()
    };
    let (mut truth, mut seen, mut pending) = (Truth::default(), HashSet::new(), vec![empty]);
    while let Some(graph) = pending.pop() {
        let Some(has_a_race) = graph.judge() else {
            continue;
        };
        truth.has_a_race |= has_a_race;
        let (mut outcome, mut is_done, mut can_move) = (Vec::new(), true, false);
        for (thread, steps) in program.iter().enumerate() {
            let mut interpreter = Interpreter {
                events: &graph.threads[thread],
                read: Vec::new(),
                has_failed_spuriously: false,
            };
            let mut add = |events: &[Event]| {
                let (mut graph, last) = (graph.clone(), events[events.len() - 1]);
                graph.threads[thread].extend(events);
                let mut graphs = vec![graph.clone()];
                if let (Kind::Write | Kind::Update, Some(location)) = (last.kind, last.location) {
                    graphs = vec![graph.clone(); graph.orders[location].len() + 1];
                    for (place, placed) in graphs.iter_mut().enumerate() {
                        placed.orders[location]
                            .insert(place, (thread, graph.threads[thread].len() - 1));
                    }
                }
                pending.extend(
                    graphs
                        .into_iter()
                        .filter(|graph| seen.insert(graph.clone())),
                );
            };
            match interpreter.run(steps).err().unwrap_or(Next::Done) {
                Next::Done => outcome.extend(interpreter.read),
                Next::Plain(event) => {
                    (is_done, can_move) = (false, true);
                    add(&[event]);
                }
                Next::Read(location, ways) => {
                    let writes = &graph.orders[location];
                    (is_done, can_move) = (
                        false,
                        can_move || !ways(graph.value(writes.last().copied())).is_empty(),
                    );
                    for write in writes.iter().copied().map(Some).chain([None]) {
                        let (location, value) = (Some(location), graph.value(write));
                        for (order, written) in ways(value) {
                            let read = Event {
                                kind: Kind::Read(write),
                                location,
                                order,
                                value,
                            };
                            let update = written.map(|value| Event {
                                kind: Kind::Update,
                                value,
                                ..read
                            });
                            add(&Vec::from_iter([read].into_iter().chain(update)));
                        }
                    }
                }
            }
        }
        truth.can_hang |= !is_done && !can_move;
        if is_done {
            outcome.extend(
                graph.orders[..ATOMICS]
                    .iter()
                    .map(|order| graph.value(order.last().copied())),
            );
            *truth.outcomes.entry(outcome).or_default() += 1;
        }
    }
    truth
}

/// Draws programs. A flavour favours some steps, so that they meet.
struct Generator {
    rng: Xoshiro256PlusPlus,
    flavour: Flavour,
    /// How many more steps the program may have.
    room: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flavour {
    Atomics,
    SeqCst,
    Updates,
    Locks,
    Cells,
    Loops,
}

impl Generator {
    fn order(&mut self, orders: &[Ordering]) -> Ordering {
        match self.flavour == Flavour::SeqCst && self.rng.random_bool(0.5) {
            true => SeqCst,
            false => orders[self.rng.random_range(0..orders.len())],
        }
    }

    fn steps(&mut self, most: usize, held: &[Lock]) -> Vec<Step> {
        let count = self
            .rng
            .random_range(most.div_ceil(2)..=most)
            .min(self.room);
        self.room -= count;
        (0..count).map(|_| self.step(held)).collect()
    }

    fn step(&mut self, held: &[Lock]) -> Step {
        let (atomic, value) = (self.rng.random_range(0..5) / 2, self.rng.random_range(1..4));
        let load = self.order(&[Relaxed, Acquire, SeqCst]);
        let order = self.order(&[Relaxed, Acquire, Release, AcqRel, SeqCst]);
        let kinds = match self.flavour {
            Flavour::Atomics => "llssawcCfi",
            Flavour::SeqCst => "lllsssfac",
            Flavour::Updates => "lsaawccC",
            Flavour::Locks => "lsaLLLL",
            Flavour::Cells => "lsaffrRiiL",
            Flavour::Loops => "lsssawWWL",
        };
        match kinds.as_bytes()[self.rng.random_range(0..kinds.len())] {
            b'l' => Step::Load(atomic, load),
            b's' => Step::Store(atomic, value, self.order(&[Relaxed, Release, SeqCst])),
            b'a' => Step::Add(atomic, value, order),
            b'w' => Step::Swap(atomic, value - 1, order),
            kind @ (b'c' | b'C') => {
                let (old, is_weak) = (self.rng.random_range(0..3), kind == b'C');
                Step::Cas {
                    atomic,
                    old,
                    new: value,
                    order,
                    is_weak,
                }
            }
            b'f' => Step::Fence(self.order(&[Acquire, Release, AcqRel, SeqCst])),
            b'W' => Step::Await(atomic / 2, load),
            b'r' => Step::ReadCell,
            b'R' => Step::WriteCell,
            b'i' => Step::If(self.steps(2, held)),
            _ => {
                let mutex = self.rng.random_range(0..3) / 2;
                let locks = [
                    Lock::Mutex(mutex),
                    Lock::Mutex(mutex),
                    Lock::Try(mutex),
                    Lock::Read,
                    Lock::Write,
                    Lock::Spin,
                ];
                let lock = locks[self.rng.random_range(0..locks.len())];
                let inner = self.rng.random_range(0..3);
                match held.contains(&lock) {
                    true => Step::Load(atomic, load),
                    false => Step::Locked(lock, self.steps(inner, &[held, &[lock]].concat())),
                }
            }
        }
    }
}

fn agrees_with_the_brute_force(flavour: Flavour) {
    let (mut passes, seeds) = (0, if is_deep() { 3000 } else { 150 });
    for seed in 0..seeds {
        let mut generator = Generator {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            flavour,
            room: 0,
        };
        let threads = generator.rng.random_range(2..=4);
        let thread = |_| {
            generator.room = 9 / threads;
            generator.steps(9 / threads - usize::from(flavour == Flavour::Locks), &[])
        };
        let program: Program = (0..threads).map(thread).collect();
        let (truth, found) = (brute_force(&program), check(&program));
        let agrees = match &found {
            Ok(outcomes) => !truth.has_a_race && !truth.can_hang && *outcomes == truth.outcomes,
            Err(cause) if cause.contains("data race") => truth.has_a_race,
            Err(cause) => {
                truth.can_hang && (cause.starts_with("deadlock") || cause.starts_with("livelock"))
            }
        };
        assert!(
            agrees,
            "{flavour:?} {seed}: {program:?}\n{truth:?}\n{found:?}"
        );
        passes += u64::from(found.is_ok());
    }
    assert!(
        passes > seeds / 4,
        "only {passes} programs had outcomes to compare"
    );
}

macro_rules! flavours {
    ($($test:ident: $flavour:ident,)*) => {$(
        #[test]
        fn $test() {
            agrees_with_the_brute_force(Flavour::$flavour);
        }
    )*};
}

flavours! {
    random_atomics: Atomics,
    random_seq_cst: SeqCst,
    random_updates: Updates,
    random_locks: Locks,
    random_cells: Cells,
    random_loops: Loops,
}
