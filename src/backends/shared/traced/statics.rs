//! A `static` whose value is made anew in each execution.

use std::any::Any;
use std::cell::RefCell;
use std::sync::{Arc, PoisonError, Weak};
use std::{fmt, ptr};

use super::{Mutex, engine};

type Value = dyn Any + Send + Sync;
/// Each value, by the address of its static.
type Values = Arc<Mutex<Vec<(usize, Arc<Value>)>>>;

engine::thread_local! {
    /// The values that this thread has used. Only its first use of each takes the lock, since the lock
    /// orders threads, and could hide a race between them.
    static KNOWN: RefCell<Vec<(usize, Weak<Value>)>> = RefCell::default();
}

/// A value for a `static`. Each execution makes its own at the first use, and drops it at the end.
///
/// If two threads race to the first use, both may make a value, and one of those is dropped at once.
pub struct Static<T>(fn() -> T);

impl<T: Send + Sync + 'static> Static<T> {
    /// `make` gives the value.
    pub const fn new(make: fn() -> T) -> Self {
        Self(make)
    }

    /// Calls `action` with the value.
    pub fn with<R>(&'static self, action: impl FnOnce(&T) -> R) -> R {
        let value = value_of(ptr::from_ref(self).addr(), &|| Arc::new(self.0()));
        action(value.downcast_ref().expect("a static has one type"))
    }
}

fn value_of(key: usize, make: &dyn Fn() -> Arc<Value>) -> Arc<Value> {
    let known = KNOWN.try_with(|known| known.borrow().iter().find(|it| it.0 == key)?.1.upgrade());
    if let Ok(Some(value)) = known {
        return value;
    }
    engine::lazy_static! {
        static ref VALUES: Values = Arc::new(Mutex::never_tried(Vec::new()));
    }
    let values = Values::clone(&VALUES);
    let find_or_add = |new: Option<&Arc<Value>>| {
        let mut values = values.lock().unwrap_or_else(PoisonError::into_inner);
        let found = values
            .iter()
            .find(|it| it.0 == key)
            .map(|it| Arc::clone(&it.1));
        found.or_else(|| {
            new.cloned()
                .inspect(|new| values.push((key, Arc::clone(new))))
        })
    };
    // `make` runs outside the lock, because it may use another static.
    let value = find_or_add(None).or_else(|| find_or_add(Some(&make())));
    let value = value.expect("it has been added");
    let _ = KNOWN.try_with(|known| known.borrow_mut().push((key, Arc::downgrade(&value))));
    value
}

impl<T> fmt::Debug for Static<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Static").finish_non_exhaustive()
    }
}
