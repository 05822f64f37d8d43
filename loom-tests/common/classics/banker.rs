//! `Banker`, with three units of one kind and a claim of two for each client.

use linpoint::check::Model;
use linpoint::harness::{Harness, Scenario};

use crate::backend::classics::{Banker, BankerClient};
use crate::common::fixture::Fixture;
use Call::{ReleaseAll, Request, TryRequest};

const SUPPLY: usize = 3;
const CLAIM: usize = 2;
const MAX_CLIENTS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    /// Asks for one unit, or for none if the client has its whole claim.
    TryRequest,
    Request,
    ReleaseAll,
}

/// What each client holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Loans([usize; MAX_CLIENTS]);

impl Loans {
    /// With equal claims, all can finish if the client who holds most can.
    fn after_request(&self, client: usize) -> Option<Self> {
        let mut held = self.0;
        held[client] = CLAIM.min(held[client] + 1);
        let free = SUPPLY.checked_sub(held.iter().sum())?;
        (held.iter().any(|units| units + free >= CLAIM)).then_some(Self(held))
    }
}

impl Model for Loans {
    type Op = (usize, Call);
    /// What the client holds afterwards.
    type Ret = usize;

    fn apply(&mut self, &(client, call): &Self::Op) -> usize {
        if call == ReleaseAll {
            self.0[client] = 0;
        } else if let Some(next) = self.after_request(client) {
            *self = next;
        }
        self.0[client]
    }

    fn blocks(&self, &(client, call): &Self::Op) -> bool {
        call == Request && self.after_request(client).is_none()
    }
}

pub fn clients() -> Fixture<Loans> {
    let handles = |threads| {
        let banker = Banker::new([SUPPLY]);
        let client = |_| banker.client([CLAIM]).unwrap();
        (0..threads).map(client).collect()
    };
    let apply = |client: &mut BankerClient, &(_, call): &(usize, Call)| {
        let held = client.held()[0];
        let wanted = [usize::from(held < CLAIM)];
        match call {
            TryRequest => drop(client.try_request(&wanted)),
            Request => client.request(&wanted).unwrap(),
            ReleaseAll => client.release(&[held]).unwrap(),
        }
        client.held()[0]
    };
    let harness = Harness::with_handles(Loans::default(), handles, apply);
    let role = |client| vec![(client, TryRequest), (client, ReleaseAll)];
    let holding_one = Scenario::new().prefix(0, [(0, TryRequest)]);
    Fixture {
        starts: vec![Scenario::new(), holding_one.prefix(1, [(1, TryRequest)])],
        roles: (0..MAX_CLIENTS).map(role).collect(),
        ..Fixture::new("Banker", harness, [])
    }
}

/// Without the banker, three clients could get one unit each, and wait for ever.
pub fn wake_ups() -> Vec<Scenario<(usize, Call)>> {
    let [a, b, c] =
        [0, 1, 2].map(|client| [Request, Request, ReleaseAll].map(|call| (client, call)));
    vec![clients().scenario(&Scenario::new(), &[&a, &b, &c])]
}
