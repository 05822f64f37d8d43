//! Programs that must not compile, each for its intended reason.
//!
//! Each case has a corrected version that differs in one word or line and must compile. The case itself must draw
//! the stated error code and no other. Codes are stable, unlike the compiler's wording.

mod classics;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

const MISSING_TRAIT: &str = "E0277";
const BORROWED_MUTABLY_TOO: &str = "E0502";
const MOVED_WHILE_BORROWED: &str = "E0505";
const TOO_SHORT_LIVED: &str = "E0597";
const NOT_MUTABLE: &str = "E0596";

const PRELUDE: &str = "#![allow(warnings)] use linpoint::*; use linpoint::spsc::*; \
    use std::{cell::Cell, rc::Rc, sync::*}; \
    fn send<T: Send>() {} fn sync<T: Sync>() {} fn clone<T: Clone>() {} fn main() {}";

const BAGS: [&str; 3] = ["TreiberStack", "MsQueue", "SegmentQueue"];
const HANDLES: [&str; 2] = ["Producer", "Consumer"];

/// Lists whose keys are read without a lock, and so dropped late and by any thread.
const DEFERRING_LISTS: [&str; 3] = ["HarrisMichaelList", "LazyList", "OptimisticList"];
const LOCKED_LISTS: [&str; 2] = ["HandOverHandList", "CoarseList"];

/// The body of a function, on one line, in its two versions.
struct Case {
    code: &'static str,
    rejected: String,
    accepted: String,
}

/// `$` in the template stands for `wrong` in the case, and for `right` in its corrected version.
fn case(code: &'static str, template: &str, wrong: &str, right: &str) -> Case {
    Case {
        code,
        rejected: template.replace('$', wrong),
        accepted: template.replace('$', right),
    }
}

fn thread_safety_cases() -> Vec<Case> {
    let mut cases = Vec::new();
    let mut needs = |template: String, wrong: &str, right: &str| {
        cases.push(case(MISSING_TRAIT, &template, wrong, right))
    };
    for name in BAGS {
        needs(format!("send::<{name}<$>>();"), "Rc<u8>", "Cell<u8>");
        needs(format!("sync::<{name}<$>>();"), "Rc<u8>", "Cell<u8>");
        needs(
            format!("sync::<{name}<$>>();"),
            "MutexGuard<u8>",
            "Cell<u8>",
        );
    }
    for name in HANDLES {
        needs(format!("send::<{name}<$>>();"), "Rc<u8>", "Cell<u8>");
        needs("clone::<$>();".into(), &format!("{name}<u8>"), "u8");
    }
    for name in ["Sender", "Receiver", "SendFuture", "RecvFuture"] {
        needs(
            format!("send::<channel::{name}<$>>();"),
            "Rc<u8>",
            "Cell<u8>",
        );
    }
    for name in ["Sender", "Receiver"] {
        needs(
            format!("sync::<channel::{name}<$>>();"),
            "MutexGuard<u8>",
            "Cell<u8>",
        );
    }
    // `peek` shares a value.
    needs("sync::<Consumer<$>>();".into(), "Cell<u8>", "u8");
    needs("send::<PopIter<$>>();".into(), "Rc<u8>", "Cell<u8>");
    for name in BAGS.into_iter().chain(DEFERRING_LISTS) {
        needs(
            format!("send::<<{name}<$> as IntoIterator>::IntoIter>();"),
            "Rc<u8>",
            "Cell<u8>",
        );
    }
    for name in DEFERRING_LISTS.into_iter().chain(LOCKED_LISTS) {
        needs(format!("sync::<{name}<$>>();"), "Cell<u8>", "u8");
        needs(format!("send::<{name}<$>>();"), "Rc<u8>", "Arc<u8>");
        needs(format!("sync::<{name}<$>>();"), "Rc<u8>", "Arc<u8>");
        // `Sync` but not `Send`: another thread could drop it.
        needs(format!("sync::<{name}<$>>();"), "MutexGuard<u8>", "Arc<u8>");
    }
    for name in DEFERRING_LISTS {
        // Even a list that stays on one thread has its removed keys dropped by others.
        needs(
            format!("fn set<T>(_: impl ConcurrentSet<T>) {{}} set({name}::<$>::new());"),
            "Rc<u8>",
            "Arc<u8>",
        );
    }
    for map in ["HashMap<$, u8>", "HashMap<u8, $>", "HashSet<$>"] {
        needs(format!("send::<{map}>();"), "Rc<u8>", "Cell<u8>");
        needs(format!("sync::<{map}>();"), "Cell<u8>", "u8");
        needs(format!("sync::<{map}>();"), "MutexGuard<u8>", "Arc<u8>");
    }
    // A call on the thread that removed the value may still be reading it.
    needs("send::<Removed<u8, $>>();".into(), "Cell<u8>", "u8");
    needs("sync::<Removed<u8, $>>();".into(), "Cell<u8>", "u8");
    needs(
        "send::<iter::HashMapIter<u8, $>>();".into(),
        "Cell<u8>",
        "u8",
    );
    cases
}

fn lifetime_cases() -> Vec<Case> {
    let (local, lasting) = ("short.as_str()", "\"lasting\"");
    let mut cases = Vec::new();
    let mut outlives = |template: String| {
        let template = format!("let short = String::new(); {template}");
        cases.push(case(TOO_SHORT_LIVED, &template, local, lasting));
    };
    // If a structure were covariant, its holder could be handed a borrow that has ended.
    let writers = BAGS.map(|name| (name, "push")).into_iter();
    for (name, method) in writers.chain(
        DEFERRING_LISTS
            .into_iter()
            .chain(LOCKED_LISTS)
            .map(|name| (name, "insert")),
    ) {
        outlives(format!(
            "let long = {name}::<&'static str>::new(); let view: &{name}<&str> = &long; view.{method}($);"
        ));
    }
    outlives("let (long, _) = ring::<&'static str>(1); let mut view: Producer<&str> = long; view.push($);".into());
    outlives("let (_, long) = ring::<&'static str>(1); fn unify<T>(_: Consumer<T>, _: T) {} unify(long, $);".into());
    outlives("HashMap::new().insert($, 0);".into());
    outlives("HashMap::new().insert(0, $);".into());
    for name in DEFERRING_LISTS {
        outlives(format!(
            "let list = {name}::new(); list.insert($); list.remove(&\"\");"
        ));
    }

    // A structure drops its values, so it must not outlive what their destructors use.
    let noisy = "#[derive(PartialEq, Eq, PartialOrd, Ord)] struct Noisy<'a>(&'a str); \
        impl Drop for Noisy<'_> { fn drop(&mut self) {} }";
    let owners = BAGS
        .map(|name| (format!("{name}::new()"), "push"))
        .into_iter()
        .chain(LOCKED_LISTS.map(|name| (format!("{name}::new()"), "insert")))
        .chain([("ring(1).0".into(), "push")]);
    for (new, method) in owners {
        let template = format!(
            "{noisy} let mut owner = {new}; let short = String::new(); owner.{method}(Noisy($));"
        );
        cases.push(case(TOO_SHORT_LIVED, &template, local, lasting));
    }
    cases
}

fn borrow_cases() -> Vec<Case> {
    let peeking =
        "let (_, mut consumer) = ring::<u8>(1); let peeked = consumer.peek(); $ drop(peeked);";
    let shared = "let (producer, consumer) = ring::<u8>(1);";
    let removing = "let map = HashMap::<u8, u8>::new(); let old = map.remove(&0); $ drop(old);";
    vec![
        case(MOVED_WHILE_BORROWED, removing, "drop(map);", ""),
        case(BORROWED_MUTABLY_TOO, peeking, "consumer.pop();", ""),
        case(
            BORROWED_MUTABLY_TOO,
            peeking,
            "consumer.pop_slice(&mut [0]);",
            "",
        ),
        case(BORROWED_MUTABLY_TOO, peeking, "consumer.pop_iter();", ""),
        case(MOVED_WHILE_BORROWED, peeking, "drop(consumer);", ""),
        case(
            NOT_MUTABLE,
            &format!("{shared} let $ producer = producer; producer.push(1);"),
            "",
            "mut",
        ),
        case(
            NOT_MUTABLE,
            &format!("{shared} let $ consumer = consumer; consumer.pop();"),
            "",
            "mut",
        ),
    ]
}

/// A program with the prelude on line 1 and each body on a line of its own.
fn program<'a>(bodies: impl Iterator<Item = &'a String>) -> String {
    let functions = bodies
        .enumerate()
        .map(|(index, body)| format!("fn case_{index}() {{ {body} }}\n"));
    format!("{PRELUDE}\n{}", functions.collect::<String>())
}

/// Checks each named program against this crate, and returns the compiler's one-line messages.
fn check(programs: &BTreeMap<&str, String>) -> String {
    let ours = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."));
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile-fail");
    fs::create_dir_all(&scratch).unwrap();
    let mut manifest = format!(
        "[workspace]\n[package]\nname = 'cases'\nedition = '2024'\n[dependencies]\n\
         linpoint = {{ path = {ours:?}, default-features = false, features = ['classics'] }}\n"
    );
    for (name, text) in programs {
        manifest += &format!("[[bin]]\nname = '{name}'\npath = '{name}.rs'\n");
        fs::write(scratch.join(format!("{name}.rs")), text).unwrap();
    }
    fs::write(scratch.join("Cargo.toml"), manifest).unwrap();
    fs::copy(ours.join("Cargo.lock"), scratch.join("Cargo.lock")).unwrap();

    let output = Command::new(env!("CARGO"))
        .args([
            "check",
            "--offline",
            "--keep-going",
            "--message-format=short",
            "--color=never",
        ])
        .args(["--target-dir", "target"])
        .current_dir(scratch)
        // A sanitizer's flags are of no use to a check, and break build scripts.
        .env_remove("RUSTFLAGS")
        .env_remove("CARGO_ENCODED_RUSTFLAGS")
        .output()
        .unwrap();
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// The codes of the errors at `place`, such as `main.rs:7:`. An error without one gives "".
fn codes_at<'a>(messages: &'a str, place: &str) -> BTreeSet<&'a str> {
    let errors = messages
        .lines()
        .filter_map(|line| line.strip_prefix(place)?.split_once(": error"));
    errors
        .map(|(_, rest)| {
            rest.strip_prefix('[')
                .and_then(|code| code.get(..5))
                .unwrap_or("")
        })
        .collect()
}

#[test]
fn misuse_does_not_compile_and_its_correction_does() {
    let cases: Vec<Case> = [thread_safety_cases(), lifetime_cases(), borrow_cases()]
        .into_iter()
        .flatten()
        .chain(classics::cases())
        .collect();
    // One program for each code, since an error in an early pass can hide those of a later one.
    let mut by_code: BTreeMap<&str, Vec<&String>> = BTreeMap::new();
    for case in &cases {
        by_code.entry(case.code).or_default().push(&case.rejected);
    }
    let mut programs: BTreeMap<&str, String> = by_code
        .iter()
        .map(|(&code, bodies)| (code, program(bodies.iter().copied())))
        .collect();
    programs.insert("accepted", program(cases.iter().map(|case| &case.accepted)));
    let messages = check(&programs);

    let mut faults = Vec::new();
    for (code, bodies) in by_code {
        for (line, body) in (2..).zip(bodies) {
            let drawn = codes_at(&messages, &format!("{code}.rs:{line}:"));
            if drawn != BTreeSet::from([code]) {
                faults.push(format!("expected {code} and got {drawn:?} from: {body}"));
            }
        }
    }
    let accepted = codes_at(&messages, "accepted.rs:");
    assert!(
        accepted.is_empty(),
        "an accepted case does not compile:\n{messages}"
    );
    assert!(faults.is_empty(), "{}\n\n{messages}", faults.join("\n"));
}
