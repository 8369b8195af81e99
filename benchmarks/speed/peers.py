"""wearmap's matcher beside fastmm, OSRM and Valhalla."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.speed import cases
from benchmarks.speed.cases import Case
from benchmarks.speed.matchers import Fastmm, FastmmSetting, match_with_router, match_with_wearmap
from benchmarks.speed.scoring import Score
from wearmap._activity.matching.matcher import Matcher
from wearmap._activity.matching.roadmap import build_index

FAST, ACCURATE = "fastmm, fast", "fastmm, accurate"
#: The fast setting on the fixes that wearmap's thinning keeps, credited with all of them.
THINNED = "fastmm, thinned"
#: On real traces: of a grid of settings, the one with the least mismatch.
TUNED = "fastmm, best of 6"
REAL = "Kubička (real)"
#: The slower matchers get only the first trips, and everyone's accuracy is scored on those.
_SCORED_TRIPS = 1000
_TURNS = 8


class Row(NamedTuple):
    """One matcher on one set of fixes."""

    data: str
    interval_s: int
    matcher: str
    fixes: int
    fixes_per_s: float
    true_way_share: float | None
    mismatch: float


def compare(data: str, case: Case, interval_s: int, work: Path, python: Path | None) -> list[Row]:
    """Run every matcher on a case. `python` is the one that has OSRM and Valhalla, if any."""
    dense = interval_s <= 5
    matcher = Matcher(build_index(case.network.graph))
    fastmm = Fastmm(case, 1000 if dense else 3000, work / "fastmm")
    gps_error = 50 if dense else 20
    fast, accurate = FastmmSetting(8, 20, gps_error), FastmmSetting(16, 30, gps_error)

    scored = case.part(0, _SCORED_TRIPS)
    answers = {
        "wearmap": match_with_wearmap(scored, matcher),
        FAST: fastmm.match(scored, fast),
        THINNED: fastmm.match(scored, fast, thinned_by=matcher),
        ACCURATE: fastmm.match(scored, accurate),
    }
    for name in ("OSRM", "Valhalla") if python else ():
        answers[name] = match_with_router(name.lower(), scored, interval_s, python, work / data)
    scores = {name: Score().add(scored, answer) for name, answer in answers.items()}

    # The fastest three take turns, so that a slow spell of the machine hits them all.
    for name in ("wearmap", FAST, THINNED):
        scores[name].fixes, scores[name].cpu_s = len(case.fixes), 0.0
    for first, end in pairwise(np.linspace(0, len(case.routes), _TURNS + 1).astype(int)):
        part = case.part(first, end)
        scores["wearmap"].cpu_s += match_with_wearmap(part, matcher, score=False).cpu_s
        scores[FAST].cpu_s += fastmm.match(part, fast, score=False).cpu_s
        scores[THINNED].cpu_s += fastmm.match(part, fast, score=False, thinned_by=matcher).cpu_s
    return [_row(data, interval_s, name, score) for name, score in scores.items()]


def compare_on_kubicka(data: Path, work: Path) -> Iterator[Row]:
    """Real traces, where fastmm gets the best of a grid of settings for each interval."""
    grid = [
        FastmmSetting(candidates, radius_m, gps_error)
        for (candidates, radius_m), gps_error in product(((8, 30), (16, 50)), (5, 20, 50))
    ]
    scores: dict[int, dict[FastmmSetting | None, Score]] = defaultdict(lambda: defaultdict(Score))
    for whole in cases.kubicka(data):
        matcher = Matcher(build_index(whole.network.graph))
        fastmm = Fastmm(whole, 2000, work / "kubicka")
        shutil.rmtree(work / "kubicka")
        for interval_s in (1, 5, 30):
            case = whole.every(interval_s)
            scores[interval_s][None].add(case, match_with_wearmap(case, matcher))
            for setting in grid:
                scores[interval_s][setting].add(case, fastmm.match(case, setting))
    for interval_s, by_setting in scores.items():
        yield _row(REAL, interval_s, "wearmap", by_setting.pop(None))
        best = min(by_setting.values(), key=lambda score: score.mismatch)
        yield _row(REAL, interval_s, TUNED, best)


def _row(data: str, interval_s: int, matcher: str, score: Score) -> Row:
    speed = score.fixes / score.cpu_s
    return Row(data, interval_s, matcher, score.fixes, speed, score.true_way_share, score.mismatch)
