//! The state of `after`, `tick` and `never`. No code runs when a timer becomes due. Instead, each
//! receive checks the clock.

use core::convert::identity;
use core::time::Duration;
use std::time::Instant;

use super::segment_queue::Refusal;
use super::sync::{Deadline, Mutex};

struct TimerState {
    /// When the next value is due, if there will be one.
    next: Option<Instant>,
    period: Option<Duration>,
    is_stopped: bool,
    /// How many values have been taken, wrapping.
    ticks: usize,
}

impl TimerState {
    fn due_value(&self) -> Option<Instant> {
        self.next.filter(|&next| Deadline::at(next).has_passed())
    }
}

pub(super) struct Timer<T> {
    state: Mutex<TimerState>,
    value_of: fn(Instant) -> T,
}

impl Timer<Instant> {
    /// A delay that is too long for the clock to represent never ends.
    pub(super) fn new(delay: Duration, period: Option<Duration>) -> Self {
        Self::starting(Instant::now().checked_add(delay), period, identity)
    }
}

impl<T> Timer<T> {
    pub(super) fn never() -> Self {
        Self::starting(None, None, |_| unreachable!("no value is ever due"))
    }

    fn starting(
        next: Option<Instant>,
        period: Option<Duration>,
        value_of: fn(Instant) -> T,
    ) -> Self {
        let state = Mutex::new(TimerState {
            next,
            period,
            is_stopped: false,
            ticks: 0,
        });
        Self { state, value_of }
    }

    pub(super) fn due(&self) -> Option<Deadline> {
        self.state.lock().next.map(Deadline::at)
    }

    pub(super) fn is_due(&self) -> bool {
        self.state.lock().due_value().is_some()
    }

    pub(super) fn ticks(&self) -> usize {
        self.state.lock().ticks
    }

    /// Fills `slot` if a value is due.
    pub(super) fn take(&self, slot: &mut Option<T>) -> Result<(), Refusal> {
        let mut state = self.state.lock();
        let due = state.due_value().ok_or(match state.is_stopped {
            true => Refusal::Closed,
            false => Refusal::Blocked,
        })?;
        state.next = state.period.and_then(|period| {
            // The ticks stay on their schedule, unless this receive is a whole period late. Then the
            // schedule starts again from now.
            let (on_schedule, now) = (due.checked_add(period)?, Instant::now());
            (on_schedule > now)
                .then_some(on_schedule)
                .or(now.checked_add(period))
        });
        state.ticks = state.ticks.wrapping_add(1);
        *slot = Some((self.value_of)(due));
        Ok(())
    }

    /// Cancels all later values. A value that is already due can still be received.
    pub(super) fn stop(&self) {
        let mut state = self.state.lock();
        (state.next, state.period, state.is_stopped) = (state.due_value(), None, true);
    }
}
