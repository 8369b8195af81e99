"""The whole default run beside fastmm's matching alone, and beside just reading the input."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.speed import cases, processes
from benchmarks.speed.matchers import Fastmm, FastmmSetting
from wearmap._network import load_network
from wearmap._settings.network import NetworkSettings
from wearmap._synthetic import Fleet

FIXES_PER_VEHICLE_DAY = 4300
_DEPENDENCIES = "numba, polars, numpy, geopandas, shapely, pyproj, osmnx, osmium, rasterio, h3"


def day_files(osm: Path, folder: Path, days: int, fixes_a_day: float) -> list[Path]:
    """Daily Parquet files: a fix every 3 s, vehicles interleaved, trips across midnight."""
    if not (folder / "complete").exists():
        shutil.rmtree(folder, ignore_errors=True)
        network = load_network(osm, settings=NetworkSettings())
        vehicles = round(fixes_a_day / FIXES_PER_VEHICLE_DAY)
        fleet = Fleet(network.graph, network.plane, vehicles, cases.MORNING.replace(hour=0))
        list(fleet.write_days(folder, days))
        (folder / "complete").touch()
    return sorted(folder.glob("*.parquet"))


def whole_runs(name: str, osm: Path, work: Path, fixes: float) -> Iterator[str]:
    """Yield Markdown lines about a generated day on these roads.

    Wall time counts, from the start of Python to the last file written. fastmm's speed is the mean
    of a measurement just before and just after each run, on trips of the same fleet.
    """
    [parquet] = day_files(osm, work / f"{name}-{fixes:.0f}", 1, fixes)
    csv, small = parquet.with_suffix(".csv"), work / "small.parquet"
    if not csv.exists():
        pl.scan_parquet(parquet).sink_csv(csv)
    pl.read_parquet(parquet, n_rows=50_000).write_parquet(small)
    processes.run(small, "--roads", osm, out=work / "out")  # Compiles, and prepares the roads.
    sample = cases.generated(osm, 3, 1).part(0, 4000)
    fastmm = Fastmm(sample, 1000, work / "fastmm")

    def fastmm_per_s() -> float:
        return len(sample.fixes) / fastmm.match(sample, FastmmSetting(8, 20, 50), score=False).cpu_s

    yield f"| {name} roads | cores | seconds | fixes/s | × fastmm, per core | Polars' read, s |"
    yield "|---|--:|--:|--:|--:|--:|"
    took_s, stages, after = {}, {}, fastmm_per_s()
    for kind, path, cores in (("CSV", csv, 1), ("Parquet", parquet, 1), ("Parquet", parquet, 2)):
        cost, summary = processes.run(path, "--roads", osm, out=work / "out", cores=cores)
        before, after = after, fastmm_per_s()
        per_s = summary["fixes_read"] / cost.wall_s
        ratio = per_s / cores / ((before + after) / 2)
        reading = f"import polars; polars.read_{kind.lower()}({str(path)!r})"
        floor_s = processes.python("-c", reading, cores=cores).wall_s
        yield (
            f"| {summary['fixes_read'] / 1e6:.1f} M fixes, {kind} | {cores} | {cost.wall_s:.1f} "
            f"| {round(per_s, -3):,.0f} | {ratio:.1f} | {floor_s:.1f} |"
        )
        took_s[kind, cores], stages[kind, cores] = cost.wall_s, summary["stage_seconds"]
    yield f"\nTwo threads against one: {took_s['Parquet', 1] / took_s['Parquet', 2]:.2f} ×.\n"

    stage_s = stages["Parquet", 1]
    stage_s = {"start-up": took_s["Parquet", 1] - sum(stage_s.values())} | stage_s
    yield f"| stage | {' | '.join(stage_s)} |"
    yield "|---|" + "--:|" * len(stage_s)
    each = (f"{1e9 * seconds / summary['fixes_read']:.0f}" for seconds in stage_s.values())
    yield f"| ns a fix, one core | {' | '.join(each)} |\n"


def small_runs(data: Path, work: Path) -> str:
    """A machine's first run and a later one, beside importing the dependencies."""
    chengdu = data / "chengdu"
    traces = (chengdu / "gps_20161101", "--crs", "gcj02", "--roads", chengdu / "roads.osm.pbf")
    command = ("-m", "wearmap", "run", *traces, "-o", work / "out", "--overwrite")
    commands = (command, (*command, "--no-report"), ("-c", f"import {_DEPENDENCIES}"))
    processes.python(*commands[-1])
    with TemporaryDirectory(dir=work) as empty:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "WEARMAP_CACHE_DIR"), empty)
        first_s = processes.python(*command, **caches).wall_s
        rounds = [[processes.python(*each, **caches).wall_s for each in commands] for _ in range(3)]
    later_s, bare_s, import_s = map(median, zip(*rounds, strict=True))
    times = {
        "the first, which compiles and prepares the roads": first_s,
        "a later one": later_s,
        "a later one, without the report": bare_s,
        "importing the dependencies": import_s,
    }
    rows = (f"| {name} | {s:.1f} | {s / import_s:.1f} |" for name, s in times.items())
    return "\n".join(["| a run on 5,000 DiDi fixes | seconds | × |", "|---|--:|--:|", *rows, ""])
