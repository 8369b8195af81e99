"""Which columns say that a fix is no good, and whether the driving bears them out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap._schema.units import UNITS, spellings
from wearmap._settings.traces import TraceSettings
from wearmap._tables.names import find, find_all
from wearmap._tables.numbers import as_text, is_blank, parse_numbers
from wearmap._traces.guessing.steps import Steps
from wearmap._traces.layout import (
    FASTEST_M_S,
    NETWORK,
    NO_FIX,
    OFF,
    ON,
    Quality,
    length_unit_m,
    says,
    stated_errors_m,
    word_of,
)
from wearmap_kernels.jit import Bools, Ints

_ACCURACY = """horizontalaccuracy locationhorizontalaccuracy accuracyhorizontal horizaccuracy
    horaccuracy haccuracy hacc gpsaccuracy locationaccuracy positionaccuracy coordsaccuracy accuracy
    gpsacc horizontalerror positionerror eph ehpe 水平精度 定位精度 精度 genauigkeit precisao
    точность acc"""
_LENGTHS = [spelling for unit in UNITS["distance"] for spelling in spellings(unit)]
_NAMES = {
    "fix": """valid gpsvalid fixvalid fixquality fixtype gpsfix fix fixstatus fixmode gpsstatus
        gnssfix gpsquality positionvalid validity isvalid 定位状态 是否定位 gps状态 status""",
    "accuracy": " ".join(name + unit for name in _ACCURACY.split() for unit in ("", *_LENGTHS)),
    "hdop": """hdop gpshdop gnsshdop positionhdop horizontaldilutionofprecision horizontaldilution
        水平精度因子""",
    "provider": """provider locationprovider locationsource positionsource fixsource locationtype
        loctype positiontype postype 定位方式 定位类型 定位模式 source src""",
    "ignition": """ignition ignitionstatus ignitionstate ignitionon ign engineignitionstatus io239
        accstatus accstate accon engineon enginestatus enginestate enginerunning engine acc状态
        点火状态 点火 发动机状态 zundung ignicion ignicao зажигание acc""",
}
_FAULTS = {
    "fix": "says that there is no fix",
    "accuracy": "states a large error (is it a constant, or not in metres?)",
    "hdop": "states a large error (is it a constant, or in tenths?)",
    "provider": "says that the fixes are from the network",
    "ignition": "says that the ignition is off (is it unwired, or inverted?)",
}
#: Driving is looked for in fixes this far apart: soon, for short logs; and later, for noisy or held
#: positions.
_SPANS_S = (3, 20)
#: Three steps are plain driving if each is faster than a jog, the fastest is at most so many times
#: the slowest, and their ends are this share of their length apart.
_SLOWEST_M_S, _STEADY, _STRAIGHT = 3.0, 2.5, 0.85
_LEAST_STRETCHES = 5
#: Scatter lines up like that by chance in a smaller share of the stretches in which it moves.
_BY_CHANCE = 0.15
#: A column may speak against this share of a vehicle's plain driving: a receiver has bad spells,
#: but a vehicle seldom moves with its ignition off.
_MOST_DENIED, _MOST_WITH_IGNITION_OFF = 0.5, 0.2
#: Vehicles with less of the plain driving than this, such as one on a tow truck, decide nothing.
_FEW = 0.02


def find_quality(
    rows: pl.DataFrame, free: Sequence[str], given: Mapping[str, str], settings: TraceSettings
) -> Quality:
    """For each role, the user's column, or the first with a usual name and cells to match."""
    columns: dict[str, str] = {}
    for role, names in _NAMES.items():
        named = (c for c in find_all(free, names.split()) if c not in columns.values())
        fitting = (column for column in named if _fits(role, rows[column]))
        if column := given[role] if role in given else next(fitting, None):
            columns[role] = column
    # What Torque heads "Horizontal Dilution of Precision" is Android's accuracy, in metres.
    is_torque = find(rows.columns, ["devicetime"]) and "Dilution" in columns.get("hdop", "")
    if is_torque and "hdop" not in given:
        metres = columns.pop("hdop")
        columns = columns if "accuracy" in given else {"accuracy": metres} | columns
    return Quality(columns, settings.max_position_error_m)


def _fits(role: str, cells: pl.Series) -> bool:
    values = cells.unique()
    words = {word_of(cell) for cell in as_text(values.filter(~is_blank(values))).drop_nulls()}
    name = word_of(cells.name)
    if not words:
        return False
    if role == "fix":  # One that always says no was never filled in.
        return (name != "status" or words == {"a", "v"}) and not says(cells, NO_FIX.split()).all()
    if role == "provider":
        return name not in ("source", "src") or bool(words & {"gps", "gnss", *NETWORK.split()})
    if role == "ignition":
        is_switch = words <= {*ON.split(), *OFF.split(), "-1", "255", "unknown", "未知"}
        return is_switch and (name not in ("acc", "engine") or bool(words - {"0", "-1"}))
    numbers = parse_numbers(cells).drop_nulls().drop_nans().to_numpy()
    if role == "hdop":
        return len(numbers) > 0
    if length_unit_m(cells.name) is None:
        return False
    if name == "acc":  # A switch has no large values, and an acceleration has negative ones.
        known = numbers[~np.isin(numbers, (0, -1, 255))]
        return bool(len(known) and known.min() > 0 and np.median(known) >= 2)
    return len(numbers) > 0 or stated_errors_m(cells).count() > 0


def believed(
    quality: Quality,
    rows: pl.DataFrame,
    steps: Steps,
    decimal_comma: bool,
    warn: Callable[[str], None],
) -> Quality:
    """Without the columns that speak against fixes which are plainly good driving."""
    stretches = [_stretches(steps, span_s) for span_s in _SPANS_S]
    # A user's stricter limit does not make a column wrong.
    limit_m = max(quality.max_error_m, TraceSettings().max_position_error_m)
    kept: dict[str, str] = {}
    # The accuracy comes first, since it can speak for a fix that another column speaks against.
    for role in sorted(quality.columns):
        column = quality.columns[role]
        beside = {"accuracy": kept["accuracy"]} if "accuracy" in kept else {}
        denied, anyway = (
            _failing(Quality(columns, limit_m), rows, decimal_comma)
            for columns in (beside | {role: column}, beside)
        )
        denied = (denied & ~anyway)[steps.order]
        most = _MOST_WITH_IGNITION_OFF if role == "ignition" else _MOST_DENIED
        if any(_is_belied(denied[at], steps.vehicle[at], plain, most) for at, plain in stretches):
            warn(
                f"has a column '{column}' that {_FAULTS[role]} while a vehicle plainly drives, so "
                f"it was not used (see --columns {role}=NAME or {role}=none)"
            )
        else:
            kept[role] = column
    return replace(quality, columns=kept)


def _failing(quality: Quality, rows: pl.DataFrame, decimal_comma: bool) -> Bools:
    tests = [test.to_numpy() for test in quality.tests(rows, decimal_comma).values()]
    return np.any([np.zeros(rows.height, bool), *tests], axis=0)


def _stretches(steps: Steps, span_s: float) -> tuple[Ints, Bools]:
    """A fix inside each run of three moving steps, and whether that run is plain driving."""
    starts = np.append(True, ~steps.joined)[: len(steps.order)]
    at = np.flatnonzero(starts | (np.diff(steps.points.time_s // span_s, prepend=0) != 0))
    four = at[np.arange(len(at) - 3) + np.arange(4)[:, None]]
    four = four[:, np.ptp(np.cumsum(starts)[four], axis=0) == 0]
    lon, lat, time_s = (values[four] for values in steps.points)
    metres = distance_m(lon[:-1], lat[:-1], lon[1:], lat[1:])
    speed_m_s = metres / np.diff(time_s, axis=0)
    slowest, fastest = speed_m_s.min(axis=0), speed_m_s.max(axis=0)
    straight = distance_m(lon[0], lat[0], lon[3], lat[3]) > _STRAIGHT * metres.sum(axis=0)
    plain = straight & (fastest < np.minimum(_STEADY * slowest, FASTEST_M_S))
    moving = slowest > _SLOWEST_M_S
    return four[1, moving], plain[moving]


def _is_belied(denied: Bools, vehicle: Ints, plain: Bools, most: float) -> bool:
    """Each vehicle is taken by itself, since a fleet's loggers are not all wired alike."""
    _, vehicle = np.unique(vehicle, return_inverse=True)
    wronged, driven, moved = (np.bincount(vehicle, w) for w in (denied & plain, plain, denied))
    belying = (wronged > most * driven) & (wronged > _BY_CHANCE * moved)
    return bool(wronged[belying].sum() >= max(_LEAST_STRETCHES, _FEW * plain.sum()))
