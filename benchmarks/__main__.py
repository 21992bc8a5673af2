"""Run the benchmarks, and write results/benchmarks.md.

Exits with 1 if a target is missed or a peer disagrees.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

# The timed commands need the GPU's memory too.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

from benchmarks import by_hand, models, peers, studies, waits
from benchmarks.commands import script_microseconds
from benchmarks.sheet import Sheet

SECTIONS = {
    section.__name__: section
    for section in (
        studies.cells,
        studies.prediction,
        studies.scaling,
        waits.waits,
        models.models,
        peers.peers,
        peers.samplers,
        waits.papers,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default"
    )
    parser.add_argument(
        "--yardstick",
        default=by_hand.__file__,
        metavar="SCRIPT",
        help='take B from another script that prints {"microseconds": B}',
    )
    parser.add_argument(
        "--rows", default="", metavar="TEXT", help="time only the waits with TEXT in their name"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    with tempfile.TemporaryDirectory() as cache:
        sheet = Sheet(Path(cache), script_microseconds(options.yardstick), options.rows)
        for name in options.sections or SECTIONS:
            SECTIONS[name](sheet)
    Path("results").mkdir(exist_ok=True)
    Path("results/benchmarks.md").write_text("\n".join(sheet.lines) + "\n", encoding="utf-8")
    sys.exit("\n".join(sheet.faults) or None)


main()
