//! Model-checks an application's own code on top of linpoint's structures.
//!
//! `cargo run --features loom --example model_check` uses the native types, and
//! `cargo test --features loom --example model_check` explores the same code under loom.

use std::sync::Arc;
use std::sync::atomic::Ordering::AcqRel;

#[cfg(test)]
use {
    linpoint::loom::{MsQueue, SlotCounter},
    loom::{sync::atomic::AtomicBool, thread},
};
#[cfg(not(test))]
use {
    linpoint::{MsQueue, SlotCounter},
    std::{sync::atomic::AtomicBool, thread},
};

/// Runs jobs one at a time, on whichever submitter finds nobody else doing so.
#[derive(Default)]
struct Strand {
    jobs: MsQueue<Job>,
    is_busy: AtomicBool,
}

type Job = Box<dyn FnOnce() + Send>;

impl Strand {
    fn submit(&self, job: Job) {
        self.jobs.push(job);
        // A job that arrives after the last `pop` finds the strand busy, so look again.
        while self.try_drain() && !self.jobs.is_empty() {}
    }

    fn try_drain(&self) -> bool {
        if self.is_busy.swap(true, AcqRel) {
            return false;
        }
        while let Some(job) = self.jobs.pop() {
            job();
        }
        self.is_busy.swap(false, AcqRel);
        true
    }
}

fn run_two_jobs(submit: fn(&Strand, Job)) {
    let (strand, done) = (Arc::new(Strand::default()), Arc::new(SlotCounter::new()));
    let submitters = [(); 2].map(|()| {
        let (strand, done) = (Arc::clone(&strand), Arc::clone(&done));
        thread::spawn(move || submit(&strand, Box::new(move || done.inc())))
    });
    for submitter in submitters {
        submitter.join().unwrap();
    }
    assert_eq!(done.read(), 2, "a job was left behind");
}

fn main() {
    run_two_jobs(Strand::submit);
    println!("Both jobs ran.");
}

#[cfg(test)]
fn explore(submit: fn(&Strand, Job)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || run_two_jobs(submit));
}

#[test]
fn no_job_is_left_behind() {
    explore(Strand::submit);
}

#[test]
#[should_panic(expected = "a job was left behind")]
fn the_second_look_is_needed() {
    explore(|strand, job| {
        strand.jobs.push(job);
        strand.try_drain();
    });
}
