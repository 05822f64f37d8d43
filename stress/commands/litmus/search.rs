//! Finds every final state of a program. The search is breadth-first, so the trace to each state is
//! a shortest one.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::BuildHasher;
use std::iter::from_fn;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::machine::{LitmusMachine, MachineState, MemoryModel, StepEffect};
use super::program::{Diagnostic, Program};

/// A write buffer can grow for ever, so a limit on states alone would not bound memory.
const MAX_MIB: usize = 512;

/// The final value of each of the program's columns.
pub type FinalValues = Vec<i64>;

#[derive(Clone, Copy, Debug)]
pub enum SearchLimit {
    States(usize),
    Memory,
}

#[derive(Debug)]
pub struct SearchResult {
    pub memory: MemoryModel,
    /// The outcomes, each with the number of a final state that has it.
    pub outcomes: BTreeMap<FinalValues, usize>,
    /// The limit that stopped the search, if any. There may then be more outcomes.
    pub cut_short: Option<SearchLimit>,
}

#[derive(Debug)]
pub struct StateSearch<'a> {
    machine: LitmusMachine<'a>,
    visited: Visited,
    state: MachineState,
}

impl<'a> StateSearch<'a> {
    pub fn run(
        program: &'a Program,
        memory: MemoryModel,
        max_states: usize,
    ) -> Result<(SearchResult, Self), Diagnostic> {
        let (mut machine, mut visited) = (LitmusMachine::new(program, memory), Visited::default());
        let mut state = machine.start()?;
        visited.number(&state, 0);
        let columns = program.columns();
        let outcome_bytes = 80 + size_of::<i64>() * columns.len();
        let (mut outcomes, mut moves, mut number) = (BTreeMap::new(), Vec::new(), 0);
        let cut_short = 'search: loop {
            if number == visited.len() {
                break None;
            }
            visited.restore(number, &mut state);
            moves.extend(machine.moves(&state));
            if moves.is_empty() {
                let values = columns.iter().map(|column| state.values[column.0]);
                outcomes.insert(values.collect(), number);
            }
            for (index, chosen) in moves.drain(..).enumerate() {
                if index > 0 {
                    visited.restore(number, &mut state);
                }
                machine.step(&mut state, chosen)?;
                visited.number(&state, number);
                if visited.len() > max_states {
                    break 'search Some(SearchLimit::States(max_states));
                }
                if visited.bytes() + outcome_bytes * outcomes.len() > MAX_MIB << 20 {
                    break 'search Some(SearchLimit::Memory);
                }
            }
            number += 1;
        };
        let result = SearchResult {
            memory,
            outcomes,
            cut_short,
        };
        Ok((
            result,
            Self {
                machine,
                visited,
                state,
            },
        ))
    }

    /// A shortest trace to state `number`, as the thread and the effect of each step.
    pub fn trace(&mut self, mut number: usize) -> Vec<(usize, StepEffect)> {
        let mut steps = Vec::new();
        while number > 0 {
            let parent = self.visited.parent(number);
            self.visited.restore(parent, &mut self.state);
            let moves: Vec<_> = self.machine.moves(&self.state).collect();
            steps.extend(moves.into_iter().find_map(|chosen| {
                let mut next = self.state.clone();
                let event = self.machine.step(&mut next, chosen).ok()?;
                (self.visited.number(&next, parent) == number).then_some((chosen.thread, event))
            }));
            number = parent;
        }
        steps.reverse();
        steps
    }
}

impl fmt::Display for SearchLimit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::States(most) => write!(formatter, "more than {most} states; raise --states"),
            Self::Memory => write!(formatter, "the states need more than {MAX_MIB} MiB"),
        }
    }
}

/// The bytes that a state takes besides its packed form: its end offset, its parent, and its share
/// of the hash table.
const OVERHEAD: usize = 20;

/// The states that the search has reached, packed into a few bytes each and numbered in the order
/// in which they were reached. The packed states must fit in 4 GiB.
#[derive(Debug, Default)]
struct Visited {
    packed: Vec<u8>,
    /// For each state, where its packing ends, and the state from which it was first reached.
    states: Vec<(u32, u32)>,
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Visited {
    fn len(&self) -> usize {
        self.states.len()
    }

    fn bytes(&self) -> usize {
        self.packed.len() + OVERHEAD * self.len()
    }

    fn parent(&self, number: usize) -> usize {
        self.states[number].1 as usize
    }

    /// The number of `state`, which is added as a child of `parent` if it is new.
    fn number(&mut self, state: &MachineState, parent: usize) -> usize {
        let start = self.packed.len();
        pack(state, &mut self.packed);
        let new = &self.packed[start..];
        let old = |&number: &u32| packing(&self.packed, &self.states, number as usize);
        let entry = self.numbers.entry(
            self.hasher.hash_one(new),
            |number| old(number) == new,
            |number| self.hasher.hash_one(old(number)),
        );
        let number = *entry.or_insert(self.states.len() as u32).get() as usize;
        if number == self.len() {
            self.states.push((self.packed.len() as u32, parent as u32));
        } else {
            self.packed.truncate(start);
        }
        number
    }

    /// Unpacks state `number` into `state`, which must belong to the same program.
    fn restore(&self, number: usize, state: &mut MachineState) {
        let mut bytes = packing(&self.packed, &self.states, number).iter();
        let mut next = || read(&mut bytes);
        state.values.fill_with(&mut next);
        for thread in &mut state.threads {
            thread.next = next() as usize;
            let stores = next() as usize;
            let store = || Some((next() as usize, next()));
            thread.buffer.clear();
            thread.buffer.extend(from_fn(store).take(stores));
        }
    }
}

fn packing<'a>(packed: &'a [u8], states: &[(u32, u32)], number: usize) -> &'a [u8] {
    let start = number.checked_sub(1).map_or(0, |before| states[before].0);
    &packed[start as usize..states[number].0 as usize]
}

fn pack(state: &MachineState, bytes: &mut Vec<u8>) {
    state.values.iter().for_each(|&value| write(value, bytes));
    for thread in &state.threads {
        write(thread.next as i64, bytes);
        write(thread.buffer.len() as i64, bytes);
        for &(location, value) in &thread.buffer {
            write(location as i64, bytes);
            write(value, bytes);
        }
    }
}

/// Appends `number` as a zigzag varint, which has seven bits in each byte and the sign in the
/// lowest bit.
fn write(number: i64, bytes: &mut Vec<u8>) {
    let mut bits = ((number << 1) ^ (number >> 63)) as u64;
    while bits >= 0x80 {
        bytes.push(bits as u8 | 0x80);
        bits >>= 7;
    }
    bytes.push(bits as u8);
}

fn read(bytes: &mut std::slice::Iter<'_, u8>) -> i64 {
    let mut bits = 0;
    for (index, byte) in bytes.enumerate() {
        bits |= u64::from(byte & 0x7F) << (7 * index);
        if *byte < 0x80 {
            break;
        }
    }
    (bits >> 1) as i64 ^ -((bits & 1) as i64)
}
