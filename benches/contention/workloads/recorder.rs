//! What the recorder adds to each operation of the stack.

use linpoint::TreiberStack;
use linpoint::check::models::{PushPop, Reply};
use linpoint::history::Recorder;

use crate::driver::{self, Load, Probe, Sample, Tally, Untimed, Worker};
use crate::workload::{Contender, Kind, Workload};

const BATCH: u64 = 128;

fn apply(stack: &TreiberStack<u64>, operation: &PushPop<u64>) -> Reply<u64> {
    match *operation {
        PushPop::Push(value) => {
            stack.push(value);
            Reply::Done
        }
        PushPop::Pop => stack.pop().into(),
    }
}

fn pairs<const RECORDED: bool>(load: Load) -> Sample {
    let (stack, recorder) = (&TreiberStack::new(), Recorder::new());
    let workers = (0..load.threads).map(|_| {
        let mut thread = recorder.thread();
        let mut call = move |operation: PushPop<u64>| {
            if RECORDED {
                thread.record(operation, |operation| apply(stack, operation))
            } else {
                apply(stack, &operation)
            }
        };
        Worker::new(move |probe: &mut Untimed| {
            let mut tally = Tally {
                operations: 2 * BATCH,
                balance: 0,
            };
            for value in 0..BATCH {
                probe.observe(|| call(PushPop::Push(value)));
                tally.put(value);
                match probe.observe(|| call(PushPop::Pop)) {
                    Reply::Value(value) => tally.took(value),
                    other => panic!("a pop after a push gave {other:?}"),
                }
            }
            tally
        })
    });
    let sample = driver::run(load.window, workers);
    assert!(
        sample.balance == 0 && stack.is_empty(),
        "values were lost or repeated"
    );
    sample
}

pub fn workloads() -> Vec<Workload> {
    let contenders = vec![
        Contender::ours("Recorder", pairs::<true>),
        Contender::peer("bare", pairs::<false>),
    ];
    vec![Workload::new(
        "recorder",
        "Recording push-then-pop pairs on `TreiberStack`",
        Kind::Overhead,
        contenders,
    )]
}
