"""The matchers, each given the same roads and fixes and timed in CPU seconds of matching alone."""

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from time import process_time
from typing import NamedTuple

import fastmm
import numpy as np
import osmium
import shapely

from benchmarks.speed.cases import Case
from benchmarks.speed.scoring import Answer, LinkFinder, whole_links
from wearmap._activity.matching.matcher import Matcher
from wearmap._activity.motion.estimate import estimate_motion
from wearmap._activity.tally.placing import pieces_of, place
from wearmap._network.ragged import rows_of
from wearmap._settings.driving import DrivingSettings
from wearmap_kernels.batch import Trips
from wearmap_kernels.tally.placing import PLACE, TRIP

_BATCH_FIXES = 225_000  # as in a run with a fix every 3 s
# fastmm's bounding boxes stretch to the axes where coordinates are negative, which makes it several
# times slower. So it gets positive ones, as UTM would give.
_FALSE_ORIGIN_M = 1e6


def match_with_wearmap(case: Case, matcher: Matcher, *, score: bool = True) -> Answer:
    """Time the matcher, and score the links that a run would report, at the default settings."""
    network, graph = case.network, case.network.graph
    pieces = pieces_of(graph)
    driving = DrivingSettings()
    starts = case.trip_start
    edges = np.unique(
        np.append(np.unique(starts // _BATCH_FIXES, return_index=True)[1], len(starts) - 1)
    )
    cpu_s, links, routes = 0.0, [np.empty(0, int)], []
    for first, end in pairwise(edges):
        fixes, start = (
            case.fixes[starts[first] : starts[end]],
            starts[first : end + 1] - starts[first],
        )
        time_s, lon, lat = (fixes[name].to_numpy().astype(float) for name in ("time", "lon", "lat"))
        x, y = network.plane.forward(lon, lat)
        matcher.match(start[:1], x[:0], y[:0], time_s[:0])  # Loads the compiled code.
        began = process_time()
        found = matcher.match(start, x, y, time_s)
        cpu_s += process_time() - began
        if not score:
            continue

        count, no_speed = end - first, np.full(len(x), np.nan, np.float32)
        x, y = (values - np.repeat(values[start[:-1]], np.diff(start)) for values in (x, y))
        trips = Trips(
            start, np.arange(count), np.zeros(count, np.uint8), time_s, lon, lat, x, y, no_speed
        )
        motion = estimate_motion(trips, found.matches, driving)._replace(quality=None)
        placement = place(trips, found, motion, pieces, "UTC", 9).placement
        links.append(placement.fix_link)
        visits = placement.visits[:-1][placement.visits[:-1, PLACE] < len(graph.link_to)]
        by_trip = np.split(visits[:, PLACE], np.searchsorted(visits[:, TRIP], np.arange(1, count)))
        routes += [whole_links(network, trip) for trip in by_trip]
    return Answer(cpu_s, _way_ids(case, np.concatenate(links)), routes)


class FastmmSetting(NamedTuple):
    """What fastmm is tuned by. Its `gps_error` is a weight, not the noise."""

    candidates: int
    radius_m: float
    gps_error: float
    reverse_tolerance_m: float = 30


class Fastmm:
    """fastmm on a case's roads, with a route table up to `table_m`."""

    def __init__(self, case: Case, table_m: float, folder: Path) -> None:
        graph = case.network.graph
        with _without_output():
            self._roads = fastmm.Network()
        link = rows_of(graph.vertex_start)
        self._lines = shapely.linestrings(graph.vertex_x_m, graph.vertex_y_m, indices=link)
        points = _positive_points(graph.vertex_x_m, graph.vertex_y_m)
        for link, (first, end) in enumerate(pairwise(graph.vertex_start.tolist())):
            ends = int(graph.link_from[link]), int(graph.link_to[link])
            self._roads.add_edge(link, *ends, points[first:end])
        mode = fastmm.TransitionMode.SHORTEST
        with _without_output():
            self._roads.finalize()
            self._model = fastmm.FastMapMatch(self._roads, mode, table_m, cache_dir=folder)

    def match(
        self,
        case: Case,
        setting: FastmmSetting,
        *,
        score: bool = True,
        thinned_by: Matcher | None = None,
    ) -> Answer:
        """Match every trip. Reading the answer out is not timed, and can be left out.

        With `thinned_by`, fastmm gets only the fixes that wearmap's model sees. Each of the others
        is put on the nearest link of its route between the two around. Neither step is timed.
        """
        x, y = case.network.plane.forward(case.fixes["lon"], case.fixes["lat"])
        given, time_s = np.arange(len(x)), case.fixes["time"].to_numpy().astype(float)
        if thinned_by:
            given = thinned_by.observed(case.trip_start, x, y, time_s)
        cpu_s, links, routes = 0.0, np.full(len(x), -1), []
        trips = np.split(given, np.searchsorted(given, case.trip_start[1:-1]))
        for fix, end in zip(trips, case.trip_start[1:], strict=True):
            trajectory = fastmm.Trajectory.from_xy_tuples(_positive_points(x[fix], y[fix]))
            began = process_time()
            result = self._model.match(
                trajectory,
                max_candidates=setting.candidates,
                candidate_search_radius=setting.radius_m,
                gps_error=setting.gps_error,
                reverse_tolerance=setting.reverse_tolerance_m,
            )
            cpu_s += process_time() - began
            route = []
            for part in result.subtrajectories if score else ():
                for segment in part.segments:
                    if edges := [edge.edge_id for edge in segment.edges]:
                        before, after = fix[
                            [segment.p0.trajectory_index, segment.p1.trajectory_index]
                        ]
                        if after > before + 1:
                            skipped = slice(before + 1, after)
                            links[skipped] = self._nearest(edges, x[skipped], y[skipped])
                        links[before], links[after] = edges[0], edges[-1]
                        route += edges
            links[fix[-1] : end] = links[fix[-1]]
            routes.append(whole_links(case.network, np.array(route, int)))
            del result  # Or freeing it would be timed with the next trip.
        return Answer(cpu_s, _way_ids(case, links), routes)

    def _nearest(self, links: list[int], x: np.ndarray, y: np.ndarray) -> np.ndarray:
        away_m = shapely.distance(self._lines[links, None], shapely.points(x, y))
        return np.take(links, away_m.argmin(axis=0))


def match_with_router(name: str, case: Case, interval_s: int, python: Path, folder: Path) -> Answer:
    """OSRM or Valhalla, which need a newer Python and so run in an environment of their own."""
    trips = [
        trip.select("lon", "lat", "time").rows() for trip in case.fixes.partition_by("vehicle")
    ]
    task = {
        "osm": str(_named_by_id(case.osm, folder)),
        "folder": str(folder),
        "interval_s": interval_s,
        "trips": trips,
    }
    command = [python, Path(__file__).with_name("routers.py"), name, folder / "answer.json"]
    done = subprocess.run(command, input=json.dumps(task), text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{name} failed: {done.stderr[-2000:]}")
    answer = json.loads((folder / "answer.json").read_text(encoding="utf-8"))

    finder, plane = LinkFinder(case.network), case.network.plane
    routes = [
        finder.covered([np.column_stack(plane.forward(*np.array(line).T)) for line in lines])
        for lines in answer["lines"]
    ]
    return Answer(answer["cpu_s"], np.array(answer["way_id"]), routes)


def _named_by_id(osm: Path, folder: Path) -> Path:
    """A copy of the roads in which each way's name is its ID, since OSRM reports only names."""
    folder.mkdir(exist_ok=True)
    with osmium.SimpleWriter(folder / "roads.osm.pbf", overwrite=True) as writer:
        for item in osmium.FileProcessor(osm):
            writer.add(
                item.replace(tags=dict(item.tags, name=str(item.id))) if item.is_way() else item
            )
    return folder / "roads.osm.pbf"


def _way_ids(case: Case, links: np.ndarray) -> np.ndarray:
    return np.where(links >= 0, case.network.graph.link_way_id[links], -1)


def _positive_points(x: np.ndarray, y: np.ndarray) -> list[tuple[float, float]]:
    return list(zip((x + _FALSE_ORIGIN_M).tolist(), (y + _FALSE_ORIGIN_M).tolist(), strict=True))


@contextmanager
def _without_output() -> Iterator[None]:
    """Silence fastmm, which logs from C++."""
    output = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(output, 1)
            os.close(output)
