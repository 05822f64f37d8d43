//! `BlockingQueue` and `Semaphore`. The checkers report a lost wake-up as a deadlock.

use std::iter::repeat_n;
use std::sync::Arc;

use crate::backend::classics::Semaphore;

use super::race;
use crate::common::classics::monitors::{queue, queue_wake_ups, semaphore, semaphore_wake_ups};
use crate::structures::explore::{explore, pairs, unrecorded};
use crate::structures::race_detector::RaceDetector;

#[test]
fn every_pair_on_the_queue() {
    pairs(&queue());
}

#[test]
fn every_pair_on_the_semaphore() {
    pairs(&semaphore());
}

#[test]
fn the_queue_loses_no_wake_up() {
    explore(&queue(), "wake-ups", Some(2), queue_wake_ups());
}

#[test]
fn the_semaphore_loses_no_wake_up() {
    explore(&semaphore(), "wake-ups", Some(2), semaphore_wake_ups());
}

#[test]
fn a_single_permit_excludes() {
    unrecorded("Semaphore", "exclusion", Some(2), || {
        let shared = Arc::new((Semaphore::new(1), RaceDetector::new()));
        race(repeat_n(&shared, 3).cloned(), |shared| {
            let _permit = shared.0.acquire();
            shared.1.write();
        });
    });
}
