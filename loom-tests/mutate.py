#!/usr/bin/env python3
"""Weakens each ordering and removes each fence in src/structures and src/reclaim, one at a time,
and reports which of these mutants the exact suite catches. It also removes each wake-up of the channels.

The work is done on a copy in target/mutants. There every site chooses its ordering at run time, so one
build serves all mutants. Each runs the tests that reach its site, cheapest first, until one fails. Those
tests are in the modules of the suite whose names start with that of the mutant's file or folder. For
src/reclaim they are those of its users, and its unit tests.

The exit status is 1 unless the survivors are exactly those that a table in docs/ explains.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
# Each folder to mutate, and the folder that its files are named from.
SOURCES = {"src/structures": "src/structures", "src/reclaim": "src"}
SCRATCH = PROJECT / "target/mutants"
COPIED = ["Cargo.toml", "build.rs", "benches", "docs", "examples", "loom-tests", "src", "stress", "tests"]

WEAKER = {
    "Acquire": ["Relaxed"],
    "Release": ["Relaxed"],
    "AcqRel": ["Acquire", "Release"],
    "SeqCst": ["Relaxed"],
}
# Comments, strings and imports are matched so that the names in them are passed over.
TOKEN = re.compile(
    r"""//[^\n]* | '\\?"' | "(?:\\.|[^"\\])*" | \buse\s[^;]*;
      | \bfn\s+(?P<function>\w+)
      | \b(?:\w+::)*(?P<fence>fence(?:_\w+)?)\((?P<strength>[\w:]*)\)
      | \b(?:\w+(?:\.|::))*(?P<wake_up>wake|unpark|release|serve|pass_on|follow_up)\((?:[^()]|\(\))*\)
      | \b(?:\w+::)*(?P<ordering>Acquire|Release|AcqRel|SeqCst)\b""",
    re.VERBOSE | re.DOTALL,
)
SWITCH = """
/// Whether `mutant` is the one that MUTANT names. Says so the first time that it is asked.
fn is_on(mutant: usize) -> bool {
    use std::sync::{LazyLock, Once};
    static ON: LazyLock<Option<usize>> = LazyLock::new(|| std::env::var("MUTANT").ok()?.parse().ok());
    static REACHED: [Once; %d] = [const { Once::new() }; _];
    REACHED[mutant].call_once(|| eprintln!("reached mutant {mutant}."));
    *ON == Some(mutant)
}
"""


@dataclass(frozen=True)
class Mutant:
    number: int
    file: str
    # As in "queue.rs pop: Acquire 2 to Relaxed", for the second Acquire in that function.
    name: str
    line: str

    @property
    def modules(self) -> list[str]:
        """How the names of the tests for this file start."""
        name = Path(self.file).parts[0].removesuffix(".rs")
        if name == "segment_queue":
            return ["structures::segment_queue", "structures::channel"]
        if name != "reclaim":
            return [f"structures::{name}"]
        users = ["hazard", "queue", "segment_queue", "list::lazy", "tree", "hash_map"]
        return ["backends::exact", *(f"structures::{user}" for user in users)]


@dataclass(frozen=True)
class Test:
    suite: str
    name: str
    seconds: float
    reached: frozenset[int]


def changes(site: re.Match[str]) -> Iterator[tuple[str, str]]:
    """Each way to weaken a site: its description, and the code that takes the site's place."""
    path = "core::sync::atomic::Ordering::"
    if site["ordering"]:
        for weaker in WEAKER[site["ordering"]]:
            yield f"to {weaker}", path + weaker
    else:
        yield "removed", "Default::default()"
        if site["fence"] and site["strength"].endswith("SeqCst"):
            yield "to AcqRel", f"{site['fence']}({path}AcqRel)"


def add_switches(file: str, source: str, mutants: list[Mutant]) -> str:
    """Returns `source` with a switch at each site, and appends the switches' mutants."""
    function = ""
    seen: Counter[str] = Counter()

    def rewrite(token: re.Match[str]) -> str:
        nonlocal function
        function = token["function"] or function
        wake_up = token["wake_up"] if file.startswith("channel/") else None
        word = token["ordering"] or token["fence"] or wake_up
        if not word:
            return token[0]
        site = f"{file} {function}: {word}"
        seen[site] += 1
        line = source.splitlines()[source.count("\n", 0, token.start())].strip()
        code = ""
        for change, replacement in changes(token):
            code += f"if crate::is_on({len(mutants)}) {{ {replacement} }} else "
            mutants.append(Mutant(len(mutants), file, f"{site} {seen[site]} {change}", line))
        return f"{code}{{ {token[0]} }}"

    return TOKEN.sub(rewrite, source)


def mutated_files() -> tuple[dict[Path, bytes], list[Mutant]]:
    """The files that differ in the copy, and the mutants in them."""
    mutants: list[Mutant] = []
    texts = {
        path: add_switches(path.relative_to(PROJECT / base).as_posix(), path.read_text(), mutants)
        for folder, base in SOURCES.items()
        for path in sorted((PROJECT / folder).rglob("*.rs"))
    }
    library = PROJECT / "src/lib.rs"
    texts[library] = library.read_text() + SWITCH % len(mutants)
    return {path: text.encode() for path, text in texts.items()}, mutants


def build(mutated: dict[Path, bytes], with_unit_tests: bool) -> list[str]:
    """Brings the copy up to date, and returns the paths of its suites. It shares target/."""
    for name in COPIED:
        for copy in filter(Path.is_file, list((SCRATCH / name).rglob("*"))):
            if not (PROJECT / copy.relative_to(SCRATCH)).exists():
                copy.unlink()
        for path in filter(Path.is_file, [PROJECT / name, *(PROJECT / name).rglob("*")]):
            copy, content = SCRATCH / path.relative_to(PROJECT), mutated.get(path) or path.read_bytes()
            if not copy.exists() or copy.read_bytes() != content:
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
    (SCRATCH / "Cargo.lock").write_bytes((PROJECT / "Cargo.lock").read_bytes())
    command = "cargo test --no-run --features exact,classics --test exact --target-dir .."
    cargo = subprocess.run(
        [*command.split(), *["--lib"] * with_unit_tests, "--message-format=json-render-diagnostics"],
        cwd=SCRATCH,
        stdout=subprocess.PIPE,
    )
    if cargo.returncode != 0:
        sys.exit(f"the copy in {SCRATCH} does not build")
    messages = map(json.loads, cargo.stdout.splitlines())
    return [message["executable"] for message in messages if message.get("executable")]


def run(suite: str, test: str, mutant: str, timeout: float | None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [suite, "--exact", test, "--nocapture"],
        env={**os.environ, "MUTANT": mutant, "RUST_BACKTRACE": "0"},
        capture_output=True,
        text=True,
        errors="replace",
        timeout=timeout,
    )


def list_tests(suite: str, modules: set[str]) -> list[tuple[str, str]]:
    listing = subprocess.run([suite, "--list"], capture_output=True, text=True, check=True).stdout
    names = re.findall(r"^(\S+): test$", listing, re.MULTILINE)
    return [(suite, name) for name in names if name.startswith(tuple(modules))]


def measure(suite: str, test: str) -> Test:
    """Runs a test with no mutant, which it must pass."""
    started = time.monotonic()
    result = run(suite, test, "none", None)
    if result.returncode != 0:
        sys.exit(f"{test} fails with no mutant:\n{result.stderr}")
    reached = re.findall(r"reached mutant (\d+)\.", result.stderr)
    return Test(suite, test, time.monotonic() - started, frozenset(map(int, reached)))


def judge(tests: list[Test], mutant: Mutant, is_explained: bool) -> tuple[str, str]:
    """The mutant's fate, and the grounds for it."""
    own = [test for test in tests if test.name.startswith(tuple(mutant.modules))]
    reaching = [test for test in own if mutant.number in test.reached]
    for test in sorted(reaching, key=lambda test: test.seconds):
        try:
            result = run(test.suite, test.name, str(mutant.number), 60 + 30 * test.seconds)
        except subprocess.TimeoutExpired:
            return "TIMED OUT", f"in {test.name}"
        if result.returncode != 0:
            return "CAUGHT BUT LISTED" if is_explained else "caught", f"by {test.name}"
    return "explained" if is_explained else "SURVIVED", f"{len(reaching)} tests: {mutant.line}"


def explained_names() -> set[str]:
    """The mutants that are named, in backticks, in a table in the docs."""
    lines = (line for page in (PROJECT / "docs").glob("*.md") for line in page.read_text().splitlines())
    tables = "\n".join(line for line in lines if line.startswith("|"))
    return set(re.findall(r"`([\w/]+\.rs \w+: \w+ \d+ (?:removed|to \w+))`", tables))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("filters", nargs="*", help="only the mutants whose names start with one of these")
    parser.add_argument("--list", action="store_true", help="name the mutants, and run nothing")
    parser.add_argument("--sample", type=int, metavar="N", help="only N of them, the same ones every time")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="tests to run at once")
    options = parser.parse_args()
    if options.jobs < 1 or options.sample is not None and options.sample < 1:
        parser.error("--jobs and --sample must be at least 1")

    mutated, mutants = mutated_files()
    prefixes = tuple(options.filters) or ("",)
    for prefix in prefixes:
        if not any(mutant.name.startswith(prefix) for mutant in mutants):
            parser.error(f"no mutant's name starts with {prefix!r}; --list shows the names")
    chosen = [mutant for mutant in mutants if mutant.name.startswith(prefixes)]
    if options.sample is not None:
        chosen = random.Random(0).sample(chosen, min(options.sample, len(chosen)))
    if options.list:
        print("\n".join(f"{mutant.name:<64}{mutant.line}" for mutant in chosen))
        return 0

    modules = {module for mutant in chosen for module in mutant.modules}
    suites, explained = build(mutated, "backends::exact" in modules), explained_names()
    fates: Counter[str] = Counter()
    with ThreadPoolExecutor(options.jobs) as pool:
        names = [test for suite in suites for test in list_tests(suite, modules)]
        print(f"Running {len(names)} tests with no mutant, then {len(chosen)} mutants.", flush=True)
        tests = list(pool.map(lambda name: measure(*name), names))
        results = pool.map(lambda mutant: judge(tests, mutant, mutant.name in explained), chosen)
        for mutant, (fate, grounds) in zip(chosen, results):
            print(f"{fate:<10} {mutant.name} ({grounds})", flush=True)
            fates[fate] += 1
    stale = explained - {mutant.name for mutant in mutants}
    for name in sorted(name for name in stale if name.startswith(prefixes)):
        print(f"The docs explain {name}, which does not exist.")
        fates["STALE"] += 1
    print(f"{len(chosen)} mutants:", ", ".join(f"{count} {fate}" for fate, count in fates.items()))
    return int(not fates.keys() <= {"caught", "explained"})


if __name__ == "__main__":
    sys.exit(main())
