"""A coordinate search for the matcher's coefficients: ``python -m benchmarks.matching.fit``."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.matching.fingerprint import fingerprint
from benchmarks.matching.trials import FITTED, Trial, accuracy, load_half
from wearmap._activity.matching.coefficients import FILE, FIRST_HMM, Coefficients

Fit = dict[str, Any]

#: Where the search starts. The values for clean fixes and for jitter are rounded from earlier
#: searches on the same halves. Those for noise are chosen: a radius that holds nearly every fix.
START: Fit = {
    "clean": FIRST_HMM._asdict(),
    "per_noise": {
        "radius_m": 4.5,
        "margin_m": 3.5,
        "sigma_m": 1.2,
        "detour_m": 0.5,
        "drift_m": 0.5,
    },
    "per_jitter": {
        "spacing_m": 4.2,
        "in_line_m": 1.0,
        "stride_m": 15.0,
        "detour_m": 0.71,
        "drift_m": 4.1,
    },
}

#: Not searched, since the loss cannot see their price: these trade accuracy for speed,
_FOR_SPEED = {"radius_m", "margin_m", "spacing_m", "in_line_m", "stride_m", "beam"}
#: and these are for what the data lack: unmapped roads, outliers, U-turns, a truth for ambiguity.
_UNSEEN = {"off_road_cost", "leave_cost", "swerve_m_s2", "max_speed_m_s", "turn_round_cost"}
_UNSEEN |= {"tie_cost"}

_STEP = 1.4  # A coefficient is multiplied or divided by this, and rounded to two digits.
#: A step must lower the loss by this share of it. Clean traces, with few errors, need more.
_CLEAN_GAIN, _NOISY_GAIN = 0.02, 0.005
_SWEEPS = 2


def fit_matcher() -> Fit:
    """The contents of coefficients.json, from every second simulated trip and real trace."""
    half = load_half(FITTED)
    clean = [[half.chengdu.every(interval_s)] for interval_s in (3, 15)]
    clean += [[trace.every(interval_s) for trace in half.kubicka] for interval_s in (1, 5, 30)]
    free = [("clean", name) for name in START["clean"] if name not in _FOR_SPEED | _UNSEEN]
    fit = search(START, free, lambda fit: _loss(clean, fit), _CLEAN_GAIN)

    # Each kind of noise gets a share of the trips, to keep the search short.
    kinds = [(20, False, 1), (40, False, 1), (30, False, 2), (40, False, 5), (20, False, 15)]
    kinds += [(40, False, 30), (40, True, 3), (20, True, 5), (30, True, 15), (20, True, 60)]
    noisy = []
    for number, (sigma_m, drifting, interval_s) in enumerate(kinds):
        trips = half.exact_chengdu.trips(slice(number % 4, None, 4))
        noisy.append([trips.noisy(sigma_m, drifting=drifting).every(interval_s)])
    traces = half.kubicka[::2]
    noisy.append([trace.noisy(20, drifting=False).every(5) for trace in traces])
    noisy.append([trace.noisy(30, drifting=True).every(15) for trace in traces])
    free = [(group, name) for group in ("per_noise", "per_jitter") for name in START[group]]
    fit = search(fit, free, lambda fit: _loss(noisy, fit), _NOISY_GAIN)
    return fit | {"fingerprint": fingerprint(Coefficients.from_json(fit))}


def search(fit: Fit, free: list[tuple[str, str]], loss: Callable[[Fit], float], gain: float) -> Fit:
    """Step each `free` coefficient up, or else down, while the loss falls by `gain` of it."""
    lowest = loss(fit)
    for _ in range(_SWEEPS):
        swept = fit
        for group, name in free:
            before = fit
            for factor in (_STEP, 1 / _STEP):
                while True:
                    value = float(f"{fit[group][name] * factor:.2g}")
                    tried = fit | {group: fit[group] | {name: value}}
                    if (tried_loss := loss(tried)) >= (1 - gain) * lowest:
                        break
                    fit, lowest = tried, tried_loss
                if fit is not before:
                    break
        if fit is swept:
            break
    return fit


def _loss(sets: Iterable[list[Trial]], fit: Fit) -> float:
    """The geometric mean over the sets of mismatch plus the share of fixes on a wrong way."""
    scores = [accuracy(trials, Coefficients.from_json(fit)) for trials in sets]
    errors = [score.mismatch + np.nan_to_num(1 - score.true_way) for score in scores]
    return float(np.exp(np.log(errors).mean()))


def write(folder: Path = FILE.parent) -> Path:
    """Fit, and write coefficients.json: by default, over the one that wearmap loads."""
    path = folder / FILE.name
    path.write_text(json.dumps(fit_matcher(), indent=2) + "\n", encoding="utf-8", newline="\n")
    return path


if __name__ == "__main__":
    print(f"Wrote {write()}.")
