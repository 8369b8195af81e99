"""Time, memory and disk of all traffic for a day, a week and a month, on two sizes of network.

Usage: python -m benchmarks.speed.all_traffic [--links 7000 100000] [--formats netcdf aermod]

The probes are 14 vehicles, so nearly every link-hour is filled. A month on 100,000 links needs
6 GB of disk, and more for a format that has a line for each road and hour.
"""

import argparse
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.speed import cases, processes
from benchmarks.speed.whole_run import FIXES_PER_VEHICLE_DAY, day_files

_VEHICLES = 14
_SETTINGS = "[traffic]\nsampling_rate = 0.05\n"


def _megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def measure(osm: Path, traces: Sequence[Path], formats: Sequence[str], work: Path) -> pl.DataFrame:
    """A row for each step on one period. What a step writes does not include the activity."""
    probes, run, export = (work / name for name in ("probes", "run", "export"))
    settings = work / "all-traffic.toml"
    settings.write_text(_SETTINGS, encoding="utf-8")
    processes.run(*traces, "--roads", osm, out=probes)
    rows = []

    def step(name: str, result: Path, *arguments: object) -> None:
        cost = processes.python("-m", "wearmap", *arguments)
        written_mb = _megabytes(result) - _megabytes(result / "activity")
        rows.append({"step": name, **cost._asdict(), "written_mb": written_mb})

    step("scale", run, "price", probes, "--config", settings, "-o", run, "--no-report")
    step("report", run / "report.html", "report", run)
    for name in formats:
        step(name, export, "export", run, "--format", name, "-o", export)
        shutil.rmtree(export)
    links, link_hours = (
        pl.scan_parquet(run / f"{table}.parquet").select(pl.len()).collect().item()
        for table in ("links", "link_hours")
    )
    sizes = {"links": links, "days": len(traces), "link_hours": link_hours}
    return pl.DataFrame(rows).with_columns(**sizes, priced_mb=_megabytes(run / "priced"))


def table(rows: pl.DataFrame) -> Iterator[str]:
    """Markdown. Each ratio is to the same step on the same roads for the shortest period."""
    yield (
        "| step | links | days | link-hours | × | seconds | × | peak, GB | × | written, MB | × "
        "| of that priced/, MB |"
    )
    yield "|---|" + "--:|" * 11
    for (step, links), periods in rows.group_by("step", "links", maintain_order=True):
        first = periods.row(0, named=True)
        for row in periods.iter_rows(named=True):
            styles = {"link_hours": ",", "wall_s": ".1f", "peak_gb": ".2f", "written_mb": ",.0f"}
            figures = (f"{row[k]:{style}} | {row[k] / first[k]:.1f}" for k, style in styles.items())
            priced = f"{row['priced_mb']:.1f}" * (step == "scale")
            yield f"| {step} | {links:,} | {row['days']} | {' | '.join(figures)} | {priced} |"


def main() -> None:
    """Measure each period on each network."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, nargs="+", default=[7000, 100_000])
    parser.add_argument("--days", type=int, nargs="+", default=[1, 7, 30])
    parser.add_argument("--formats", nargs="*", default=["netcdf"])
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"))
    given = parser.parse_args()
    work, longest, rows = given.work.resolve(), max(given.days), []
    work.mkdir(parents=True, exist_ok=True)
    for links in given.links:
        osm, folder = cases.generated_roads(work, links), work / f"few-{links}-{longest}"
        traces = day_files(osm, folder, longest, _VEHICLES * FIXES_PER_VEHICLE_DAY)
        for days in sorted(given.days):
            with TemporaryDirectory(dir=work) as scratch:
                rows.append(measure(osm, traces[:days], given.formats, Path(scratch)))
    print(*table(pl.concat(rows)), sep="\n")


if __name__ == "__main__":
    main()
