"""python -m tests.benchmarks [--write] [--only TEXT] [MODULE ...]

Prints a table per module, with each row's target. With --write, the rows that docs/benchmarks.md
shows are refreshed there, without the targets. Rows chosen by --only are added to it.
"""

import argparse
import importlib
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

from ssg_envs.core.files import replacing
from tests.benchmarks.harness import Figure, peak_megabytes

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "benchmarks.md"
MODULES = [found.name for found in pkgutil.iter_modules([HERE]) if found.name not in ("harness", "__main__")]
PAGE_COLUMNS = ["Task", "Result", "Baseline", "Baseline's result"]
TARGET_COLUMNS = ["Target", "Met"]
NOT_MEASURED = "not measured"


def table_line(cells):
    return f"| {' | '.join(cells)} |"


def table_header(columns):
    return f"{table_line(columns)}\n|{'---|' * len(columns)}"


def rows_of(module):
    return importlib.import_module(f"tests.benchmarks.{module}").ROWS


def measure_here(module, position, side):
    """Run a row's `measure` or `baseline`, and print its figure as JSON for the parent process."""
    figure = getattr(rows_of(module)[int(position)], side)()
    print(
        json.dumps(
            [figure.value, figure.text, {"megabytes": peak_megabytes(), **figure.facts}], default=float
        )
    )


def measure_in_subprocess(module, position, side):
    command = [sys.executable, "-m", "tests.benchmarks", "--one", module, str(position), side]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        reason = (done.stderr.strip().splitlines() or [f"exit {done.returncode}"])[-1]
        return Figure(float("nan"), f"{NOT_MEASURED}: {reason}")
    value, text, facts = json.loads(done.stdout.splitlines()[-1])
    return Figure(value, f"{text}; {facts['megabytes']:,.0f} MB", facts)


def measured_rows(module, only):
    """Measure the rows whose task contains `only`. Yield each one's page cells and target cells."""
    for position, row in enumerate(rows_of(module)):
        if only in row.work:
            ours, theirs = (measure_in_subprocess(module, position, side) for side in ("measure", "baseline"))
            measured = ours.facts and theirs.facts
            met = "" if row.met is None else "yes" if measured and row.met(ours, theirs) else "**no**"
            yield [row.work, ours.text, row.against, theirs.text], [row.target, met]


def write(module, cells, add):
    """Replace one row of the module's table on the page, or add it if asked, and keep the rest."""
    page = PAGE.read_text(encoding="utf-8")
    if f"<!-- {module} -->" not in page:
        if not add:
            return
        page += f"\n<!-- {module} -->\n<!-- end -->\n"
    before, old, after = re.fullmatch(
        rf"(.*<!-- {module} -->\n)(.*?)(\n?<!-- end -->.*)", page, re.S
    ).groups()
    by_work = {line.split(" | ")[0][2:]: line for line in old.splitlines()}
    if add or cells[0] in by_work:
        by_work[cells[0]] = table_line(cells)
    lines = [by_work[row.work] for row in rows_of(module) if row.work in by_work]
    table = "\n".join([table_header(PAGE_COLUMNS), *lines])
    with replacing(PAGE) as draft:
        draft.write_text(f"{before}\n{table}\n\n{after.lstrip()}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("modules", nargs="*", help=", ".join(MODULES))
    parser.add_argument("--only", default="", help="only the rows whose task contains this text")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        measure_here(*options.one)
        return
    if unknown := set(options.modules) - set(MODULES):
        parser.error(f"no module {', '.join(unknown)}; there are {', '.join(MODULES)}")
    for module in options.modules or MODULES:
        print(f"\n{module}\n\n{table_header(PAGE_COLUMNS + TARGET_COLUMNS)}", flush=True)
        for cells, target_cells in measured_rows(module, options.only):
            print(table_line(cells + target_cells), flush=True)
            # A row that could not run, as for want of third-party data, keeps its published figures.
            if options.write and not any(cell.startswith(NOT_MEASURED) for cell in cells):
                write(module, cells, add=bool(options.only))


main()
