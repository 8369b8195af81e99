"""Print the tables of docs/accuracy.md: ``python -m benchmarks.accuracy``."""

import argparse
import tempfile
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.accuracy.plot import plot_speeds
from benchmarks.accuracy.runner import Runner
from benchmarks.accuracy.tables import Tables
from wearmap import WearmapWarning


def main() -> None:
    """Run every case, and fail if a row is outside its limits."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, help="keep the folds' calibrations here, for reuse")
    parser.add_argument("--plot", type=Path, help="also draw the speeds into this PNG file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", WearmapWarning)  # Most cases are poor traces, on purpose.
    with tempfile.TemporaryDirectory() as scratch:
        with threadpool_limits(1):  # As in benchmarks.calibrate.
            runner = Runner(arguments.work or Path(scratch))
        tables = Tables(runner)
        for table in tables.all():
            print(table, end="\n\n", flush=True)
        if arguments.plot:
            plot_speeds(runner, arguments.plot)
    if tables.missed:
        raise SystemExit("Missed: " + "; ".join(tables.missed))


if __name__ == "__main__":
    main()
