"""Measure rainfade beside its peers, and print the table of docs/measurements.md."""

import argparse
import importlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import CHECKOUT, HEADING, MissingPeerError, Row, machine
from benchmarks.workshop import Workshop

NAMES = (
    *("polling", "registers", "testbed", "lateness", "devices", "chain", "reprocess"),
    *("backlog", "size", "ageing", "commands", "network", "stats", "plot"),
)
PAGE = CHECKOUT / "docs/measurements.md"


def rows_of(name: str, workshop: Workshop) -> list[Row]:
    try:
        with workshop.scratch() as folder:
            return list(importlib.import_module(f"benchmarks.{name}").run(workshop, folder))
    except MissingPeerError as error:
        return [Row(f"Not measured. {error}", "")]


def with_rows(page: str, name: str, rows: str) -> str:
    """Return the page with one benchmark's rows replaced."""
    return re.sub(rf"(^\| `{name}` \|.*\n)+", lambda _: f"{rows}\n", page, count=1, flags=re.M)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--update", action="store_true", help="also put the rows into that page")
    parser.add_argument("--keep", type=Path, help="keep the big archives here, for the next run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}")
    print(f"{machine()}. Load at the start: {os.getloadavg()[0]:.1f}.\n\n{HEADING}", flush=True)
    with tempfile.TemporaryDirectory(prefix="rainfade-bench-") as scratch:
        workshop = Workshop((options.keep or Path(scratch)).resolve())
        for name in options.names or NAMES:
            began_s = time.monotonic()
            rows = "\n".join(row.markdown(name) for row in rows_of(name, workshop))
            print(rows, flush=True)
            if not sys.stdout.isatty():
                print(f"{name} took {time.monotonic() - began_s:.0f} s", file=sys.stderr)
            if options.update:
                PAGE.write_text(with_rows(PAGE.read_text("utf-8"), name, rows), "utf-8")


if __name__ == "__main__":
    main()
