"""Run wearmap beside its peers, and write the table and a plot: ``make bench``."""

import argparse
import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

from llvmlite.binding import get_host_cpu_name
from matplotlib.figure import Figure

from benchmarks.speed import cases, peers, whole_run
from benchmarks.speed.peers import FAST, THINNED, TUNED, Row

#: Where a label goes, so that neighbours do not overlap.
_LABELS = {
    peers.ACCURATE: ("right", (-2, -13)),
    THINNED: ("left", (2, -13)),
    TUNED: ("right", (-2, 6)),
    "Valhalla": ("right", (0, 6)),
    "OSRM": ("center", (6, 6)),
    "wearmap": ("left", (2, 6)),
}


def matcher_table(rows: Sequence[Row]) -> Iterator[str]:
    """Markdown, with each speed also as a multiple of fastmm's on all fixes and on thinned ones."""
    speeds = {(row.data, row.interval_s, row.matcher): row.fixes_per_s for row in rows}

    def ratio(row: Row, *names: str) -> str:
        bases = [speeds.get((row.data, row.interval_s, name)) for name in names]
        return "".join(f"{row.fixes_per_s / base:.1f}" for base in bases if base)

    yield (
        "| data | matcher | fixes timed | fixes/s | × fastmm | × thinned "
        "| on the true way | mismatch |"
    )
    yield "|---|---|--:|--:|--:|--:|--:|--:|"
    for row in rows:
        true_way = f"{100 * row.true_way_share:.1f} %" if row.true_way_share else ""
        yield (
            f"| {row.data}, {row.interval_s} s | {row.matcher} | {row.fixes:,} "
            f"| {round(row.fixes_per_s, -3):,.0f} | {ratio(row, FAST, TUNED)} "
            f"| {ratio(row, THINNED)} | {true_way} | {100 * row.mismatch:.1f} % |"
        )


def mismatch_table(rows: Sequence[Row]) -> Iterator[str]:
    """Markdown: wearmap beside fastmm at its best, with the simulated and real sets in one row."""
    sets = list(dict.fromkeys((row.data, row.interval_s) for row in rows))
    yield "| mismatch |" + "".join(f" {data}, {interval_s} s |" for data, interval_s in sets)
    yield "|---|" + "--:|" * len(sets)
    for name, label in (("wearmap", "wearmap"), ("fastmm", "fastmm at its best")):
        own = [row for row in rows if row.matcher.startswith(name)]
        best = (min(r.mismatch for r in own if (r.data, r.interval_s) == key) for key in sets)
        yield f"| {label} |" + "".join(f" {100 * mismatch:.1f} % |" for mismatch in best)


def plot(rows: Sequence[Row], path: Path) -> None:
    """Speed against mismatch on one scale: a column for each set, a panel for each interval."""
    intervals = {
        data: sorted({row.interval_s for row in rows if row.data == data})
        for data in dict.fromkeys(row.data for row in rows)
    }
    figure = Figure(figsize=(4.2 * len(intervals), 6.8), layout="constrained")
    top = 125 * max(row.mismatch for row in rows)
    columns = figure.add_gridspec(1, len(intervals))
    for column, (data, each_s) in zip(columns, intervals.items(), strict=True):
        for panel, interval_s in zip(column.subgridspec(len(each_s), 1), each_s, strict=True):
            axes = figure.add_subplot(panel)
            for row in (row for row in rows if (row.data, row.interval_s) == (data, interval_s)):
                point = (row.fixes_per_s, 100 * row.mismatch)
                axes.plot(*point, "o", color="#d55e00" if row.matcher == "wearmap" else "#0072b2")
                side, offset = _LABELS.get(row.matcher, ("center", (0, 6)))
                place = {"xytext": offset, "ha": side}
                axes.annotate(row.matcher, point, textcoords="offset points", size=9, **place)
            title = f"{data}, a fix every {interval_s} s"
            axes.set(xscale="log", xlim=(1e3, 5e7), ylim=(0, top), title=title)
            axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("fixes matched per second on one core", size=10)
    figure.supylabel("route mismatch (%)", size=10)
    figure.savefig(path, dpi=100)


def main() -> None:
    """Run everything, printing the results as they come."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"))
    parser.add_argument("--peers-python", type=Path, help="a Python with OSRM and Valhalla")
    parser.add_argument("--matched", type=float, default=2e6, help="fixes for the matchers")
    parser.add_argument("--whole", type=float, default=2e7, help="fixes for the whole run")
    given = parser.parse_args()
    work, data = given.work.resolve(), os.environ.get("WEARMAP_TEST_DATA")
    work.mkdir(parents=True, exist_ok=True)
    python = given.peers_python if given.peers_python and given.peers_python.exists() else None

    osm, rows = cases.generated_roads(work), []
    for interval_s in (15, 3):
        case = cases.generated(osm, interval_s, given.matched)
        rows[:0] = peers.compare("generated", case, interval_s, work, python)
    if data:
        chengdu = cases.simulated_chengdu(Path(data))
        for interval_s in (3, 15):
            rows += peers.compare("Chengdu", chengdu.every(interval_s), interval_s, work, python)
        rows += peers.compare_on_kubicka(Path(data), work)
    plot(rows, work / "matchers.png")

    processor = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    machine = f"{platform.platform()}, {os.cpu_count()} cores, compiled for {processor}"
    lines = [machine, "", *matcher_table(rows), ""]
    lines += [*mismatch_table(rows), ""]
    if not python:
        lines += ["OSRM and Valhalla were left out: they need Python 3.12 or later.", ""]
    print(*lines, sep="\n", flush=True)
    runs = list(whole_run.whole_runs("generated", osm, work, given.whole))
    if data:
        runs += whole_run.whole_runs("Chengdu", chengdu.osm, work, given.whole)
        runs.append(whole_run.small_runs(Path(data), work))
    print(*runs, f"Wrote speed.md and matchers.png in {given.work}.", sep="\n")
    (work / "speed.md").write_text("\n".join([*lines, *runs, ""]), encoding="utf-8")


if __name__ == "__main__":
    main()
