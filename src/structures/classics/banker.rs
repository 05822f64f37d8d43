//! Dijkstra's banker's algorithm, as a monitor.

// - SAFE: there is always an order in which each client can get the rest of its claim, from what is
//   free and what the clients before it give back.
// - WAKE: only a release or a client's leaving can make a waiting request safe, and each wakes all.

use core::time::Duration;
use core::{error, fmt};
use std::collections::BTreeMap;

use super::sync::{Arc, Condvar, Mutex, is_abandoned, linearization};

/// Lends units of several kinds of resource, but only while every client can still finish.
///
/// Each client declares the most that it will hold at once. It may then ask for units in any order
/// without a deadlock, provided that it gives them back in the end.
///
/// ```
/// use linpoint::classics::{Banker, BankerError};
///
/// let forks = Banker::new([1, 1]);
/// let (mut ann, mut bob) = (forks.client([1, 1])?, forks.client([1, 1])?);
/// ann.request(&[1, 0])?;
/// // The second fork is free, but with one each, neither could finish.
/// assert_eq!(bob.try_request(&[0, 1]), Err(BankerError::WouldWait));
/// ann.request(&[0, 1])?;
/// ann.release(&[1, 1])?;
/// bob.request(&[0, 1])?;
/// # Ok::<(), BankerError>(())
/// ```
///
/// Every method is **blocking**, and linearizes when it last takes the inner mutex. Some waiting
/// request is always granted, but a newcomer can overtake a waiter.
pub struct Banker {
    bank: Arc<Bank>,
    supply: Vec<usize>,
}

/// One client of a [`Banker`]. Dropping it gives back all that it holds, and ends its claim.
pub struct BankerClient {
    bank: Arc<Bank>,
    number: u64,
    account: Account,
}

/// Why a [`Banker`] did nothing. Kinds of resource are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BankerError {
    /// The banker has this many kinds, and another number of amounts was given.
    WrongKinds(usize),
    /// A claim on this kind is above the whole supply.
    AboveSupply(usize),
    /// A request would take the client above its claim on this kind.
    AboveClaim(usize),
    /// The client holds less of this kind than it would give back.
    NotHeld(usize),
    /// The units are not free, or to lend them now might end in a deadlock.
    WouldWait,
}

struct Bank {
    state: Mutex<BankState>,
    has_more: Condvar,
}

struct BankState {
    free: Vec<usize>,
    accounts: BTreeMap<u64, Account>,
}

#[derive(Clone, Debug)]
struct Account {
    held: Vec<usize>,
    /// The rest of the claim.
    needed: Vec<usize>,
}

impl BankState {
    /// Whether SAFE would hold if client `number` had the account `changed`, and `amounts` more.
    fn allows(&self, number: u64, changed: &Account, amounts: &[usize]) -> bool {
        let Ok(mut free) = subtract(&self.free, amounts, |_| BankerError::WouldWait) else {
            return false;
        };
        let others = self.accounts.iter().filter(|entry| *entry.0 != number);
        let mut unfinished: Vec<_> = others.map(|entry| entry.1).chain([changed]).collect();
        while let Some(index) = (unfinished.iter()).position(|each| fits(&each.needed, &free)) {
            add(&mut free, &unfinished.swap_remove(index).held);
        }
        unfinished.is_empty()
    }
}

impl Banker {
    /// Makes a banker with this many units of each kind.
    pub fn new(supply: impl Into<Vec<usize>>) -> Self {
        let supply = supply.into();
        let (free, accounts) = (supply.clone(), BTreeMap::new());
        let bank = Arc::new(Bank {
            state: Mutex::new(BankState { free, accounts }),
            has_more: Condvar::new(),
        });
        Self { bank, supply }
    }

    /// Admits a client that will hold at most `claim`, of each kind.
    ///
    /// # Errors
    /// If the claim is above the supply, or has another number of kinds.
    pub fn client(&self, claim: impl Into<Vec<usize>>) -> Result<BankerClient, BankerError> {
        let needed = claim.into();
        subtract(&self.supply, &needed, BankerError::AboveSupply)?;
        let held = vec![0; needed.len()];
        let account = Account { held, needed };
        let mut state = self.bank.state.lock();
        // It holds nothing, so it can finish last (SAFE).
        let number = state.accounts.keys().last().map_or(0, |last| last + 1);
        state.accounts.insert(number, account.clone());
        Ok(BankerClient {
            bank: self.bank.clone(),
            number,
            account,
        })
    }
}

impl BankerClient {
    /// Takes `amounts`, of each kind, sleeping until that is safe.
    ///
    /// # Errors
    /// If that would exceed the claim, or `amounts` has another number of kinds.
    pub fn request(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        self.request_within(amounts, None)
    }

    /// Takes `amounts` if that is safe now.
    ///
    /// # Errors
    /// [`BankerError::WouldWait`] if it is not, and as for [`request`](Self::request).
    pub fn try_request(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        self.request_within(amounts, Some(Duration::ZERO))
    }

    fn request_within(
        &mut self,
        amounts: &[usize],
        timeout: Option<Duration>,
    ) -> Result<(), BankerError> {
        let mut changed = self.account.clone();
        changed.needed = subtract(&changed.needed, amounts, BankerError::AboveClaim)?;
        add(&mut changed.held, amounts);
        let is_safe = |state: &BankState| state.allows(self.number, &changed, amounts);
        let mut state = (self.bank.has_more).lock_when(&self.bank.state, timeout, is_safe);
        linearization!(point: request);
        if !is_safe(&state) {
            return Err(BankerError::WouldWait);
        }
        state.free = subtract(&state.free, amounts, |_| BankerError::WouldWait)?;
        state.accounts.insert(self.number, changed.clone());
        self.account = changed;
        Ok(())
    }

    /// Gives `amounts` back. The claim stands, so the client may ask for them again.
    ///
    /// # Errors
    /// If the client holds less, or `amounts` has another number of kinds.
    pub fn release(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        self.account.held = subtract(&self.account.held, amounts, BankerError::NotHeld)?;
        add(&mut self.account.needed, amounts);
        self.give_back(amounts, Some(self.account.clone()));
        Ok(())
    }

    /// What the client holds, of each kind.
    pub fn held(&self) -> &[usize] {
        &self.account.held
    }

    fn give_back(&self, amounts: &[usize], account: Option<Account>) {
        let mut state = self.bank.state.lock();
        linearization!(point: release);
        add(&mut state.free, amounts);
        match account {
            Some(account) => state.accounts.insert(self.number, account),
            None => state.accounts.remove(&self.number),
        };
        drop(state);
        self.bank.has_more.notify_all();
    }
}

impl Drop for BankerClient {
    fn drop(&mut self) {
        if !is_abandoned() {
            self.give_back(self.held(), None);
        }
    }
}

fn fits(amounts: &[usize], within: &[usize]) -> bool {
    amounts.iter().zip(within).all(|(part, all)| part <= all)
}

/// Adds `amounts` to `totals`. It cannot overflow, because no sum exceeds the supply.
fn add(totals: &mut [usize], amounts: &[usize]) {
    (totals.iter_mut().zip(amounts)).for_each(|(total, amount)| *total += amount);
}

/// Subtracts `amounts` from `totals`. `shortage` is given the first kind of which there is too little.
fn subtract(
    totals: &[usize],
    amounts: &[usize],
    shortage: fn(usize) -> BankerError,
) -> Result<Vec<usize>, BankerError> {
    if totals.len() != amounts.len() {
        return Err(BankerError::WrongKinds(totals.len()));
    }
    let rest = |kind: usize| {
        totals[kind]
            .checked_sub(amounts[kind])
            .ok_or(shortage(kind))
    };
    (0..totals.len()).map(rest).collect()
}

impl fmt::Debug for Banker {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Banker").field(&self.supply).finish()
    }
}

impl fmt::Debug for BankerClient {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut client = formatter.debug_tuple("BankerClient");
        client.field(&self.account).finish()
    }
}

impl fmt::Display for BankerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongKinds(kinds) => write!(f, "give one amount for each of the {kinds} kinds"),
            Self::AboveSupply(kind) => write!(f, "the claim on kind {kind} exceeds the supply"),
            Self::AboveClaim(kind) => write!(f, "the request exceeds the claim on kind {kind}"),
            Self::NotHeld(kind) => write!(f, "the client holds less of kind {kind} than that"),
            Self::WouldWait => f.write_str("the request cannot safely be granted yet"),
        }
    }
}

impl error::Error for BankerError {}
