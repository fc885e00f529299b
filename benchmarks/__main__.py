"""Measure rainfade beside its peers. With no name, run all benchmarks but radios and radar."""

import argparse
import compileall
import importlib
import os
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

from benchmarks.harness import CHECKOUT, HEADING, MissingPeerError, machine
from benchmarks.workshop import Workshop

NAMES = (
    *("testbed", "size", "links", "records", "reprocess", "plot", "stats", "backlog"),
    *("polling", "registers", "lateness", "devices", "ageing", "commands", "network"),
    *("events", "exchange", "notices", "plan", "radios", "radar", "drops"),
)
_ONLY_IF_NAMED = ("radios", "radar")  # they wait for many minutes of real time
PAGE = CHECKOUT / "docs/measurements.md"


def rows_of(name: str, workshop: Workshop) -> str:
    """Return a benchmark's rows. If it fails, say why and return none, so that the rest run."""
    try:
        with workshop.scratch() as folder:
            rows = importlib.import_module(f"benchmarks.{name}").run(workshop, folder)
            return "".join(f"{row.markdown(name)}\n" for row in rows)
    except MissingPeerError as error:
        print(f"{name} lacks its peer. {error}", file=sys.stderr)
    except Exception:
        traceback.print_exc()
    return ""


def with_rows(page: str, name: str, rows: str) -> str:
    """Return the page with one benchmark's rows replaced.

    The first table keeps its works in their order. All other rows go into the second table.
    """
    intro, first, rest = page.split(f"{HEADING}\n")
    others = []
    for row in rows.splitlines(keepends=True):
        work = re.escape(" | ".join(row.split(" | ")[:2]))
        if found := re.search(rf"^{work} \|.*\n", first, re.MULTILINE):
            first = first.replace(found[0], row)
        else:
            others.append(row)
    table, _, end = rest.partition("\n\n")
    others += [row + "\n" for row in table.splitlines() if row.split("`")[1] != name]
    others.sort(key=lambda row: NAMES.index(row.split("`")[1]))
    return f"{HEADING}\n".join([intro, first, f"{''.join(others)}\n{end}"])


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--update", action="store_true", help="also put the rows into the manual")
    parser.add_argument("--keep", type=Path, help="keep the big archives here, for the next run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}")
    for package in ("daemon", "drivers", "simulators"):  # as pip does, and has for the peers
        compileall.compile_dir(CHECKOUT / package, quiet=1)
    print(f"{machine()}. Load at the start: {os.getloadavg()[0]:.1f}.\n\n{HEADING}", flush=True)
    failed, began_s = [], time.monotonic()
    with tempfile.TemporaryDirectory(prefix="rainfade-bench-") as scratch:
        workshop = Workshop((options.keep or Path(scratch)).resolve())
        for name in options.names or [name for name in NAMES if name not in _ONLY_IF_NAMED]:
            before_s = time.monotonic()
            print(rows := rows_of(name, workshop), end="", flush=True)
            print(f"{name} took {time.monotonic() - before_s:.0f} s.", file=sys.stderr)
            if not rows:
                failed.append(name)
            elif options.update:
                PAGE.write_text(with_rows(PAGE.read_text("utf-8"), name, rows), "utf-8")
    print(f"\nThat took {(time.monotonic() - began_s) / 60:.1f} minutes.", file=sys.stderr)
    sys.exit(f"Not measured: {', '.join(failed)}" if failed else None)


if __name__ == "__main__":
    main()
