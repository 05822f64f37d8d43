//! The steps of a program under each memory model.

use std::collections::VecDeque;

use clap::ValueEnum;
use serde::Serialize;

use super::program::{Diagnostic, Instruction, Program, Update, Variable, overflow};

/// Other threads cannot observe an instruction that uses only registers, so up to this many of them
/// run as part of the preceding step.
const MAX_LOCAL_INSTRUCTIONS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum MemoryModel {
    /// Sequential consistency: a store reaches memory at once
    Sc,
    /// Total store order: a store waits in its thread's write buffer
    Tso,
}

#[derive(Clone, Debug, Default)]
pub struct ThreadState {
    /// The index of the next instruction.
    pub next: usize,
    /// Stores that have not reached memory, oldest first.
    pub buffer: VecDeque<(Variable, i64)>,
}

#[derive(Clone, Debug)]
pub struct MachineState {
    /// The value of each register and memory location.
    pub values: Vec<i64>,
    pub threads: Vec<ThreadState>,
}

/// A thread's choice: to run its next instruction, or to flush its oldest store.
#[derive(Clone, Copy, Debug)]
pub struct ThreadMove {
    pub thread: usize,
    is_flush: bool,
}

/// What a step did.
#[derive(Clone, Copy, Debug)]
pub enum StepEffect {
    Computed,
    Fenced,
    Stored(Variable, i64),
    Flushed(Variable, i64),
    Loaded(Variable, i64),
    LoadedFromBuffer(Variable, i64),
    /// A `CAS` or an `FAA`, with the value that it found and the one that it left.
    Updated(Variable, i64, i64),
}

#[derive(Debug)]
pub struct LitmusMachine<'a> {
    program: &'a Program,
    memory: MemoryModel,
    stack: Vec<i64>,
}

impl<'a> LitmusMachine<'a> {
    pub fn new(program: &'a Program, memory: MemoryModel) -> Self {
        let stack = Vec::new();
        Self {
            program,
            memory,
            stack,
        }
    }

    pub fn start(&mut self) -> Result<MachineState, Diagnostic> {
        let mut state = MachineState {
            values: vec![0; self.program.variables.len()],
            threads: vec![ThreadState::default(); self.program.threads.len()],
        };
        for thread in 0..state.threads.len() {
            self.compute(&mut state, thread)?;
        }
        Ok(state)
    }

    /// The moves that `state` allows. Only a final state has none, because a thread that is waiting
    /// for its buffer to empty can always flush it.
    pub fn moves(&self, state: &MachineState) -> impl Iterator<Item = ThreadMove> {
        let threads = state.threads.iter().zip(&self.program.threads);
        threads.enumerate().flat_map(|(thread, (own, code))| {
            let can_run = match code.get(own.next) {
                Some((Instruction::Fence | Instruction::Update { .. }, _)) => own.buffer.is_empty(),
                other => other.is_some(),
            };
            [(can_run, false), (!own.buffer.is_empty(), true)]
                .into_iter()
                .filter_map(move |(can, is_flush)| can.then_some(ThreadMove { thread, is_flush }))
        })
    }

    /// Makes one of the state's [`moves`](Self::moves).
    pub fn step(
        &mut self,
        state: &mut MachineState,
        chosen: ThreadMove,
    ) -> Result<StepEffect, Diagnostic> {
        let (own, values) = (&mut state.threads[chosen.thread], &mut state.values);
        if let Some((location, value)) = own.buffer.pop_front_if(|_| chosen.is_flush) {
            values[location] = value;
            return Ok(StepEffect::Flushed(location, value));
        }
        let (instruction, position) = &self.program.threads[chosen.thread][own.next];
        let event = match *instruction {
            Instruction::Assign(..) | Instruction::JumpUnless(..) => StepEffect::Computed,
            Instruction::Fence => StepEffect::Fenced,
            Instruction::Store(location, ref value) => {
                let value = value.evaluate(values, &mut self.stack)?;
                match self.memory {
                    MemoryModel::Sc => values[location] = value,
                    MemoryModel::Tso => own.buffer.push_back((location, value)),
                }
                StepEffect::Stored(location, value)
            }
            Instruction::Load { register, location } => {
                let buffered = own.buffer.iter().rfind(|store| store.0 == location);
                values[register] = buffered.map_or(values[location], |store| store.1);
                match buffered {
                    Some(_) => StepEffect::LoadedFromBuffer(location, values[register]),
                    None => StepEffect::Loaded(location, values[register]),
                }
            }
            Instruction::Update {
                register,
                location,
                ref update,
            } => {
                let found = values[location];
                let (left, result) = match update {
                    Update::CompareAndSwap(old, new) => {
                        if old.evaluate(values, &mut self.stack)? == found {
                            (new.evaluate(values, &mut self.stack)?, 1)
                        } else {
                            (found, 0)
                        }
                    }
                    Update::FetchAndAdd(amount) => {
                        let sum = found.checked_add(amount.evaluate(values, &mut self.stack)?);
                        (sum.ok_or_else(|| overflow(*position))?, found)
                    }
                };
                values[location] = left;
                if let Some(register) = register {
                    values[register] = result;
                }
                StepEffect::Updated(location, found, left)
            }
        };
        own.next += usize::from(!matches!(event, StepEffect::Computed));
        self.compute(state, chosen.thread)?;
        Ok(event)
    }

    /// Runs the thread's register-only instructions, up to its next memory access or fence.
    fn compute(&mut self, state: &mut MachineState, thread: usize) -> Result<(), Diagnostic> {
        let (next, values) = (&mut state.threads[thread].next, &mut state.values);
        for _ in 0..MAX_LOCAL_INSTRUCTIONS {
            *next = match self.program.threads[thread].get(*next) {
                Some((Instruction::Assign(register, value), _)) => {
                    values[*register] = value.evaluate(values, &mut self.stack)?;
                    *next + 1
                }
                Some((Instruction::JumpUnless(test, target), _)) => {
                    match test.evaluate(values, &mut self.stack)? {
                        0 => *target,
                        _ => *next + 1,
                    }
                }
                _ => break,
            };
        }
        Ok(())
    }
}
