"""A user's table of speed against time."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._emissions.driving import Array
from wearmap._schema.units import spellings, unit_named
from wearmap._tables import Table, names, read_table
from wearmap._tables.times import DAY_S, UNIX_UNITS_MS, unix_unit, without_day_zero

#: As the end of a name. Not knots, since a column "vkt" is likelier to hold vehicle-kilometres.
_SPEED_UNITS = ("km/h", "m/s", "mph")
_SPEED_NAMES = ("speed", "velocity", "v", "vehicle_speed", "target_speed", "cyc", *names.SPEED)
_TIME_NAMES = (
    "t_s",
    "time_s",
    "time",
    "t",
    "seconds",
    "second",
    "sec",
    "secs",
    "cyc_secs",
    "elapsed_time",
    "elapsed",
    "test_time",
)
_GRADE_WORDS = """grade slope gradient incline inclination steigung pente pendiente pendenza уклон
    坡度 勾配"""
_GRADE_NAMES = [f"{of}{word}" for word in _GRADE_WORDS.split() for of in ("", "road_", "cyc_")]
#: Units of grade that `UNITS` lacks, with what turns them into rise over run.
_OTHER_GRADES: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("°", "deg", "degree", "degrees"), lambda angle: np.tan(np.radians(angle))),
    **dict.fromkeys(("rad", "radians"), np.tan),
    **dict.fromkeys(("‰", "permille"), lambda grade: grade / 1000),
    **dict.fromkeys(("-", "fraction", "ratio"), lambda grade: grade),
    "%": lambda grade: grade / 100,
}
_WITH_OTHER_GRADE = re.compile(rf"(?i)(.+?)[\s_(\[]*({'|'.join(_OTHER_GRADES)})[)\]]?")
_STOPWATCH = r"^(?:(?<h>\d+):)?(?<min>\d+):(?<s>[0-5]\d(?:[.,]\d+)?)$"
#: With longer steps the strength of braking cannot be seen, unless the vehicle stands.
_LONGEST_STEP_S = 3.0
_LONGEST_CYCLE_S = 2_000_000
_FASTEST_M_S = 100.0
_STEEPEST = 0.4


def read_cycle(source: Any, speed_unit: str | None) -> tuple[Array, Array]:
    """Speed in m/s and grade at every whole second from the table's first time."""
    table = read_table(source)
    for warning in table.warnings_on_numbers:
        warnings.warn(warning, stacklevel=3)
    speed_m_s, time_s, grade = _speeds(table, speed_unit), _times(table), _grades(table)
    steps = np.diff(time_s, prepend=time_s[:1] - 1)
    moving = (speed_m_s > 0) | (np.roll(speed_m_s, 1) > 0)
    for wrong, cause, cure in [
        (np.isnan(speed_m_s + time_s), "the time or the speed is missing", "Fill it in."),
        (speed_m_s < 0, "the speed is negative", "Correct it."),
        (speed_m_s > _FASTEST_M_S, "the speed is over 360 km/h", "Check --speed-unit."),
        (np.abs(grade) > _STEEPEST, "the grade is over 40 %", "Name per cent as 'grade (%)'."),
        (steps <= 0, "the time does not rise", "Give one drive, in order."),
        (
            (steps > _LONGEST_STEP_S) & moving,
            f"it is more than {_LONGEST_STEP_S:.0f} s since the row before",
            "Give a row about every second.",
        ),
        (time_s - time_s[:1] > _LONGEST_CYCLE_S, "the cycle lasts over three weeks", "Shorten it."),
    ]:
        if wrong.any():
            raise table.error(int(wrong.argmax()), cause, cure)
    seconds = time_s[:1] + np.arange(int(np.ptp(time_s)) + 1) if len(time_s) else time_s
    if len(seconds) < 2 or not np.interp(seconds, time_s, speed_m_s).any():
        raise table.error(None, "it holds no driving", "Give speeds above zero, a row a second.")
    return np.interp(seconds, time_s, speed_m_s), np.interp(seconds, time_s, grade)


def _speeds(table: Table, given_unit: str | None) -> Array:
    named = {
        f"{name}_{spelling}": unit
        for name in _SPEED_NAMES
        for unit in _SPEED_UNITS
        for spelling in spellings(unit)
    }
    for alias, unit in named.items():
        if column := table.find(alias):
            return _scaled(table, column, given_unit or _bracketed_speed(table, column) or unit)
    column = table.require(*_SPEED_NAMES, kind="speed")
    if table.has_units_in_cells(column, "speed"):
        return table.quantity(column, "speed").to_numpy()
    if not (stated := given_unit or table.unit(column, "speed")):
        raise table.error(
            None,
            f"the unit of '{column}' is not given",
            "Name the column 'speed (km/h)', or pass --speed-unit km/h, m/s or mph.",
        )
    return _scaled(table, column, stated)


def _bracketed_speed(table: Table, column: str) -> str | None:
    return unit_named(table.unit(column) or "", "speed")


def _scaled(table: Table, column: str, spelling: str) -> Array:
    if unit_named(spelling, "speed"):
        return table.quantity(column, "speed", spelling).to_numpy()
    cause = f"'{spelling}' is not a unit of speed"
    raise WearmapError(table.name, cause, suggest(spelling, _SPEED_UNITS))


def _times(table: Table) -> Array:
    column = table.require(*_TIME_NAMES, *names.TIME, *names.DATE_AND_TIME, kind="duration")
    text, unit = table.text(column), table.unit(column, "duration")
    clocks = without_day_zero(text).str.extract_groups(_STOPWATCH).struct.unnest()
    if text.count() and clocks["s"].count() == text.count():
        hours, minutes, seconds = clocks.select(pl.all().str.replace(",", ".").cast(pl.Float64))
        # Rows are seconds apart, so 01:30 is a minute and a half unless the heading says otherwise.
        size_s = 60 if re.fullmatch(r"(?i)hh?:mm", unit or "") and not hours.count() else 1
        return (size_s * (hours.fill_null(0) * 3600 + minutes * 60 + seconds)).to_numpy()
    if text.str.contains(":").any():
        return (table.times(column, "UTC").dt.epoch("ms") / 1000).to_numpy()
    time_s = table.quantity(column, "duration").to_numpy()
    if not unit and len(time_s) and (unix := unix_unit(time_s[0])):
        return (time_s - time_s[0]) * UNIX_UNITS_MS[unix] / 1000
    # A spreadsheet's times, shown as numbers, are days. As seconds they would be 25 kHz or more.
    if not unit and len(time_s) > 1 and 0 < np.median(np.diff(time_s)) < 4e-5:
        return np.round((time_s - time_s[0]) * DAY_S, 2)
    return time_s


def _grades(table: Table) -> Array:
    # Before the usual search, to which "grade%" is plain "grade".
    for column in table.columns:
        parts = _WITH_OTHER_GRADE.fullmatch(column)
        is_grade = parts and names.find([parts[1]], _GRADE_NAMES)
        if parts and is_grade and not table.has_units_in_cells(column, "grade"):
            return _OTHER_GRADES[parts[2].lower()](table.numbers(column).fill_null(0).to_numpy())
    if plain := table.find(*_GRADE_NAMES, kind="grade"):
        return table.quantity(plain, "grade").fill_null(0).to_numpy()
    return np.zeros(table.height)
