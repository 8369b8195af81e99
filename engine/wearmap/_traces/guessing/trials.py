"""Trying readings on a sample, before its axes, its units and its dates are settled."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from wearmap._base.geodesy import Pair
from wearmap._base.remarks import Note
from wearmap._settings.traces import TraceSettings
from wearmap._tables.positions import PositionColumns
from wearmap._tables.sheet import Sheet
from wearmap._tables.times import Stamps
from wearmap._traces.guessing.scales import rough_degrees
from wearmap._traces.guessing.scoring import Choice, Driving, judge_driving
from wearmap._traces.guessing.steps import Points, Steps
from wearmap._traces.layout import TimeColumns

T = TypeVar("T")
_NAMED = 4  # candidates in a message


class Reading(NamedTuple):
    """The columns that make rows into driving. Without a vehicle's, each file is a vehicle."""

    position: PositionColumns
    time: TimeColumns
    vehicle: str | None = None
    trip: str | None = None


class Trials:
    """A sample, with what has been worked out from it.

    Attributes:
        notes: What was chosen where there was a choice, worded to follow the file's name.
    """

    def __init__(
        self, sheet: Sheet, rows: pl.DataFrame, files: pl.Series, settings: TraceSettings
    ) -> None:
        self.sheet, self.rows, self.files, self.settings = sheet, rows, files, settings
        self.notes: list[str] = []
        self._places: dict[PositionColumns, Pair] = {}
        self._stamps: dict[tuple[TimeColumns, bool], Stamps] = {}
        self._driving: dict[Reading, Driving] = {}
        self._commas: dict[PositionColumns, bool] = {}

    def has_decimal_comma(self, position: PositionColumns) -> bool:
        """As those positions show."""
        if position not in self._commas:
            self._commas[position] = position.has_decimal_comma(self.rows)
        return self._commas[position]

    def places(self, position: PositionColumns) -> Pair:
        """Degrees, or what moves like them."""
        if position not in self._places:
            x, y = position.read(self.rows, self.has_decimal_comma(position))
            self._places[position] = rough_degrees(x, y, self.settings.position_unit)
        return self._places[position]

    def stamps(self, reading: Reading) -> Stamps:
        """The clock readings, in any zone."""
        time, comma = key = reading.time, self.has_decimal_comma(reading.position)
        if key not in self._stamps:
            order = self.settings.date_order or time.date_order(self.rows) or "dmy"
            self._stamps[key] = time.read(self.rows, order, None, date(2024, 1, 1), comma)
        return self._stamps[key]

    def steps(self, reading: Reading) -> Steps:
        """The fixes in order, as that reading has them."""
        time_s = (self.stamps(reading).ms / 1000).to_numpy()
        ids = self.rows[reading.vehicle] if reading.vehicle else self.files
        if reading.vehicle and ids.has_nulls():  # Those rows would be rejected.
            time_s = np.where(ids.is_null().to_numpy(), np.nan, time_s)
        if reading.trip:
            ids = pl.DataFrame({"vehicle": ids, "trip": self.rows[reading.trip]}).hash_rows()
        return Steps(Points(*self.places(reading.position), time_s), ids)

    def driving(self, reading: Reading) -> Driving:
        """How that reading behaves."""
        if reading not in self._driving:
            self._driving[reading] = judge_driving(self.steps(reading))
        return self._driving[reading]

    def settle(
        self,
        role: str,
        choice: Choice[T],
        others: Iterable[T],
        name: Callable[[T], str],
        option: Callable[[T], str],
    ) -> T:
        """The winner for a role, with a note if it had `others` to beat.

        Raises:
            WearmapError: If it is a close call.
        """
        best = choice.best.value
        if choice.close:
            tied = [best, *(candidate.value for candidate in choice.close)][:_NAMED]
            raise self.sheet.error(
                None,
                f"its {role} may be {' or '.join(map(name, tied))}; these give different results, "
                "and the driving does not show which is right",
                f"Give {' or '.join(_flag(option(value)) for value in tied)}.",
            )
        if beaten := [text for text in dict.fromkeys(map(name, others)) if text != name(best)]:
            why = "its driving shows" if choice.by_evidence else "its names and its driving suggest"
            self.notes.append(
                Note(
                    f"has its {role} in {name(best)}, not in {' or '.join(beaten[:_NAMED])}, as "
                    f"{why} ({_flag(option(best))})"
                )
            )
        return best


def _flag(columns: str) -> str:
    """The option as it has to be typed, for headings such as ``speed (m/s)``."""
    return f'--columns "{columns}"' if re.search(r"[^\w=,./-]", columns) else f"--columns {columns}"
