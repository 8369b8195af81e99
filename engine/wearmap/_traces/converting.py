"""The hot path of reading: a chunk of raw rows becomes fixes, and a reason for every other row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.remarks import Note
from wearmap._schema.class_names import NOT_MOTORISED, class_code
from wearmap._schema.earth import WGS84_AXIS_M
from wearmap._schema.units import UNITS
from wearmap._schema.vehicles import PROBE_CLASSES, UNCLASSIFIED, VEHICLE_CLASSES
from wearmap._tables.numbers import as_text, is_blank
from wearmap._tables.positions import to_wgs84
from wearmap._tables.sheet import FAULT, LINE, NotSeparableError, Sheet
from wearmap._tables.times import DAY_MS, LAST_MS, Stamps, steady_offset_ms, to_utc
from wearmap._traces.layout import FASTEST_M_S, NO_FIX, Layout, says
from wearmap_kernels.jit import Floats

#: Why a row is bad, as said of many.
BAD_REASONS = {
    "extra_fields": "have more cells than the others",
    "cut_off_line": "are cut off",
    "unreadable_record": "are not JSON objects",
    "unpaired_times": "are on a line that has more or fewer times than points",
    "bad_checksum": "have a wrong checksum",
    "missing_position": "have no position",
    "unreadable_position": "have a position that cannot be read",
    "position_out_of_range": "have a position out of range",
    "missing_time": "have no time",
    "unreadable_time": "have a time that cannot be read",
    "skipped_local_time": "have a local time that the clocks skipped (see --timezone)",
    "missing_vehicle": "have no vehicle ID",
}
_WITHOUT_FIX = ("no_fix", "zero_position", "missing_position")
_REJECTED = {
    "file": pl.String,
    "line": pl.Int64,
    "reason": pl.String,
    "bad": pl.Boolean,
    "vehicle": pl.String,
    "time_ms": pl.Int64,
}
_NONE_REJECTED = pl.DataFrame(schema=_REJECTED)
#: A smaller step back in local time is rows slightly out of order, and not the clocks changing.
_TURN_MS = 1_200_000
#: A fix this soon before or after the repeated hour shows on which side a vehicle's rows belong.
_NEAR_MS = 600_000
#: So many different fixes above this speed are neither noise nor a speed that was left standing.
_MANY_FIXES, _DRIVING_M_S = 20, 5.0
_SPANNED = 4  # steps
_CLASSES_SHOWN = 30
_CLASS_NAMES = (*PROBE_CLASSES, "no motor vehicle")


class FixBatch(NamedTuple):
    """The rows of one chunk of a file.

    Attributes:
        fixes: ``vehicle``, ``time_ms`` (UTC), ``lon`` and ``lat`` (WGS 84), all valid; if the file
            has them, ``trip``, ``speed_m_s`` (both null where unknown) and ``class``.
        rejected: Every other row: ``file``, ``line``, ``reason``, whether it is ``bad``, and its
            ``vehicle`` and ``time_ms`` where known.
    """

    fixes: pl.DataFrame
    rejected: pl.DataFrame


class Converter:
    """Converts the chunks of one file, or of a part of one, in order."""

    def __init__(
        self, sheet: Sheet, layout: Layout, vehicle: str, warn: Callable[[str], None]
    ) -> None:
        self._sheet, self._layout, self._vehicle, self._warn = sheet, layout, vehicle, warn
        self._repeated_hour = RepeatedHour(layout.timezone)
        # A later part takes it that the file's first has a fix, which that one sees to.
        self.had_fix = bool(sheet.span and sheet.span[0])

    def convert(self, rows: pl.DataFrame) -> FixBatch:
        """Sort rows into fixes and the rest. Clean rows cost no more than their conversion."""
        layout = self._layout
        x, y = layout.position.read(rows, layout.decimal_comma)
        lon, lat = to_wgs84(x, y, layout.crs)
        stamps = layout.read_times(self._sheet, rows)
        labels = self._labels(rows)
        time_ms = self._repeated_hour.to_utc(stamps, labels["vehicle"])
        if self._sheet.span and self._repeated_hour.is_met:
            raise NotSeparableError
        if self._repeated_hour.guessed:
            self._warn(
                "has local times in the hour that came twice when the clocks went back; where the "
                "rows do not show which is meant, the first was taken"
            )
        fixes = pl.DataFrame(labels | {"time_ms": time_ms, "lon": lon, "lat": lat})
        if layout.time.kind == "clock" and _turns_back_at_midnight(fixes):
            self._warn(
                "has times that run past midnight while the date stays the same, so the later "
                "fixes were put at the start of that day; give each row its own date"
            )
        if layout.speed:
            speed = layout.read_speeds(rows).cast(pl.Float32)
            speed_m_s = pl.lit(speed * UNITS["speed"][layout.speed_unit])
            # Loggers write -1, 255 km/h or 999 for a speed that they do not know.
            known = pl.when(speed_m_s.is_between(0, FASTEST_M_S)).then(speed_m_s)
            fixes = fixes.with_columns(speed_m_s=known)

        tests = self._position_tests(rows, x, y, lon, lat) | self._other_tests(
            rows, fixes, stamps.ms
        )
        if "ignition_off" in tests:
            self._doubt_ignition(fixes.filter(tests["ignition_off"]))
        if not tests and FAULT not in rows.columns:
            self.had_fix |= rows.height > 0
            return FixBatch(fixes, _NONE_REJECTED)
        found = [pl.when(pl.lit(test)).then(pl.lit(reason)) for reason, test in tests.items()]
        faults = [FAULT] if FAULT in rows.columns else []
        reason = rows.with_columns(pl.coalesce(*faults, *found).alias(FAULT))[FAULT]
        good = fixes.filter(reason.is_null())
        leading = (reason.is_null().cum_sum() == 0) & (not self.had_fix)
        others = fixes.with_columns(line=rows[LINE], reason=reason, leading=leading)
        others = others.filter(reason.is_not_null())
        return FixBatch(good, self._rejected(others, good))

    def _doubt_ignition(self, off: pl.DataFrame) -> None:
        """The sample that the column was believed on may have missed a vehicle with it unwired."""
        if "speed_m_s" not in off.columns:
            # Over several steps, since a parked receiver's single leaps come back.
            lon, lat, ms = (
                pl.col(c).diff(_SPANNED).over("vehicle") for c in ("lon", "lat", "time_ms")
            )
            degrees = ((lon * pl.col("lat").radians().cos()) ** 2 + lat**2).sqrt()
            metres = degrees.radians() * WGS84_AXIS_M
            off = off.sort("time_ms").with_columns(speed_m_s=(1000 * metres / ms).fill_nan(0))
        fast = off.filter(pl.col("speed_m_s") > _DRIVING_M_S).unique(
            ["vehicle", "lon", "lat", "speed_m_s"]
        )
        if (fast["vehicle"].unique_counts() > _MANY_FIXES).any():
            self._warn(
                "has a vehicle that drives with its ignition off; those fixes were "
                "dropped, and --columns ignition=none keeps them"
            )

    def _labels(self, rows: pl.DataFrame) -> dict[str, pl.Series]:
        layout = self._layout
        if layout.vehicle:
            labels = {"vehicle": layout.read_ids(rows[layout.vehicle])}
        else:
            labels = {"vehicle": pl.repeat(self._vehicle, rows.height, eager=True)}
        if layout.trip:
            labels["trip"] = layout.read_ids(rows[layout.trip])
        if layout.vehicle_class:
            labels["class"] = self._classes(as_text(rows[layout.vehicle_class]))
        return labels

    def _classes(self, words: pl.Series) -> pl.Series:
        codes = {word: class_code(word) for word in words.drop_nulls().unique().sort()}
        if unknown := [word[:30] for word, code in codes.items() if code == UNCLASSIFIED]:
            self._warn(
                f"has vehicle classes that are not {', '.join(VEHICLE_CLASSES)} (such as "
                f"'{unknown[0]}'); those vehicles count as the fleet's mix"
            )
        for word, code in list(codes.items())[:_CLASSES_SHOWN]:
            if code != UNCLASSIFIED and word.lower() != _CLASS_NAMES[code]:
                self._warn(Note(f"has the class '{word[:40]}', read as {_CLASS_NAMES[code]}"))
        return words.replace_strict(codes, default=UNCLASSIFIED, return_dtype=pl.UInt8)

    def _position_tests(
        self, rows: pl.DataFrame, x: Floats, y: Floats, lon: Floats, lat: Floats
    ) -> dict[str, pl.Series]:
        """The rows that fail, by reason; only tests that can fail here are made."""
        position, quality = self._layout.position, self._layout.quality
        tests = quality.tests(rows, self._layout.decimal_comma)
        west, east = lon.min(initial=np.inf), lon.max(initial=-np.inf)
        south, north = lat.min(initial=np.inf), lat.max(initial=-np.inf)
        if (
            not (x.min(initial=1) > 0 or x.max(initial=-1) < 0)
            and (zero := (x == 0) & (y == 0)).any()
        ):
            tests["zero_position"] = pl.Series(zero)
        if not (west >= -180 and east <= 180 and south >= -90 and north <= 90):
            unread = np.flatnonzero(np.isnan(x) | np.isnan(y))
            blank = is_blank(rows[position.x].gather(unread)) | is_blank(
                rows[position.y].gather(unread)
            )
            nowhere = pl.repeat(False, rows.height, eager=True)
            if quality.columns.get("fix"):  # A good accuracy is no substitute for a position.
                denied = says(rows[quality.columns["fix"]], NO_FIX.split())
                tests["no_fix"] = tests.get("no_fix", nowhere) | (
                    denied & pl.Series(np.isnan(x + y))
                )
            tests["missing_position"] = nowhere.clone().scatter(unread, blank)
            tests["unreadable_position"] = nowhere.scatter(unread, True)
            tests["position_out_of_range"] = pl.Series(
                ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90))
            )
        return tests

    def _other_tests(
        self, rows: pl.DataFrame, fixes: pl.DataFrame, read_ms: pl.Series
    ) -> dict[str, pl.Series]:
        tests = {}
        time_ms, vehicle = fixes["time_ms"], fixes["vehicle"]
        # From a day before 1970, which a count of seconds from local midnight can reach.
        values = time_ms.to_numpy()  # NaN where it has nulls
        if not (values.min(initial=0) >= -DAY_MS and values.max(initial=0) <= LAST_MS):
            plausible = time_ms.is_between(-DAY_MS, LAST_MS)
            tests["missing_time"] = is_blank(rows[self._layout.time.time])
            tests["skipped_local_time"] = time_ms.is_null() & read_ms.is_between(0, LAST_MS)
            tests["unreadable_time"] = ~plausible.fill_null(False)
        if vehicle.has_nulls() or (vehicle == "").any():
            tests["missing_vehicle"] = vehicle.fill_null("") == ""
        if "class" in fixes.columns and fixes["class"].max() == NOT_MOTORISED:
            tests["not_a_motor_vehicle"] = fixes["class"] == NOT_MOTORISED
        return tests

    def _rejected(self, rows: pl.DataFrame, fixes: pl.DataFrame) -> pl.DataFrame:
        reason, time_ms = pl.col("reason"), pl.col("time_ms")
        if rows["reason"].is_in(_WITHOUT_FIX).any():
            # By time where a row has one, so that the order of the rows does not matter.
            firsts = fixes.group_by("vehicle").agg(first_ms=time_ms.min())
            rows = rows.join(firsts, on="vehicle", how="left", maintain_order="left")
            early = (time_ms <= pl.col("first_ms")).fill_null(pl.col("leading"))
            before = reason.is_in(_WITHOUT_FIX) & early
            rows = rows.with_columns(
                reason=pl.when(before).then(pl.lit("before_first_fix")).otherwise(reason)
            )
        self.had_fix |= fixes.height > 0
        if (rows["reason"] == "zero_position").any():
            self._warn(
                "has fixes at 0, 0, which receivers write when they have none; they were dropped"
            )
        return rows.with_columns(
            file=pl.lit(self._sheet.name),
            bad=reason.is_in(list(BAD_REASONS)),
            time_ms=pl.when(time_ms.is_between(0, LAST_MS)).then(time_ms),
        ).select(list(_REJECTED))


def _turns_back_at_midnight(fixes: pl.DataFrame) -> bool:
    """Whether a vehicle's rows are in order, but for a step back of nearly a whole day."""
    step = pl.col("time_ms").diff()
    if not fixes.select((step < _TURN_MS - DAY_MS).any()).item():
        return False
    steps = fixes.group_by("vehicle").agg(
        turns=(step < _TURN_MS - DAY_MS).any(), in_order=(step >= 0).mean() > 0.9
    )
    return (steps["turns"] & steps["in_order"]).any()


class RepeatedHour:
    """Tells the first pass of that hour from the second, for one file, chunk after chunk.

    A vehicle that drives through the change shows it by its clock stepping back. One that is seen
    in a single pass is put beside its own fixes before or after the hour.
    """

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._last: dict[tuple[str, int], tuple[int, bool]] = {}
        self.guessed = False

    @property
    def is_met(self) -> bool:
        """Whether any row has been in that hour."""
        return bool(self._last)

    def to_utc(self, stamps: Stamps, vehicles: pl.Series) -> pl.Series:
        """Milliseconds in UTC; null for a local time that the clocks skipped."""
        earlier = to_utc(stamps, self._zone)
        if stamps.local is False or steady_offset_ms(stamps.ms, self._zone) is not None:
            return earlier
        latest = to_utc(stamps, self._zone, later=pl.repeat(True, len(earlier), eager=True))
        rows = pl.DataFrame({"vehicle": vehicles, "first": earlier, "second": latest})
        rows = (
            rows.with_row_index()
            .drop_nulls()
            .with_columns(twice=pl.col("first") != pl.col("second"))
        )
        # A file may span several autumns, so each quarter of a year is taken by itself.
        rows = rows.with_columns(season=(pl.col("first") // DAY_MS + 20) // 91)
        affected = rows.filter(pl.col("twice").any().over("vehicle", "season"))
        later = np.zeros(len(earlier), bool)
        for (vehicle, season), own in affected.group_by("vehicle", "season"):
            later[own.filter("twice")["index"].to_numpy()] = self._second_pass(
                (vehicle, season), own
            )
        return latest.zip_with(pl.Series(later), earlier)

    def _second_pass(self, key: tuple[str, int], rows: pl.DataFrame) -> np.ndarray:
        """Which of one vehicle's rows in the repeated hour belong to its second pass."""
        first, second = (rows.filter("twice")[name].to_numpy() for name in ("first", "second"))
        last_ms, was_later = self._last.get(key, (int(first[0]), False))
        steps = np.diff(first, prepend=last_ms)
        forwards = (steps > 0).sum() >= (steps < 0).sum()
        turns = (steps if forwards else -steps) < -_TURN_MS
        if turns.sum() == 1:
            later = (np.cumsum(turns) == 1) == forwards
        elif key in self._last and not turns.any():
            later = np.full(len(first), was_later)
        else:
            sure = rows.filter(~pl.col("twice"))["first"].to_numpy()
            before = ((sure < first.min()) & (sure > first.min() - _NEAR_MS)).any()
            after = ((sure > second.max()) & (sure < second.max() + _NEAR_MS)).any()
            self.guessed |= bool(before == after)
            later = np.full(len(first), after and not before)
        self._last[key] = int(first[-1]), bool(later[-1])
        return later
