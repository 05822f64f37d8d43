//! A chat server's registry of sessions: a hash map from each user to the sender of that user's inbox.
//! A session ends when its user is removed from the map, or when the server shuts down.
//!
//! ```sh
//! cargo run --example sessions
//! ```

use std::thread;

use linpoint::HashMap;
use linpoint::channel::{self, Receiver, Sender, select};

type Registry = HashMap<&'static str, Sender<String>>;

/// Delivers a user's messages, and returns how many there were.
fn session(user: &str, inbox: Receiver<String>, shutdown: Receiver<()>) -> usize {
    let mut delivered = 0;
    let mut deliver = |message: String| {
        println!("{user} got: {message}");
        delivered += 1;
    };
    let reason = loop {
        select! {
            recv(inbox) -> message => match message {
                Ok(message) => deliver(message),
                // The registry held the only sender, and dropped it when the user was removed.
                Err(_) => break "removed",
            },
            recv(shutdown) -> _ => break "the server has shut down",
        }
    };
    inbox.try_iter().for_each(deliver);
    println!("{user} left: {reason}");
    delivered
}

fn broadcast(registry: &Registry, message: &str) {
    registry.for_each(|user, inbox| {
        if inbox.send(message.to_owned()).is_err() {
            // A closure may use the map, even to remove the entry that it is looking at.
            registry.remove(user);
        }
    });
}

fn main() {
    let registry = Registry::new();
    // Nothing is ever sent here. Dropping the sender wakes every session.
    let (running, shutdown) = channel::unbounded();
    let [ada, bob] = ["ada", "bob"].map(|user| {
        let ((sender, inbox), shutdown) = (channel::unbounded(), shutdown.clone());
        registry.insert(user, sender);
        thread::spawn(move || session(user, inbox, shutdown))
    });

    broadcast(&registry, "welcome");
    registry.get_with("ada", |inbox| {
        inbox.send("you are the moderator".to_owned())
    });

    registry.remove("bob");
    assert_eq!(bob.join().unwrap(), 1);
    broadcast(&registry, "bob has left");

    drop(running);
    assert_eq!(ada.join().unwrap(), 3);
}
