"""How much of a run's CPU time stays on the machine that gives the command, with Dask on loopback.

Usage: python -m benchmarks.speed.cluster [--days 3] [--fixes 37e6] [--csv]
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import polars as pl
import psutil
from distributed import Client, LocalCluster

from benchmarks.speed import cases, processes
from benchmarks.speed.whole_run import day_files

_TINY_FIXES = 20_000


class Split(NamedTuple):
    """A run's CPU time, by where it was spent."""

    fixes: int
    client_s: float
    scheduler_s: float
    workers_s: float


@contextmanager
def local_cluster(workers: int) -> Iterator[tuple[str, list[psutil.Popen]]]:
    """A scheduler in this process, and workers of one thread in their own. Yields its address."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        started = [psutil.Popen(command, stderr=subprocess.DEVNULL) for _ in range(workers)]
        try:
            with Client(local) as client:
                client.wait_for_workers(workers, timeout=60)
            yield local.scheduler_address, started
        finally:
            for worker in started:
                worker.kill()
                worker.wait()


def measure(
    traces: list[Path], osm: Path, out: Path, address: str, workers: list[psutil.Popen]
) -> Split:
    """One run on the cluster. The client is the only child process that ends meanwhile."""

    def spent_s() -> tuple[float, float, float]:
        own = psutil.Process().cpu_times()
        workers_s = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        return own.children_user + own.children_system, own.user + own.system, workers_s

    before = spent_s()
    _, summary = processes.run(*traces, "--roads", osm, "--scheduler", address, out=out)
    return Split(summary["fixes_read"], *(b - a for a, b in zip(before, spent_s(), strict=True)))


def shares(osm: Path, work: Path, traces: list[Path], workers: int) -> Iterator[str]:
    """Yield the lines of a Markdown table.

    The client's fixed start-up is what it spends on a run of very few fixes.
    """
    tiny, out = work / "tiny.parquet", work / "out"
    scan = pl.scan_csv if traces[0].suffix == ".csv" else pl.scan_parquet
    scan(traces[0]).head(_TINY_FIXES).sink_parquet(tiny)
    with local_cluster(workers) as cluster:
        # The first also compiles, and prepares the roads.
        fixed_s = min(measure([tiny], osm, out, *cluster).client_s for _ in range(3))
        run = measure(traces, osm, out, *cluster)
    total_s = run.client_s + run.scheduler_s + run.workers_s
    yield "| fixes | files | workers, s | scheduler, s | client, s | start-up | share | without |"
    yield "|--:|--:|--:|--:|--:|--:|--:|--:|"
    yield (
        f"| {run.fixes:,} | {len(traces)} | {run.workers_s:.1f} | {run.scheduler_s:.1f} "
        f"| {run.client_s:.2f} | {fixed_s:.2f} | {100 * run.client_s / total_s:.1f} % "
        f"| {100 * (run.client_s - fixed_s) / (total_s - fixed_s):.1f} % |"
    )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"))
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--fixes", type=float, default=37e6, help="a day")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--csv", action="store_true", help="instead of Parquet")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    work = given.work.resolve()
    osm = cases.generated_roads(work)
    traces = day_files(
        osm, work / f"cluster-{given.days}-{given.fixes:.0f}", given.days, given.fixes
    )
    if given.csv:
        for day in traces:
            pl.scan_parquet(day).sink_csv(day.with_suffix(".csv"))
        traces = [day.with_suffix(".csv") for day in traces]
    for line in shares(osm, work, traces, given.workers):
        print(line, flush=True)


if __name__ == "__main__":
    main()
