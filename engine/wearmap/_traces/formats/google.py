"""Google's location history: Takeout's Records.json, and the Timeline that a phone exports.

Google publishes no schema. The fields are as the LocationHistoryFormat project describes them for
Takeout, and as exports from Android and iOS have them for the Timeline.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from typing import Any, NamedTuple

from wearmap._schema.headings import normalised
from wearmap._tables.json_text import Broken
from wearmap._traces.formats.fixes import NOT_A_FIX, Fix, FixSheet, cell, mode_fault
from wearmap._traces.formats.json_values import JsonFile, items, member, number, text

#: Only some records have an activity. It holds for so long, unless another comes first.
_ACTIVITY_HOLDS_S = 120
#: A path's times are rounded to minutes, so its points give way to raw positions this near.
_RAW_NEAR_S = 120
_CLASSES = {"inbus": "bus", "motorcycling": "motorcycle"}
#: ``50.05°, 14.34°`` on Android and ``geo:50.05,14.34`` on iOS.
_LAT_LON = re.compile(r"(-?[\d.]+)[^\d,-]*,\s*(-?[\d.]+)")


class RecordsSheet(FixSheet):
    """Takeout's raw positions. Each device is a vehicle."""

    record_bytes = 500

    def __init__(self, source: JsonFile, vehicle: str) -> None:
        super().__init__(source.file, "Google location history")
        self._source, self._vehicle = source, vehicle

    def fixes(self) -> Iterator[Fix]:
        numbers = count(1)
        latest: dict[str, tuple[float, str | None]] = {}
        for _, document in self._source.values():
            if isinstance(document, Broken):
                yield Fix(next(numbers), document.value)
            for record in items(document, "locations"):
                device = text(record, "deviceTag") or self._vehicle
                time = text(record, "timestamp") or text(record, "timestampMs")
                time_s = _seconds(time) or 0
                if activities := items(record, "activity"):
                    guesses = [guess for one in activities for guess in items(one, "activity")]
                    latest[device] = time_s, _likeliest(guesses)
                stated_s, mode = latest.get(device, (0, None))
                yield Fix(
                    next(numbers),
                    mode_fault(mode) if abs(time_s - stated_s) <= _ACTIVITY_HOLDS_S else None,
                    time,
                    _degrees(record, "longitudeE7"),
                    _degrees(record, "latitudeE7"),
                    device,
                    speed=text(record, "velocity"),
                    accuracy=text(record, "accuracy"),
                    provider=text(record, "source"),
                )


class _Stretch(NamedTuple):
    start_s: float
    end_s: float
    mode: str | None


class TimelineSheet(FixSheet):
    """One phone's paths and raw positions. What it did is listed apart, so all are held."""

    record_bytes = 300

    def __init__(self, source: JsonFile) -> None:
        super().__init__(source.file, "Google Timeline")
        self._source = source

    def fixes(self) -> Iterator[Fix]:
        timeline = _Timeline()
        for _, document in self._source.values():
            if isinstance(document, Broken):
                timeline.add(Fix(0, document.value))
            for segment in items(document) or items(document, "semanticSegments"):
                timeline.add_segment(segment)
            for signal in items(document, "rawSignals"):
                timeline.add_signal(signal)
        return timeline.fixes()


class _Timeline:
    def __init__(self) -> None:
        self._records: list[tuple[Fix, bool]] = []
        self._journeys: list[_Stretch] = []
        self._sensed: list[_Stretch] = []

    def add(self, fix: Fix, *, is_raw: bool = False) -> None:
        self._records.append((fix._replace(line=len(self._records) + 1), is_raw))

    def add_segment(self, segment: Any) -> None:
        start_s, end_s = (_seconds(text(segment, key)) for key in ("startTime", "endTime"))
        mode = text(segment, "activity", "topCandidate", "type")
        if mode and start_s and end_s:
            self._journeys.append(_Stretch(start_s, end_s, mode))
        if not (path := items(segment, "timelinePath")):
            self.add(Fix(0, NOT_A_FIX, cell(start_s)))
        for point in path:
            time_s = _seconds(text(point, "time"))
            minutes = number(point, "durationMinutesOffsetFromStartTime")
            if start_s and minutes is not None:
                time_s = start_s + 60 * minutes
            self.add(Fix(0, None, cell(time_s), *_lon_lat(text(point, "point"))))

    def add_signal(self, signal: Any) -> None:
        if position := member(signal, "position"):
            fix = Fix(
                0,
                None,
                cell(_seconds(text(position, "timestamp"))),
                *_lon_lat(text(position, "LatLng") or text(position, "latLng")),
                speed=text(position, "speedMetersPerSecond"),
                accuracy=text(position, "accuracyMeters"),
                provider=text(position, "source"),
            )
            self.add(fix, is_raw=True)
            return
        if time_s := _seconds(text(signal, "activityRecord", "timestamp")):
            mode = _likeliest(items(signal, "activityRecord", "probableActivities"))
            self._sensed.append(_Stretch(time_s, time_s + _ACTIVITY_HOLDS_S, mode))
        self.add(Fix(0, NOT_A_FIX, cell(time_s)))

    def fixes(self) -> Iterator[Fix]:
        raw_s = sorted(float(fix.time) for fix, is_raw in self._records if is_raw and fix.time)
        for stretches in (self._journeys, self._sensed):
            stretches.sort(key=lambda stretch: stretch.start_s)
        for fix, is_raw in self._records:
            if fix.fault or not fix.time:
                yield fix
                continue
            time_s = float(fix.time)
            near = (
                bisect_left(raw_s, time_s - _RAW_NEAR_S),
                bisect_right(raw_s, time_s + _RAW_NEAR_S),
            )
            mode = _mode_at(self._journeys, time_s) or _mode_at(self._sensed, time_s)
            fault = NOT_A_FIX if not is_raw and near[0] < near[1] else mode_fault(mode)
            yield fix._replace(fault=fault, vehicle_class=_CLASSES.get(normalised(mode or "")))


def _mode_at(stretches: list[_Stretch], time_s: float) -> str | None:
    at = bisect_right(stretches, time_s, key=lambda stretch: stretch.start_s) - 1
    return stretches[at].mode if at >= 0 and time_s <= stretches[at].end_s else None


def _likeliest(guesses: list[Any]) -> str | None:
    """The activity of most confidence. IN_VEHICLE covers trains too, which its subtypes tell."""
    ranked = sorted(guesses, key=lambda guess: -(number(guess, "confidence") or 0))
    modes = [text(guess, "type") for guess in ranked]
    if modes[:1] == ["IN_VEHICLE"]:
        return next((m for m in modes if m in ("IN_ROAD_VEHICLE", "IN_RAIL_VEHICLE")), modes[0])
    return modes[0] if modes else None


def _degrees(record: Any, key: str) -> str | None:
    if (scaled := number(record, key)) is None:
        return text(record, key)
    # Some exports have negative numbers as unsigned 32-bit ones.
    return str((scaled - 2**32 if scaled >= 2**31 else scaled) / 1e7)


def _lon_lat(point: str | None) -> tuple[str | None, str | None]:
    found = _LAT_LON.search(point or "")
    return (found[2], found[1]) if found else (point, point)


def _seconds(time: str | None) -> float | None:
    """From ISO 8601 or Unix milliseconds."""
    try:
        if time and time.isdecimal():
            return int(time) / 1000
        moment = datetime.fromisoformat(time or "")
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
