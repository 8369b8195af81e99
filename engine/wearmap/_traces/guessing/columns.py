"""What each column of a table means: as the user says, or as its name and the driving show."""

from collections.abc import Mapping, Sequence
from itertools import islice, product

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._settings.traces import TraceSettings
from wearmap._tables.names import find, listing
from wearmap._tables.numbers import as_text
from wearmap._tables.positions import PositionColumns
from wearmap._tables.sheet import Sheet
from wearmap._traces.guessing import identities, places, speeds
from wearmap._traces.guessing.geography import RoadDistance
from wearmap._traces.guessing.quality import find_quality
from wearmap._traces.guessing.times import choose_time, possible_times
from wearmap._traces.guessing.trials import Reading, Trials
from wearmap._traces.layout import Layout, TimeColumns

_UNUSED = "none"
_POSITION_ROLES = {"lon", "lat", "geometry"}
#: Readings are tried on so many rows; and on more, if they have to be sought beyond the sample.
_TRIED_ROWS, _SOUGHT_ROWS = 20_000, 60_000
#: The most combinations of columns that are tried, for one from which to judge each role.
_MOST_READINGS = 400
#: A reading with driving of this quality needs no rival to be sought.
_PLAIN_DRIVING = 0.4
#: It also has this gain for each row, since a handful of steps may be smooth by chance.
_GAIN_A_ROW = 0.1
#: A sample is thin if a smaller share of its fixes has a next one of the same vehicle.
_THIN = 0.3


def given_columns(sheet: Sheet, settings: TraceSettings) -> dict[str, str]:
    """Those of the user's choices that this sheet has a column for."""
    found: dict[str, str] = {}
    for role, name in settings.columns.items():
        numbered = name.isdecimal() and 0 < int(name) <= len(sheet.columns) and not sheet.standard
        column = find(sheet.columns, [name]) or (sheet.columns[int(name) - 1] if numbered else None)
        if column or name.lower() == _UNUSED:
            found[role] = column or ""
    return found


def find_columns(
    sheet: Sheet,
    rows: pl.DataFrame,
    files: pl.Series,
    settings: TraceSettings,
    roads: RoadDistance | None,
) -> tuple[Layout, list[str]]:
    """A layout whose columns are settled, from a sample of files like `sheet`; and notes on it."""
    given = given_columns(sheet, settings)
    free = [column for column in sheet.columns if column not in given.values()]
    positions = _possible_positions(sheet, rows, free, given)
    free = _without(free, *(p.columns for p in positions)) if sheet.named else free
    times = possible_times(rows, free, given.get("time") or None, given.get("date"))
    if not times:
        raise _no_time(sheet, rows, given.get("time") or find(free, ["time", "timestamp"]))
    gauges = [] if "speed" in given else speeds.named_speeds(rows, free)
    kind = given["class"] if "class" in given else identities.find_class(rows, free)
    quality = find_quality(rows, free, given, settings)
    free = _without(free, [kind, *gauges, *quality.columns.values()])
    vehicles = {} if "vehicle" in given else identities.named_vehicles(rows, free)
    trips = {} if "trip" in given else identities.named_trips(rows, free)

    each = _TRIED_ROWS // files.n_unique()
    tried = files.to_frame("file").select(pl.int_range(pl.len()).over("file") < each).to_series()
    trials = Trials(sheet, rows.filter(tried), files.filter(tried), settings)
    reading = _first_reading(trials, positions, times, vehicles, free, given)
    is_plain = len(positions) == len(times) == 1 and (vehicles or "vehicle" in given)
    if not is_plain and (denser := _denser(trials, reading)):
        trials = denser
        reading = _first_reading(trials, positions, times, vehicles, free, given)
    if not _travels(trials, reading) and not given.keys() & _POSITION_ROLES:
        # The named positions may be of something else, such as the next stop.
        unnamed = places.unnamed_positions(sheet, trials.rows, _without(free, reading.time.columns))
        if unnamed.keys() - positions.keys():
            other = _first_reading(trials, unnamed, times, vehicles, free, given)
            is_rival = _drives(trials, other) and places.signs_of_a_gauge(trials, other) < 2
            if is_rival or trials.driving(reading).moves < 1:
                positions = unnamed | positions
                reading = max(reading, other, key=lambda r: trials.driving(r).gain)

    reading = reading._replace(position=places.choose_position(trials, reading, positions, roads))
    reading = reading._replace(time=choose_time(trials, reading, times))
    free = _without(free, reading.position.columns, reading.time.columns)
    if "vehicle" not in given:
        vehicles = {column: doubt for column, doubt in vehicles.items() if column in free}
        vehicle = identities.choose_vehicle(trials, reading, vehicles, free)
        reading = reading._replace(vehicle=vehicle)
    trip = (
        given["trip"] if "trip" in given else identities.choose_trip(trials, reading, trips, free)
    )
    speed = given["speed"] if "speed" in given else next(iter(gauges), None)
    if len(gauges) > 1:
        choice = speeds.choose_speed(trials.rows, gauges, trials.steps(reading))
        speed = trials.settle("speed", choice, gauges, "'{}'".format, "speed={}".format)
    layout = Layout(
        reading.position,
        reading.time,
        settings.start_date,
        reading.position.has_decimal_comma(rows),
        vehicle=reading.vehicle,
        trip=trip or None,
        speed=speed or None,
        vehicle_class=kind or None,
        quality=quality,
        speed_unit_in_cells=speeds.unit_in_cells(rows[speed]) if speed else None,
    )
    return layout, trials.notes


def _without(columns: Sequence[str], *taken: Sequence[str | None]) -> list[str]:
    return [column for column in columns if not any(column in some for some in taken)]


def _possible_positions(
    sheet: Sheet, rows: pl.DataFrame, free: Sequence[str], given: Mapping[str, str]
) -> dict[PositionColumns, float]:
    found = places.named_positions(rows, free, given)
    if not found and not given.keys() & _POSITION_ROLES:
        found = places.unnamed_positions(sheet, rows, free)
    if not found:
        cure = f"Name them with --columns lon=NAME,lat=NAME. {_columns_are(sheet)}"
        cause = (
            "holds no points" if "geometry" in sheet.columns else "has no longitude and latitude"
        )
        raise sheet.error(None, cause, cure)
    return found


def _first_reading(
    trials: Trials,
    positions: Mapping[PositionColumns, float],
    times: Mapping[TimeColumns, float],
    vehicles: Mapping[str, float],
    free: Sequence[str],
    given: Mapping[str, str],
) -> Reading:
    """The columns to hold fixed while each role is judged, since none can be judged alone."""
    by_name = sorted(positions, key=positions.__getitem__), sorted(times, key=times.__getitem__)
    ids = [given["vehicle"] or None] if "vehicle" in given else [*vehicles, None]
    first = Reading(by_name[0][0], by_name[1][0], ids[0])
    if _drives(trials, first):
        return first
    if "vehicle" not in given:
        ids += identities.find_labels(trials.rows, _without(free, ids))
    readings = (
        Reading(position, time, vehicle)
        for vehicle, position, time in product(ids, *by_name)
        if vehicle not in (*position.columns, *time.columns)
    )
    best = max(
        islice(readings, _MOST_READINGS), key=lambda r: trials.driving(r).gain, default=first
    )
    return best if trials.driving(best).gain > trials.driving(first).gain + 1 else first


def _drives(trials: Trials, reading: Reading) -> bool:
    driving = trials.driving(reading)
    return driving.quality > _PLAIN_DRIVING and driving.gain > _GAIN_A_ROW * trials.rows.height


def _travels(trials: Trials, reading: Reading) -> bool:
    """Sparse fixes are seldom smooth, but they do move, and not in leaps."""
    driving = trials.driving(reading)
    moves = driving.jump_share < places.FEW_JUMPS and driving.moves > _THIN * trials.rows.height
    return moves or _drives(trials, reading)


def _denser(trials: Trials, reading: Reading) -> Trials | None:
    """Rows of one span of time, if the sample is too thin to show the driving.

    That is so among many vehicles, or where the rows are in no order.
    """
    sheet, joined = trials.sheet, trials.steps(reading).joined
    is_thin = joined.sum() < _THIN * len(joined) or trials.driving(reading).gain < 0
    if not is_thin or trials.files.n_unique() > 1 or sheet.estimate_rows() < 2 * trials.rows.height:
        return None
    rows = next(sheet.chunks(sheet.columns))
    files = pl.zeros(rows.height, pl.Int64, eager=True)
    ms = Trials(sheet, rows, files, trials.settings).stamps(reading).ms
    start = max(0, ms.count() - _SOUGHT_ROWS) // 2
    span = ms.arg_sort(nulls_last=True).slice(start, _SOUGHT_ROWS).sort()
    return Trials(sheet, rows[span], files[span], trials.settings)


def _no_time(sheet: Sheet, rows: pl.DataFrame, column: str | None) -> WearmapError:
    cure = f"Name it with --columns time=NAME. {_columns_are(sheet)}"
    if column is None:
        return sheet.error(None, "has no time column", cure)
    written = as_text(rows[column]).drop_nulls()
    if not len(written):
        return sheet.error(
            None, "has no times", "Without them there is no speed. Export it with times."
        )
    return sheet.error(
        None,
        f"'{written[len(written) // 2][:60]}' in column '{column}' is not a time",
        "Write times as 2024-01-31 08:30:00 or as Unix time, or name another column with "
        "--columns time=NAME.",
    )


def _columns_are(sheet: Sheet) -> str:
    return f"Its columns are: {listing(sheet.columns)}."
