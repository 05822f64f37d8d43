#!/usr/bin/env python3
"""Runs the loom suite, and prints its scenarios, preemption bounds and executions by structure."""

import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

COMMAND = "cargo test --test loom"
# What `print_row` in loom/explore.rs prints.
ROW = re.compile(r"^\| `(.+)` \| (.+) \| (\d+) \| (\w+) \| (\d+) \|$", re.MULTILINE)
# Each column takes the families whose names start in this way, unless an earlier one has.
COLUMNS = {
    "every pair": "Every pair",
    "2 threads × 2": "2 threads × 2",
    "3 threads × 1": "3 threads × 1",
    "composition": "Composition",
    "": "Named races",
}


@dataclass
class Cell:
    scenarios: int = 0
    executions: int = 0
    bounds: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        bounds = ", ".join(sorted(self.bounds)).replace("none", "∞")
        return f"{self.scenarios:,} / {self.executions:,} ({bounds})" if self.scenarios else ""


def main() -> None:
    features = sys.argv[1:] or ["--features", "loom"]
    suite = subprocess.run(
        [*COMMAND.split(), *features, "--", "--show-output"],
        cwd=Path(__file__).resolve().parent,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )
    if suite.returncode != 0:
        sys.exit(f"{suite.stdout}\nThe suite failed, so there is no table.")

    table: dict[str, dict[str, Cell]] = defaultdict(lambda: {start: Cell() for start in COLUMNS})
    for structure, family, scenarios, bound, executions in ROW.findall(suite.stdout):
        cell = table[structure][next(filter(family.startswith, COLUMNS))]
        cell.scenarios += int(scenarios)
        cell.executions += int(executions)
        cell.bounds.add(bound)

    print("| Structure |", " | ".join(COLUMNS.values()), "|")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for structure in sorted(table, key=str.lower):
        print(f"| `{structure}` |", " | ".join(map(str, table[structure].values())), "|")
    cells = [cell for row in table.values() for cell in row.values()]
    scenarios, executions = sum(cell.scenarios for cell in cells), sum(cell.executions for cell in cells)
    print(f"\nIn all, {scenarios:,} scenarios and {executions:,} executions.")
    print(suite.stdout.strip().splitlines()[-1])


if __name__ == "__main__":
    main()
