"""Whole runs on thousands of small files, beside one file of the same fixes.

Usage: python -m benchmarks.speed.small_files [--files 5000] [--formats csv parquet gpx]
"""

import argparse
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.speed import cases, processes
from benchmarks.speed.whole_run import day_files

_FIXES_A_FILE = 600


def _write_gpx(fixes: pl.DataFrame, path: Path) -> None:
    """Each vehicle is a track."""
    time = pl.from_epoch("time").dt.strftime("%FT%TZ")
    point = pl.format('<trkpt lat="{}" lon="{}"><time>{}</time></trkpt>', "lat", "lon", time)
    tracks = fixes.group_by("vehicle", maintain_order=True).agg(points=point.str.join("\n"))
    body = "".join(f"<trk><trkseg>\n{points}\n</trkseg></trk>\n" for points in tracks["points"])
    path.write_text(f'<?xml version="1.0"?>\n<gpx version="1.1">\n{body}</gpx>\n', "utf-8")


WRITERS: dict[str, Callable[[pl.DataFrame, Path], None]] = {
    "csv": pl.DataFrame.write_csv,
    "parquet": pl.DataFrame.write_parquet,
    "gpx": _write_gpx,
}


def write_inputs(day: Path, files: int, form: str, folder: Path) -> tuple[Path, Path]:
    """Cut a day into stretches of single vehicles. Returns their folder, and one file of all."""
    many, one = folder / "many", folder / f"one.{form}"
    if not one.exists():
        shutil.rmtree(folder, ignore_errors=True)
        many.mkdir(parents=True)
        stretch = pl.int_range(pl.len()).over("vehicle") // _FIXES_A_FILE
        fixes = pl.read_parquet(day).sort("vehicle", "time")
        fixes = fixes.with_columns(vehicle=pl.format("{}-{}", "vehicle", stretch))
        parts = fixes.partition_by("vehicle")[:files]
        for part in parts:
            WRITERS[form](part, many / f"{part['vehicle'][0]}.{form}")
        WRITERS[form](pl.concat(parts), one)
    return many, one


def _run(traces: Path, osm: Path, work: Path) -> tuple[float, dict[str, Any]]:
    """The CPU time of a run, and its summary."""
    before = os.times()
    _, summary = processes.run(traces, "--roads", osm, out=work / "out", cores=1)
    after = os.times()
    user_s = after.children_user - before.children_user
    return user_s + after.children_system - before.children_system, summary


def compare(osm: Path, work: Path, files: int, forms: list[str]) -> Iterator[str]:
    """Yield the lines of a Markdown table. The time is CPU time, on one core."""
    fixes = files * _FIXES_A_FILE
    [day] = day_files(osm, work / f"{osm.name.partition('.')[0]}-{fixes}", 1, fixes)
    yield "| format | files | fixes | one file, s | small files, s | ratio | ms a file |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    for form in forms:
        many, one = write_inputs(day, files, form, work / f"small-{files}-{form}")
        _run(min(many.iterdir()), osm, work)  # Compiles, and prepares the roads.
        runs = [_run(path, osm, work) for path in (one, many, one)]
        (before_s, whole), (small_s, summary), (after_s, _) = runs
        assert summary["fixes_read"] == whole["fixes_read"]
        one_s, count = (before_s + after_s) / 2, len(summary["inputs"]["traces"])
        yield (
            f"| {form} | {count:,} | {summary['fixes_read']:,} | {one_s:.1f} | {small_s:.1f} "
            f"| {small_s / one_s:.1f} | {1000 * (small_s - one_s) / count:.1f} |"
        )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"))
    parser.add_argument("--files", type=int, default=5000)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    osm = cases.generated_roads(arguments.work)
    for line in compare(osm, arguments.work, arguments.files, arguments.formats):
        print(line, flush=True)


if __name__ == "__main__":
    main()
