"""Which columns hold the time, and in what form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from wearmap._base.remarks import Note
from wearmap._schema.headings import normalised, words_of
from wearmap._schema.units import UNITS, split_heading, unit_named
from wearmap._tables import names
from wearmap._tables.dates import AmbiguousDateError
from wearmap._tables.numbers import as_text, is_blank, parse_numbers
from wearmap._tables.times import (
    CLOCK_ALONE,
    DAY_MS,
    LAST_HOUR,
    find_date_order,
    from_spreadsheet_days,
    may_be_ambiguous,
    parse_times,
    unix_unit,
)
from wearmap._traces.guessing.scoring import Candidate, choose
from wearmap._traces.guessing.time_parts import TimeParts
from wearmap._traces.guessing.trials import Reading, Trials
from wearmap._traces.layout import COUNTED_IN, TimeColumns, written_dates

_OF_THE_FIX = """gpstime fixtime gpstimestamp gpsdatetime gnsstime gps时间 定位时间"""
_OF_ANYTHING = """utc ts t tst unixtime epoch timems times timesec timestampms recordedat
    recordedattime devicetime timestep timesteptime simtime seconds secs elapsed elapsedtime
    记录时间 采集时间 上报时间"""
_TIME = (*_OF_THE_FIX.split(), *names.DATE_AND_TIME, *names.TIME, *_OF_ANYTHING.split())
_DATE = ("gpsdate", *names.DATE)
_TIME_WORD = re.compile(r"time|date|zeit|hora|fecha|^dt|时间|時|врем")
#: When a fix was stored, or when something else happened or is due.
_OF_OTHER_EVENTS = re.compile(
    r"\b(serv|receiv|recv|upload|insert|ingest|import|creat|header|feed|start|end\b|sched|plan"
    r"|expect|aimed|arriv|depart|eta\b|pickup|dropoff|valid|expir|parent)|入库|接收|上传"
)
#: The doubts that a name leaves. They are small, since a clock that is a second or two out makes
#: the driving only a little rougher.
_FIX_NAME, _USUAL_NAME, _TIME_LIKE_NAME, _OTHER_NAME, _OTHER_EVENT = 0.0, 0.02, 0.04, 0.06, 0.1
_MARGIN = 0.015
#: More doubt: of a count or a clock in parts; of a reading that lacks the date or ignores the given
#: one; and of a unit that is neither stated nor the second.
_COUNT, _UNDATED, _UNSTATED_UNIT = 0.1, 0.3, 0.3
#: An unstated unit is taken only if it gives driving of this quality.
_PLAIN_DRIVING = 0.4
#: So many cells, spread over a column, are tried as times.
_PROBE_ROWS = 300
#: A smaller step is of spreadsheet days (13 minutes), since as seconds it would be over 100 Hz.
_FINE_STEP = 0.009
#: Just short of 1980, from when a number is taken for a Unix time.
_LONGEST_COUNT_S = 3e8
#: Zones differ by multiples of the first. Clocks that differ by under the second give one result.
_ZONE_STEP_S, _SAME_CLOCK_S = 900, 60


def possible_times(
    rows: pl.DataFrame, free: Sequence[str], time: str | None, day: str | None
) -> dict[TimeColumns, float]:
    """Every way to read a time from the columns, or from those given, each with its doubt.

    A `day` of "" asks for no date column.
    """
    spread = TimeParts(rows, [*free, *filter(None, (time, day))])
    free = [column for column in free if column not in spread.columns]
    named = [time] if time else names.find_nested(free, (*_TIME, *_DATE), ["duration"])
    probes = {column: _probe(rows[column]) for column in ([time] if time else free)}
    stamps = {column: stamp for column, cells in probes.items() if (stamp := _as_stamps(cells))}
    found = {}
    for column, whole in stamps.items():
        # Among named times, a number that hardly changes is an ID.
        if column in named or not named or rows[column].n_unique() > rows.height / 100:
            found[whole] = _doubt(column, named) + _UNDATED * bool(day)
    parts = [
        part
        for column, cells in probes.items()
        if column not in stamps and (part := _as_part(rows[column], cells, column in named))
    ]
    if spread.clock and time in (None, spread.clock[0]):
        parts = [part for part in parts if part.time != time]
        parts.append(TimeColumns(spread.clock[0], "clock", tails=spread.clock[1]))
    days = {day: 0.0} if day else _possible_dates(rows, free) if parts and day is None else {}
    for part in parts:
        doubt = _doubt(part.time, named) + _COUNT * (part.kind != "clock" or bool(part.tails))
        dated = {replace(part, date=d): doubt + more for d, more in days.items() if d != part.time}
        if spread.date and (day == spread.date[0] or (day is None and not days)):
            dated = {replace(part, date=spread.date[0], date_tails=spread.date[1]): doubt}
        if part.kind == "spreadsheet":
            found[part] = doubt
        elif part.time not in days:
            found |= dated or {part: doubt + _UNDATED}
    return {spread.completed(reading): doubt for reading, doubt in found.items()}


def choose_time(
    trials: Trials, reading: Reading, doubts: Mapping[TimeColumns, float]
) -> TimeColumns:
    """The time that fits the positions best."""
    if len(doubts) == 1 and reading.time.kind != "count":
        return reading.time

    def apart_s(one: TimeColumns, other: TimeColumns) -> np.ndarray:
        first, second = (trials.stamps(reading._replace(time=time)).ms for time in (one, other))
        return ((first - second) / 1000).drop_nulls().to_numpy()

    def states_zone(time: TimeColumns) -> bool:
        return trials.stamps(reading._replace(time=time)).local is False or bool(time.named_zone)

    def is_restated(time: TimeColumns) -> bool:
        """Whether another column has the same times, and also says what zone they are in."""
        others = (t for t, doubt in doubts.items() if doubt <= _TIME_LIKE_NAME and states_zone(t))
        return not states_zone(time) and any(_is_one_clock(apart_s(time, t), 1) for t in others)

    def alike(one: Candidate[TimeColumns], other: Candidate[TimeColumns]) -> bool:
        steps = trials.steps(reading._replace(time=other.value))
        intervals_s = steps.seconds[steps.joined & (steps.seconds > 0)]
        slack_s = (
            max(1.0, 0.1 * float(np.median(intervals_s))) if len(intervals_s) else _SAME_CLOCK_S
        )
        gaps_s = apart_s(one.value, other.value)
        local = [trials.stamps(reading._replace(time=c.value)).local is False for c in (one, other)]
        in_one_zone = local[0] != local[1] or abs(np.median(gaps_s)) < _SAME_CLOCK_S
        return _is_one_clock(gaps_s, slack_s) and bool(in_one_zone)

    candidates = []
    for time, doubt in doubts.items():
        if not is_restated(time):
            candidates.append(Candidate(time, doubt, trials.driving(reading._replace(time=time))))
        for other in _in_other_units(trials.rows, time):
            driving = trials.driving(reading._replace(time=other))
            if driving.quality > _PLAIN_DRIVING:
                candidates.append(Candidate(other, doubt + _UNSTATED_UNIT, driving))
    choice = choose(candidates, _MARGIN, alike)
    time = choice.best.value
    if any(rival.value.columns == time.columns for rival in choice.close):
        cure = f"Write the unit in its heading, as in '{time.time} (s)' or '{time.time} (ms)'."
        raise trials.sheet.error(None, f"does not show the unit of '{time.time}'", cure)
    if time not in doubts:
        unit = COUNTED_IN[time.count_unit]
        trials.notes.append(Note(f"has '{time.time}' in {unit}, as its driving shows"))
    return trials.settle("time", choice, doubts, _name, _option)


def is_ambiguous(time: TimeColumns, rows: pl.DataFrame) -> bool:
    """Whether these rows cannot be read without knowing the order of day and month."""
    cells = time.dated_cells(rows)
    if not may_be_ambiguous(cells):
        return False
    try:
        parse_times(_probe(cells), None, None)
    except AmbiguousDateError:
        return True
    return False


def may_be_year_first(time: TimeColumns, rows: pl.DataFrame) -> str | None:
    """A date such as 23/05/15, if these rows can be read with the year first as well as last."""
    cells = time.dated_cells(rows)
    if not may_be_ambiguous(cells):
        return None
    dates = _probe(cells).str.extract(r"^(\d\d[-/.]\d\d?[-/.]\d\d)\b").drop_nulls()
    first, last = (parse_times(dates, order, None).ms for order in ("ymd", "dmy"))
    differ = len(dates) and not (first.has_nulls() or last.has_nulls() or first.equals(last))
    return dates[0] if differ else None


def _is_one_clock(gaps_s: np.ndarray, slack_s: float) -> bool:
    """Whether two columns of times differ by no more than their zones and some slack."""
    if not len(gaps_s):
        return False
    usual_s = np.median(gaps_s)
    rest_s = (usual_s + _ZONE_STEP_S / 2) % _ZONE_STEP_S - _ZONE_STEP_S / 2
    steady = np.mean(np.abs(gaps_s - usual_s) <= slack_s) > 0.8
    return bool(steady and abs(rest_s) < _SAME_CLOCK_S and abs(usual_s) <= 14 * 3600 + 60)


def _name(time: TimeColumns) -> str:
    return " with ".join(f"'{column}'" for column in time.columns)


def _option(time: TimeColumns) -> str:
    return f"time={time.time}" + (f",date={time.date}" if time.date else "")


def _doubt(column: str, named: Sequence[str]) -> float:
    if _OF_OTHER_EVENTS.search(" ".join(words_of(column))):
        return _OTHER_EVENT
    if names.find([column], _OF_THE_FIX.split()):
        return _FIX_NAME
    if column in named:
        return _USUAL_NAME
    return _TIME_LIKE_NAME if _TIME_WORD.search(normalised(column)) else _OTHER_NAME


def _possible_dates(rows: pl.DataFrame, free: Sequence[str]) -> dict[str, float]:
    named = names.find_nested(free, _DATE)
    probes = {column: _probe(rows[column]) for column in free}
    # Only its name makes a date of 230515.
    days = [c for c in free if _is_date(written_dates(probes[c]) if c in named else probes[c])]
    return {column: _doubt(column, named) - _USUAL_NAME for column in days}


def _probe(cells: pl.Series) -> pl.Series:
    some = cells.drop_nulls()
    some = some.gather_every(len(some) // _PROBE_ROWS + 1)
    return some.filter(~is_blank(some))


def _readable(probe: pl.Series) -> pl.Series:
    """The readings of a probe; none unless it is mostly times."""
    if probe.dtype == pl.String:
        likely = probe.str.contains(r"\d\D+\d.*\D\d|^\D*\d{8}|\p{L}.*\d\D+\d|\d.*\p{L}.*\d")
        if likely.sum() <= 0.3 * len(probe):
            return probe.clear()
    elif not (probe.dtype.is_numeric() or probe.dtype in (pl.Datetime, pl.Date)):
        return probe.clear()
    ms = parse_times(probe, find_date_order(probe) or "dmy", None).ms.drop_nulls()
    return ms if len(ms) > 0.3 * len(probe) else ms.clear()


def _as_stamps(probe: pl.Series) -> TimeColumns | None:
    ms = _readable(probe)
    if not len(ms) or _is_date(probe):
        return None
    numbers = parse_numbers(probe).drop_nulls()
    unit = unix_unit(numbers.sort()[len(numbers) // 2]) if len(numbers) > len(ms) / 2 else None
    stated = _stated_unit(probe.name)
    if unit == "seconds" and stated in ("ms", "µs", "ns") and numbers.max() < 1e9:  # type: ignore[operator]
        return None  # A count that has run for days.
    return TimeColumns(probe.name, "stamp", unix_unit=unit)


def _is_date(probe: pl.Series) -> bool:
    cells = as_text(probe)
    if cells.str.contains(r"^\d{9}").any():  # A Unix time, even if it falls on a midnight.
        return False
    ms = _readable(cells)
    return len(ms) > 0 and bool((ms % DAY_MS == 0).all())


def _as_part(column: pl.Series, probe: pl.Series, named: bool) -> TimeColumns | None:
    """A time of day, a count, or spreadsheet days."""
    if column.dtype == pl.Duration:
        return TimeColumns(column.name, "count") if named else None
    if as_text(probe).str.contains(CLOCK_ALONE).sum() > len(probe) / 2:
        return TimeColumns(column.name, "clock")
    some = parse_numbers(probe).drop_nulls().drop_nans()
    if len(probe) > 2 * len(some) or not len(some):
        return None
    middle = some.sort()[len(some) // 2]
    may_be_days = 25_000 < middle < 75_000 and from_spreadsheet_days(pl.Series([middle])).ms.count()
    if not (named or may_be_days):
        return None
    numbers, unit = parse_numbers(column).drop_nulls().drop_nans(), _stated_unit(column.name)
    if unit and named:
        is_count = 0 <= middle * UNITS["duration"][unit] < _LONGEST_COUNT_S
        return TimeColumns(column.name, "count", count_unit=unit) if is_count else None
    if named and _is_packed_clock(numbers):
        return TimeColumns(column.name, "clock")
    step = numbers.unique().sort().diff().median()
    if may_be_days and isinstance(step, float) and step < _FINE_STEP:
        return TimeColumns(column.name, "spreadsheet")
    return TimeColumns(column.name, "count") if named and 0 <= middle < _LONGEST_COUNT_S else None


def _is_packed_clock(numbers: pl.Series) -> bool:
    """83000 may be 8:30:00 or a count, but a clock's minutes and seconds stay below 60."""
    latest = LAST_HOUR * 10_000 + 5960
    possible = (numbers % 100 < 60) & (numbers % 10_000 < 6000) & numbers.is_between(0, latest)
    return (numbers // 100).n_unique() > 1 and (numbers % 100).n_unique() > 5 and possible.all()


def _stated_unit(column: str) -> str | None:
    joined = re.search(r"(?:time|stamp)(ms|sec)$", column.lower())
    unit = split_heading(column, ["duration"]).unit or (joined[1] if joined else "")
    return unit_named(unit, "duration")


def _in_other_units(rows: pl.DataFrame, time: TimeColumns) -> list[TimeColumns]:
    if time.kind != "count" or _stated_unit(time.time) or rows[time.time].dtype == pl.Duration:
        return []
    return [replace(time, count_unit=unit) for unit in COUNTED_IN if unit != time.count_unit]
