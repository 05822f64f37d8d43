//! A schedule is the few numbers from which every choice of an execution follows. A `Chooser` makes those
//! choices. Task `t + 1` is thread `t`.

use std::fmt;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Written as `SEED-POLICY`, and then `-fTHREAD.STEPS` if it freezes a thread.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Schedule {
    pub(super) seed: u32,
    pub(super) policy: Policy,
    pub(super) freeze: Option<Freeze>,
}

/// How the next thread is chosen.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Policy {
    /// `r`: uniformly.
    #[default]
    Random,
    /// `a`: the thread that is to be frozen, for as long as it can run, and otherwise uniformly.
    RunAhead,
    /// `pCHANGES.CHOICES`: by random priorities. At `changes` of the first `choices` choices, the
    /// leader drops to the last place. This is PCT (Burckhardt, Kothari, Musuvathi and Nagarakatte).
    Priorities { changes: u8, choices: u64 },
    /// `sTURN,TURN…`: as these say, and then whoever is running, for as long as it can.
    Script(Vec<Turn>),
}

/// `THREAD.STEPS`, or just `THREAD` if it runs until it blocks, yields or spins. Threads that the
/// subject starts are numbered after the scenario's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Turn {
    pub(super) thread: usize,
    pub(super) steps: Option<u64>,
}

impl Turn {
    pub(super) fn of(thread: usize, steps: u64) -> Self {
        let steps = Some(steps);
        Self { thread, steps }
    }

    pub(super) fn whole(thread: usize) -> Self {
        let steps = None;
        Self { thread, steps }
    }

    fn parse(text: &str) -> Option<Self> {
        Some(match text.split_once('.') {
            Some((thread, steps)) => Self::of(thread.parse().ok()?, steps.parse().ok()?),
            None => Self::whole(text.parse().ok()?),
        })
    }
}

/// Stops `thread` inside a call, once it has taken `steps` steps in the parallel part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Freeze {
    pub(super) thread: usize,
    pub(super) steps: u64,
}

impl Schedule {
    pub(super) fn with_script(&self, script: Vec<Turn>) -> Self {
        Self {
            policy: Policy::Script(script),
            ..*self
        }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut parts = text.splitn(3, '-');
        let seed = u32::from_str_radix(parts.next()?, 16).ok()?;
        let policy = match parts.next()? {
            "r" => Policy::Random,
            "a" => Policy::RunAhead,
            script if script.starts_with('s') => {
                let turns = script[1..].split_terminator(',').map(Turn::parse);
                Policy::Script(turns.collect::<Option<_>>()?)
            }
            other => {
                let (changes, choices) = other.strip_prefix('p')?.split_once('.')?;
                Policy::Priorities {
                    changes: changes.parse().ok()?,
                    choices: choices.parse().ok().filter(|&choices| choices > 0)?,
                }
            }
        };
        let freeze = match parts.next() {
            Some(text) => {
                let (thread, steps) = text.strip_prefix('f')?.split_once('.')?;
                Some(Freeze {
                    thread: thread.parse().ok()?,
                    steps: steps.parse().ok()?,
                })
            }
            None => None,
        };
        Some(Self {
            seed,
            policy,
            freeze,
        })
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-", self.seed)?;
        match &self.policy {
            Policy::Random => write!(f, "r")?,
            Policy::RunAhead => write!(f, "a")?,
            Policy::Priorities { changes, choices } => write!(f, "p{changes}.{choices}")?,
            Policy::Script(turns) => {
                let turn = |turn: &Turn| match turn.steps {
                    Some(steps) => format!("{}.{steps}", turn.thread),
                    None => turn.thread.to_string(),
                };
                write!(
                    f,
                    "s{}",
                    turns.iter().map(turn).collect::<Vec<_>>().join(",")
                )?;
            }
        }
        (self.freeze.iter())
            .try_for_each(|freeze| write!(f, "-f{}.{}", freeze.thread, freeze.steps))
    }
}

pub(super) struct Chooser {
    pub(super) schedule: Schedule,
    pub(super) rng: Xoshiro256PlusPlus,
    /// How often more than one task could run.
    pub(super) choices: u64,
    /// The threads that have been picked, each for how many steps in a row.
    pub(super) turns: Vec<(usize, u64)>,
    priorities: Vec<i64>,
    /// The choices at which the leader drops to the last place.
    changes: Vec<u64>,
    last_place: i64,
    /// What is left of a script, last turn first.
    script: Vec<Turn>,
}

impl Chooser {
    pub(super) fn new(schedule: Schedule) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(schedule.seed.into());
        let (mut changes, mut script) = (Vec::new(), Vec::new());
        match &schedule.policy {
            Policy::Priorities {
                changes: count,
                choices,
            } => {
                changes.extend((0..*count).map(|_| rng.random_range(0..*choices)));
            }
            Policy::Script(turns) => script.extend(turns.iter().rev()),
            Policy::Random | Policy::RunAhead => {}
        }
        Self {
            schedule,
            rng,
            choices: 0,
            turns: Vec::new(),
            priorities: Vec::new(),
            changes,
            last_place: 0,
            script,
        }
    }

    pub(super) fn add_task(&mut self) {
        self.priorities.push(self.rng.random_range(1..=i64::MAX));
    }

    pub(super) fn demote(&mut self, task: usize) {
        self.last_place -= 1;
        self.priorities[task] = self.last_place;
    }

    /// Notes a step that a script would have to name.
    pub(super) fn note(&mut self, task: usize) {
        match self.turns.last_mut() {
            Some((thread, steps)) if *thread == task - 1 => *steps += 1,
            _ => self.turns.push((task - 1, 1)),
        }
    }

    /// By the script. `gives_way` says that the running thread has yielded, or seems to spin.
    pub(super) fn follow(&mut self, candidates: &[usize], gives_way: bool) -> usize {
        let running = self.turns.last().map(|turn| turn.0 + 1);
        while let Some(Turn { thread, steps }) = self.script.last_mut() {
            let task = thread.saturating_add(1);
            match steps {
                _ if !candidates.contains(&task) => {}
                Some(0) => {}
                Some(left) => {
                    *left -= 1;
                    return task;
                }
                None if gives_way && running == Some(task) => {}
                None => return task,
            }
            self.script.pop();
        }
        let first = running.map_or(0, |task| task + usize::from(gives_way));
        let next = candidates.iter().filter(|&&task| task >= first).min();
        *(next.or(candidates.iter().min())).expect("there is a candidate")
    }

    /// By a seeded policy. `ahead` is the task that is yet to be frozen.
    pub(super) fn draw(
        &mut self,
        candidates: &[usize],
        ahead: Option<usize>,
        is_spinning: bool,
    ) -> usize {
        if let [only] = *candidates {
            return only;
        }
        self.choices += 1;
        let leader = match self.schedule.policy {
            Policy::RunAhead => {
                ahead.filter(|task| candidates.contains(task) && self.priorities[*task] > 0)
            }
            Policy::Priorities { .. } => {
                (candidates.iter().copied()).max_by_key(|&task| self.priorities[task])
            }
            _ => None,
        };
        let Some(leader) = leader else {
            return candidates[self.rng.random_range(0..candidates.len())];
        };
        if is_spinning || self.changes.contains(&(self.choices - 1)) {
            self.demote(leader);
        }
        leader
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_round_trips() {
        for text in ["0-r", "ff-p3.120", "1c-a-f2.7", "0-s0.3,1,0.2-f1.0"] {
            assert_eq!(Schedule::parse(text).unwrap().to_string(), text);
        }
    }

    #[test]
    fn malformed_text_is_refused() {
        for text in [
            "",
            "ff",
            "g-r",
            "1-x",
            "1-p3",
            "1-s0.",
            "1-s,",
            "1-p3.0",
            "1-p999.5",
            "1-r-2.7",
            "1-r-f2.7-",
        ] {
            assert_eq!(Schedule::parse(text), None, "{text}");
        }
    }
}
