"""The vehicle and the date that a file's columns lack, taken from names."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

from wearmap._base.remarks import Note
from wearmap._settings.traces import TraceSettings
from wearmap._tables.dates import AmbiguousDateError, read_date
from wearmap._tables.times import DAY_MS
from wearmap._traces.guessing.groups import FileSample
from wearmap._traces.inputs import InputName
from wearmap._traces.layout import Layout

_UNIX_DAY_ZERO = date(1970, 1, 1)
_TRIED_ROWS = 50


def with_names(
    sample: FileSample,
    layout: Layout,
    name: InputName,
    settings: TraceSettings,
    warn: Callable[[str], None],
) -> tuple[Layout, str]:
    """The layout completed, and what the vehicle is called if it still has no column."""
    sheet, vehicle = sample.sheet, name.vehicle
    if sheet.vehicle_column and not layout.vehicle and "vehicle" not in settings.columns:
        layout = replace(layout, vehicle=sheet.vehicle_column)
    if layout.time.undated:
        is_given = settings.start_date != TraceSettings().start_date
        if not is_given and (day := _day(sample, name, settings)):
            warn(Note("has times without a date, so the date in its name or its folder's was used"))
            layout = replace(layout, start_date=day)
            if layout.time.kind == "count" and _starts_at_zero(sample, layout):
                warn("has times that count from 0, so its driving was put just after midnight")
            return layout, name.undated
        warn(f"has times without a date; they count from {layout.start_date} (--start-date)")
    elif name.undated != vehicle and not layout.vehicle and _is_of_its_day(sample, layout, name):
        vehicle = name.undated
    return layout, vehicle


def _day(sample: FileSample, name: InputName, settings: TraceSettings) -> date | None:
    try:
        found = name.date and read_date(name.date, settings.date_order or name.date_order, "UTC")
    except AmbiguousDateError as error:
        raise sample.sheet.error(
            None,
            f"has times without a date, and {name.date} in its name can be read two ways",
            "Give --date-order dmy for day first, or --date-order mdy for month first.",
        ) from error
    return _UNIX_DAY_ZERO + timedelta(found[0]) if found else None


def _starts_at_zero(sample: FileSample, layout: Layout) -> bool:
    """Whether a count is of the time since the log began, and not of the time of day."""
    ms = layout.read_times(sample.sheet, sample.rows).ms - DAY_MS * (
        (layout.start_date - _UNIX_DAY_ZERO).days
    )
    return ms.is_between(0, 1000).any() and not (ms > DAY_MS / 2).any()


def _is_of_its_day(sample: FileSample, layout: Layout, name: InputName) -> bool:
    """Whether the date is that of the driving. A date of export says nothing of the vehicle."""
    ms = layout.read_times(sample.sheet, sample.rows.head(_TRIED_ROWS)).ms.median()
    days = (read_date(name.date or "", order, "UTC") for order in ("dmy", "mdy"))
    # Within a day of the date's noon, whatever the zone.
    return isinstance(ms, float) and any(d and abs(ms / DAY_MS - d[0] - 0.5) < 1 for d in days)
