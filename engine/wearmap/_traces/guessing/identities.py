"""Which columns say whose fix a row is, and of what class of vehicle."""

from collections.abc import Sequence
from functools import lru_cache

import polars as pl

from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._tables.names import find_all
from wearmap._tables.numbers import as_text, is_blank
from wearmap._traces.guessing.steps import Points, Steps
from wearmap._traces.layout import class_code

_VEHICLE = """vehicle vehicleid vehid veh vehicleno vehiclenum vehiclenumber vehicleref
    vehiclevehicleid vid carid taxiid taxi cabid busid truckid plate licenseplate licenceplate
    plateno registration vin deviceid imei unitid trackerid assetid probeid driverid userid uid
    车辆id 车辆编号 车辆 车牌号 车牌 车牌号码 车号 车辆标识 出租车id 司机id 设备id 设备号 终端号
    車両id fahrzeug fahrzeugid kennzeichen vehicule vehiculo veicolo matricula"""
#: These may also number the rows, or describe them.
_PERHAPS_VEHICLE = "id car cab bus device driver user unit entityid 编号"
_TRIP = """trip tripid tripno tripnumber orderid trajectoryid trajid trackid traceid journeyid
    rideid trackfid sessionid 订单id 订单号 订单编号 行程id 轨迹id fahrt fahrtid"""
_CLASS = "class vehicleclass vehclass vclass vehicletype vehtype vtype 车型 车辆类型 fahrzeugtyp"
_PERHAPS_CLASS = "type category mode 类型"

#: If more than this share of a vehicle's steps are impossible, it is really several vehicles.
_MIXED = 0.05
#: Shares of impossible steps that differ by less than this are alike.
_NOISE = 0.02


def find_identities(
    rows: pl.DataFrame, free: Sequence[str], points: Points, files: pl.Series, *, named: bool
) -> tuple[str | None, str | None]:
    """The vehicle column and the trip column, among the columns that have no other meaning."""
    trip = _first_filled(rows, find_all(free, _TRIP.split()))
    if vehicle := _first_filled(rows, find_all(free, _VEHICLE.split())):
        return vehicle, trip
    by_file = Steps(points, files)
    mixed = by_file.jump_share() > _MIXED
    for column in find_all(free, _PERHAPS_VEHICLE.split()):
        ids = rows[column].drop_nulls()
        if len(ids) and (ids.n_unique() < 0.98 * len(ids) or (mixed and not _is_row_number(ids))):
            return column, trip
    if named and not mixed:
        return None, trip
    labels = [column for column in free if _is_label(rows[column])]
    found = _separating(rows, labels, points, by_file, named)
    if not found:
        return None, trip
    # A vehicle has several trips, so it is the ID with the fewest values.
    vehicle = min(
        (c for c in found if c == found[0] or _is_code(rows[c])), key=lambda c: rows[c].n_unique()
    )
    if not named:
        by_vehicle = Steps(points, rows[vehicle])
        codes = (c for c in labels if c != vehicle and _is_code(rows[c]))
        nested = (c for c in codes if rows[[vehicle, c]].n_unique() <= 1.05 * rows[c].n_unique())
        trip = next((c for c in nested if c in found or _is_steady(rows[c], by_vehicle)), None)
    return vehicle, None if trip == vehicle else trip


@lru_cache
def names_a_vehicle(column: str) -> bool:
    """Whether a column has one of the usual names of an ID."""
    return bool(find_all([column], f"{_VEHICLE} {_PERHAPS_VEHICLE} {_TRIP}".split()))


def _separating(
    rows: pl.DataFrame, labels: Sequence[str], points: Points, by_file: Steps, named: bool
) -> list[str]:
    """The labels that untangle mixed vehicles; else, without names, those that behave as IDs."""
    before = by_file.jump_share()
    after = {column: Steps(points, rows[column]).jump_share() for column in labels}
    enough = min(before / 2, min(after.values(), default=0) + _NOISE) if before > _MIXED else 0
    untangling = [column for column in labels if after[column] < enough]
    if untangling or named:
        return untangling
    likely = [column for column in labels if column == rows.columns[0] or _is_code(rows[column])]
    return [c for c in likely if after[c] <= before + _NOISE and _is_steady(rows[c], by_file)]


def find_class(rows: pl.DataFrame, free: Sequence[str]) -> str | None:
    """The column of vehicle classes."""
    if column := _first_filled(rows, find_all(free, _CLASS.split())):
        return column
    for column in find_all(free, _PERHAPS_CLASS.split()):
        words = as_text(rows[column]).drop_nulls().unique().head(100)
        if any(class_code(word) != UNCLASSIFIED for word in words):
            return column
    return None


def _first_filled(rows: pl.DataFrame, columns: Sequence[str]) -> str | None:
    return next((column for column in columns if not is_blank(rows[column].unique()).all()), None)


def _is_label(cells: pl.Series) -> bool:
    """Whether cells could be IDs: there in every row, no measurements, and no row numbers."""
    text = as_text(cells)
    measured = text.head(2000).str.contains(r"^-?\d+[.,]\d*[1-9]\d*$|^-\d+$").any()
    return (
        not measured
        and text.null_count() < 0.1 * len(text)
        and not _is_row_number(cells)
        and (text.n_unique() < 0.98 * len(text) or cells.name == "1" or _is_code(cells))
    )


def _is_row_number(cells: pl.Series) -> bool:
    numbers = cells.cast(pl.Int64, strict=False) if cells.dtype == pl.String else cells
    if not numbers.dtype.is_integer() or numbers.has_nulls() or len(numbers) < 2:
        return False
    return (numbers.sort().diff() == 1).sum() > 0.9 * len(numbers)


def _is_code(cells: pl.Series) -> bool:
    """Whether cells look like plates or hashes, not like a status or a measurement."""
    text = as_text(cells).drop_nulls().head(200)
    coded = text.str.contains(r"\d.*[^\d.,\s]|[^\d.,\s].*\d|\d{6}") & (text.str.len_chars() >= 4)
    return coded.sum() > len(text) / 2


def _is_steady(cells: pl.Series, steps: Steps) -> bool:
    """Whether a value seldom changes in mid-journey, and is not a flag such as 'occupied'."""
    ids = as_text(cells).gather(steps.order)
    if set(ids.unique().head(3)) == {"0", "1"}:
        return False
    changes = ids.ne_missing(ids.shift()).to_numpy()[1:] & steps.joined
    return bool(changes.sum() <= 0.05 * steps.joined.sum())
