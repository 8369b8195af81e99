"""A user's table of speed against time."""

from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._emissions.driving import Array
from wearmap._schema.units import spellings, unit_named
from wearmap._tables import Table, names, read_table

#: As the end of a name. Not knots, since a column "vkt" is likelier to hold vehicle-kilometres.
_SPEED_UNITS = ("km/h", "m/s", "mph")
_SPEED_NAMES = ("speed", "velocity", "v", "vehicle_speed", "target_speed", "cyc", *names.SPEED)
_TIME_NAMES = ("t_s", "time_s", "time", "t", "seconds", "second", "sec", "secs", "cyc_secs")
#: With longer steps the strength of braking cannot be seen, unless the vehicle stands.
_LONGEST_STEP_S = 3.0
_LONGEST_CYCLE_S = 2_000_000
_FASTEST_M_S = 100.0
_STEEPEST = 0.4


def read_cycle(source: Any, speed_unit: str | None) -> tuple[Array, Array]:
    """Speed in m/s and grade at every whole second from the table's first time."""
    table = read_table(source)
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
            return _scaled(table, column, given_unit or unit)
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


def _scaled(table: Table, column: str, spelling: str) -> Array:
    if unit_named(spelling, "speed"):
        return table.quantity(column, "speed", spelling).to_numpy()
    cause = f"'{spelling}' is not a unit of speed"
    raise WearmapError(table.name, cause, suggest(spelling, _SPEED_UNITS))


def _times(table: Table) -> Array:
    column = table.require(*_TIME_NAMES, *names.TIME, *names.DATE_AND_TIME, kind="duration")
    if table.text(column).str.contains(":").any():
        return (table.times(column, "UTC").dt.epoch("ms") / 1000).to_numpy()
    return table.quantity(column, "duration").to_numpy()


def _grades(table: Table) -> Array:
    if column := table.find("grade_percent", "grade_pct"):
        grade = table.quantity(column, "grade", "%")
    elif column := table.find("grade", "slope", "gradient", "cyc_grade", kind="grade"):
        grade = table.quantity(column, "grade")
    else:
        grade = pl.zeros(table.height, eager=True)
    return grade.fill_null(0).to_numpy()
