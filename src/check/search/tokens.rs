//! A queue or a stack of small numbers, for the histories that no monitor decides.
//!
//! All values that no pop returns are one token, so their order is not searched.

use std::collections::{HashMap, VecDeque};

use super::explore::{Outcome, Reach, explore};
use super::precedence::Precedence;
use super::{Machine, explain, interleave_on, run};
use crate::check::budget::Meter;
use crate::check::models::{PushPop, Reply};
use crate::check::monitors::{Collection, Discipline, NEVER};
use crate::check::part::{Decision, Finding, Part};

/// The token of every value that no pop returns.
const UNSEEN: u32 = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Push(u32),
    /// A push that may have found the collection full.
    TryPush(u32),
    Full,
    Pop(u32),
    /// A pop with any result.
    TryPop,
    Empty,
    /// It has a result that it never gives, or it is pending and cannot help.
    Impossible,
}

/// When the copies of a token can leave.
#[derive(Clone, Copy)]
struct Exit {
    earliest: u32,
    /// [`NEVER`] unless every copy is known to be popped.
    latest: u32,
    copies_left: i64,
}

struct Tokens {
    discipline: Discipline,
    capacity: usize,
    initial: VecDeque<u32>,
    actions: Vec<Action>,
    /// By token.
    exits: Vec<Exit>,
    /// Whether to refuse a push that puts two values in an order in which they cannot be popped.
    looks_ahead: bool,
}

impl Tokens {
    fn new<M: Collection>(model: &M, part: &Part<'_, M>) -> Self {
        let operations = || (part.spans.iter()).map(|span| (span, part.operation(span.index)));
        let blind_pops = || {
            operations().filter(|(_, operation)| {
                *operation.op() == PushPop::Pop && operation.result().is_none_or(Reply::is_any)
            })
        };
        let unpopped = Exit {
            earliest: blind_pops().next().map_or(NEVER, |(span, _)| span.call),
            latest: 0,
            copies_left: 0,
        };
        let mut exits = vec![unpopped];
        let mut tokens: HashMap<&M::Value, u32> = HashMap::new();
        for (span, operation) in operations() {
            if let Some(Reply::Value(value)) = operation.result() {
                let token = *tokens.entry(value).or_insert(exits.len() as u32) as usize;
                exits.resize(exits.len().max(token + 1), unpopped);
                let exit = &mut exits[token];
                exit.earliest = exit.earliest.min(span.call);
                exit.latest = exit.latest.max(span.ret);
                exit.copies_left -= 1;
            }
        }
        let token = |value: &M::Value| tokens.get(value).copied().unwrap_or(UNSEEN);
        let mut put_in = |value: &M::Value| {
            let token = token(value);
            exits[token as usize].copies_left += 1;
            token
        };
        // An unseen value can explain only a `full`, or a completed pop whose result is lost.
        let unseen_can_help =
            model.capacity().is_some() || blind_pops().any(|(span, _)| !span.is_pending());
        let initial = model.values().iter().map(&mut put_in).collect();
        let actions = operations()
            .map(
                |(_, operation)| match (operation.op(), operation.result()) {
                    (PushPop::Push(value), None) if !unseen_can_help && token(value) == UNSEEN => {
                        Action::Impossible
                    }
                    (PushPop::Push(value), None | Some(Reply::Any)) => {
                        Action::TryPush(put_in(value))
                    }
                    (PushPop::Push(value), Some(Reply::Done)) => Action::Push(put_in(value)),
                    (PushPop::Push(_), Some(Reply::Full)) => Action::Full,
                    (PushPop::Pop, None | Some(Reply::Any)) => Action::TryPop,
                    (PushPop::Pop, Some(Reply::Value(value))) => Action::Pop(token(value)),
                    (PushPop::Pop, Some(Reply::Empty)) => Action::Empty,
                    _ => Action::Impossible,
                },
            )
            .collect();
        for exit in exits.iter_mut().filter(|exit| exit.copies_left > 0) {
            exit.latest = NEVER;
        }
        Self {
            discipline: M::DISCIPLINE,
            capacity: model.capacity().unwrap_or(usize::MAX),
            initial,
            actions,
            exits,
            looks_ahead: true,
        }
    }

    fn pushed(&self, inside: &VecDeque<u32>, token: u32) -> Option<VecDeque<u32>> {
        let new = self.exits[token as usize];
        let clashes = |&old: &u32| match (self.discipline, self.exits[old as usize]) {
            (Discipline::Queue, old) => new.latest < old.earliest,
            (Discipline::Stack, old) => old.latest < new.earliest,
        };
        let is_doomed = self.looks_ahead && inside.iter().any(clashes);
        (!is_doomed).then(|| inside.iter().copied().chain([token]).collect())
    }

    fn popped(&self, inside: &VecDeque<u32>, wanted: Option<u32>) -> Option<VecDeque<u32>> {
        let (taken, rest) = match self.discipline {
            Discipline::Queue => (inside.front()?, 1..inside.len()),
            Discipline::Stack => (inside.back()?, 0..inside.len() - 1),
        };
        (wanted.is_none_or(|wanted| wanted == *taken))
            .then(|| inside.range(rest).copied().collect())
    }
}

impl Machine for Tokens {
    type State = VecDeque<u32>;

    fn initial(&self) -> VecDeque<u32> {
        self.initial.clone()
    }

    fn step(&self, inside: &VecDeque<u32>, position: u32) -> Option<VecDeque<u32>> {
        let (is_empty, is_full) = (inside.is_empty(), inside.len() >= self.capacity);
        match self.actions[position as usize] {
            Action::Push(token) | Action::TryPush(token) if !is_full => self.pushed(inside, token),
            Action::Full | Action::TryPush(_) if is_full => Some(inside.clone()),
            Action::Empty | Action::TryPop if is_empty => Some(inside.clone()),
            Action::Pop(token) => self.popped(inside, Some(token)),
            Action::TryPop => self.popped(inside, None),
            _ => None,
        }
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.actions[one as usize] == self.actions[other as usize]
    }
}

/// Looks for a linearization of a queue's or a stack's history.
pub(in crate::check) fn linearize_collection<M: Collection>(
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let mut tokens = Tokens::new(model, part);
    let precedence = Precedence::real_time(&tokens, part);
    let mut dead_end = match explore(&tokens, &precedence, meter)? {
        Outcome::Complete(order) => return Ok(Decision::Legal(order)),
        Outcome::Stuck(dead_end) => dead_end,
    };
    // Looking ahead refuses legal steps, so its dead end is not the longest legal prefix. Finding
    // that one can take far longer, and must not cost the verdict.
    tokens.looks_ahead = false;
    let longest = meter.as_an_extra(|meter| run(&tokens, &precedence, model, part, meter));
    longest.or_else(|_| {
        (dead_end.reach, dead_end.horizon) = (Reach::Viable, NEVER);
        Ok(explain::witness(model, part, &dead_end).into())
    })
}

/// Looks for a legal interleaving of the threads, over all queues or stacks together.
pub(in crate::check) fn interleave_collection<M: Collection>(
    model: &M,
    all: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    // What looking ahead knows comes from the stamps of different threads.
    let tokens = Tokens {
        looks_ahead: false,
        ..Tokens::new(model, all)
    };
    interleave_on(tokens, model, all, meter)
}
