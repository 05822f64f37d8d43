//! The search for one key of a key-value store.
//!
//! A state is a prefix of some of the texts that gets return, so no string is built. All the texts
//! that no get can ever see are one state.

use super::engine::search;
use super::machine::Machine;
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::models::{KvOp, Reply};
use crate::check::part::{Finding, Part};

/// The first `length` bytes of each of `texts[start..end]`, and of no other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Prefix {
    start: usize,
    end: usize,
    length: usize,
}

const UNSEEN: Prefix = Prefix {
    start: 0,
    end: 0,
    length: 0,
};

#[derive(PartialEq, Eq)]
enum KvAction<'a> {
    Put(Prefix),
    Append(&'a [u8]),
    /// A get of the text at this position.
    Get(usize),
    GetAny,
    /// Its result is one that it can never return.
    Impossible,
}

struct KvMachine<'a> {
    part: &'a Part<'a, KvOp, Reply<String>>,
    /// What the gets return, sorted and distinct.
    texts: Vec<&'a [u8]>,
    initial: &'a str,
    actions: Vec<KvAction<'a>>,
}

impl<'a> KvMachine<'a> {
    fn new(initial: &'a str, part: &'a Part<'a, KvOp, Reply<String>>) -> Self {
        let operations = || part.spans.iter().map(|span| part.operation(span.index));
        let mut texts: Vec<&[u8]> = operations()
            .filter_map(|operation| match operation.result() {
                Some(Reply::Value(text)) => Some(text.as_bytes()),
                _ => None,
            })
            .collect();
        texts.sort_unstable();
        texts.dedup();
        let mut machine = Self {
            part,
            texts,
            initial,
            actions: Vec::new(),
        };
        machine.actions = operations()
            .map(|operation| match (operation.op(), operation.result()) {
                (KvOp::Get, None | Some(Reply::Any)) => KvAction::GetAny,
                (KvOp::Get, Some(Reply::Value(text))) => KvAction::Get(
                    machine
                        .texts
                        .partition_point(|&other| other < text.as_bytes()),
                ),
                (KvOp::Put(text), None | Some(Reply::Done | Reply::Any)) => {
                    KvAction::Put(machine.whole(text))
                }
                (KvOp::Append(text), None | Some(Reply::Done | Reply::Any)) => {
                    KvAction::Append(text.as_bytes())
                }
                _ => KvAction::Impossible,
            })
            .collect();
        machine
    }

    fn whole(&self, text: &str) -> Prefix {
        let empty = Prefix {
            end: self.texts.len(),
            ..UNSEEN
        };
        self.extend(empty, text.as_bytes())
    }

    fn extend(&self, prefix: Prefix, more: &[u8]) -> Prefix {
        let texts = &self.texts[prefix.start..prefix.end];
        let before = texts.partition_point(|text| text[prefix.length..] < *more);
        let matching =
            texts[before..].partition_point(|text| text[prefix.length..].starts_with(more));
        if matching == 0 {
            return UNSEEN;
        }
        Prefix {
            start: prefix.start + before,
            end: prefix.start + before + matching,
            length: prefix.length + more.len(),
        }
    }
}

impl Machine for KvMachine<'_> {
    type State = Prefix;

    fn initial(&self) -> Prefix {
        self.whole(self.initial)
    }

    fn step(&self, &prefix: &Prefix, position: u32) -> impl IntoIterator<Item = Prefix> {
        let next = match self.actions[position as usize] {
            KvAction::Put(text) => text,
            KvAction::Append(more) => self.extend(prefix, more),
            KvAction::Get(text) => {
                let is_whole = prefix != UNSEEN && self.texts[text].len() == prefix.length;
                return (is_whole && text == prefix.start).then_some(prefix);
            }
            KvAction::GetAny => prefix,
            KvAction::Impossible => return None,
        };
        // A pending write gains nothing by making a text that nobody sees.
        (next != UNSEEN || !self.part.spans[position as usize].is_pending()).then_some(next)
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.actions[one as usize] == self.actions[other as usize]
    }
}

pub(in crate::check) fn search_kv(
    model: &impl Model<Op = KvOp, Ret = Reply<String>>,
    start: &str,
    part: &Part<'_, KvOp, Reply<String>>,
    meter: &mut Meter<'_>,
) -> Finding {
    search(KvMachine::new(start, part), model, part, meter)
}
