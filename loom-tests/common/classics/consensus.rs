//! `Consensus`, and its model.

use linpoint::check::Model;
use linpoint::harness::Harness;

use crate::backend::classics::Consensus;
use crate::common::fixture::Fixture;
use crate::common::payload::{Audit, Payload};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Vote {
    Decide(u64),
    Decision,
}

/// The first proposal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Decided(Option<u64>);

impl Model for Decided {
    type Op = Vote;
    type Ret = Option<u64>;

    fn apply(&mut self, op: &Vote) -> Option<u64> {
        if let Vote::Decide(proposal) = *op {
            self.0.get_or_insert(proposal);
        }
        self.0
    }
}

pub fn consensus() -> Fixture<Decided> {
    let apply = |(consensus, _): &(Consensus<Payload>, Audit), op: &Vote| match *op {
        Vote::Decide(proposal) => Some(consensus.decide(Payload::new(proposal)).get()),
        Vote::Decision => consensus.decision().map(Payload::get),
    };
    let harness = Harness::new(Decided(None), || (Consensus::new(), Audit), apply);
    Fixture {
        drain: vec![Vote::Decision],
        numbered: |op, number| match op {
            Vote::Decide(_) => Vote::Decide(number),
            Vote::Decision => Vote::Decision,
        },
        ..Fixture::new("Consensus", harness, [Vote::Decide(0), Vote::Decision])
    }
}
