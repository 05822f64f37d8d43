//! Compares the verdicts on drains with brute force. A drain is a sequence of dequeues that ends on
//! an empty queue.

use std::collections::VecDeque;

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::support::{holds, log, model};

#[derive(Clone, Copy)]
enum Step {
    Push(u8),
    Pop(Option<u8>),
}

#[derive(Clone)]
struct Call {
    steps: VecDeque<Step>,
    span: [usize; 2],
}

fn is_linearizable(calls: &[Call], queue: &VecDeque<u8>) -> bool {
    let open = || calls.iter().filter(|call| !call.steps.is_empty());
    let Some(horizon) = open().map(|call| call.span[1]).min() else {
        return true;
    };
    (0..calls.len())
        .filter(|&it| calls[it].span[0] < horizon)
        .any(|next| {
            let (mut calls, mut queue) = (calls.to_vec(), queue.clone());
            match calls[next].steps.pop_front() {
                Some(Step::Push(value)) => queue.push_back(value),
                Some(Step::Pop(value)) if queue.pop_front() == value => {}
                _ => return false,
            }
            is_linearizable(&calls, &queue)
        })
}

#[test]
fn a_drain_is_decided_exactly() {
    let rng = &mut SmallRng::seed_from_u64(13);
    let mut passes = 0;
    for _ in 0..1500 {
        let mut values = [1, 2, 3, rng.random_range(3..6)];
        let mut calls =
            Vec::from_iter(values.map(|it| ("enqueue", it.to_string(), vec![Step::Push(it)])));
        values[rng.random_range(0..4)..].shuffle(rng);
        let mut takers = [Vec::new(), Vec::new(), Vec::new()];
        values
            .into_iter()
            .for_each(|value| takers[rng.random_range(0..3)].push(value));
        for taken in &takers[..2] {
            let steps = taken
                .iter()
                .map(|&it| Some(it))
                .chain([None])
                .map(Step::Pop);
            calls.push(("drain", format!("{taken:?}"), steps.collect()));
        }
        calls.extend(
            takers[2]
                .iter()
                .map(|&it| ("dequeue", it.to_string(), vec![Step::Pop(Some(it))])),
        );
        let mut events = Vec::new();
        let mut timed = Vec::new();
        for (process, (f, value, steps)) in calls.into_iter().enumerate() {
            let call = 4 * process.min(4) + rng.random_range(0..10);
            let span = [call, call + rng.random_range(1..16)].map(|at| 16 * at + process);
            let given = if f == "enqueue" { &value } else { "nil" };
            events.push((span[0], format!("{process} :invoke :{f} {given}\n")));
            events.push((span[1], format!("{process} :ok :{f} {value}\n")));
            timed.push(Call {
                steps: steps.into(),
                span,
            });
        }
        events.sort();
        let text: String = events.into_iter().map(|event| event.1).collect();
        let expected = is_linearizable(&timed, &VecDeque::new());
        assert_eq!(holds(&model("queue"), &text), expected, "{text}");
        passes += usize::from(expected);
    }
    assert!((300..1200).contains(&passes), "{passes} passes");
}

#[test]
fn a_crashed_drain_may_have_taken_anything() {
    let pushes = (1..4).map(|it| format!("0 :invoke :enqueue {it}; 0 :ok :enqueue {it}; "));
    let pushes = String::from_iter(pushes);
    let ending = |ending: &str| {
        log(&format!(
            "{pushes}1 :invoke :drain nil; 1 {ending} :drain nil; 2 :invoke :drain nil; 2 :ok :drain [3]"
        ))
    };
    assert!(holds(&model("queue"), ending(":info")));
    assert!(!holds(&model("queue"), ending(":fail")));
}

#[test]
fn long_drains_side_by_side_need_no_search() {
    let history = |swap: usize| {
        let pair = |it: usize| {
            format!(
                "0 :invoke :enqueue {it}\n1 :invoke :enqueue {}\n1 :ok :enqueue nil\n0 :ok :enqueue nil\n",
                it + 1
            )
        };
        let mut text = String::from_iter((0..3000).step_by(2).map(pair));
        text += &log("0 :invoke :drain nil; 1 :invoke :drain nil; 2 :invoke :drain nil");
        for process in 0..3 {
            let mut taken = Vec::from_iter((process..3000).step_by(3));
            taken.swap(500, 500 + swap * process);
            text += &format!("{process} :ok :drain {taken:?}\n");
        }
        text
    };
    let queue = model("queue").memory_budget(0);
    assert!(holds(&queue, history(0)));
    assert!(!holds(&queue, history(1)));
}
