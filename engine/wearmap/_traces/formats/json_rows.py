"""Nested JSON as flat rows: one for each fix, with the fields of the objects around it."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations
from typing import Any, TypeAlias

from wearmap._tables.json_text import Broken
from wearmap._tables.sheet import FAULT
from wearmap._traces.formats.fixes import NOT_A_FIX

Row: TypeAlias = dict[str, Any]
#: Between the keys of a field's path. A key may hold a dot.
STEP = "\x1f"
#: The column for the key under which a row's list was found, which may name its vehicle.
KEY = "key"

#: An object with more lists than this is not one table.
_MOST_LISTS = 8
_PLAIN = frozenset([str, type(None)])
_LAT = re.compile(
    r"((?<![a-z])lat|Lat)(?![a-z])|LAT(?![A-Z])"
    r"|(?i:gpslat|latitud|latl[no]|(^|\x1f)y$|[纬緯]度|위도|breite|широта)"
)
_POINT = re.compile(r"(?i)(^|\x1f)(coord(inate)?s?|loc(ation)?|pos(ition)?|point|geom(etry)?|wkt)$")
_TIME = re.compile(
    r"(?i)time|date|stamp|epoch|utc|(^|[\x1f_])(ts?|at|when)$|(?-i:At$)|[时時][间間刻]"
)
_LON = re.compile(r"(?i)(^|[^a-z])(lon|lng|x$)|longitud|(?-i:Lon|Lng)|[经經経]度")
_SPEED = re.compile(r"(?i)speed|veloc")


def rows_of(value: Any, outer: Row | None = None, *, is_top: bool = True) -> Iterator[Row]:
    """The rows in a value. Each gets those of the `outer` fields that it has no like of."""
    if isinstance(value, dict):
        yield from _object_rows(value, outer, is_top)
    elif isinstance(value, list) and (is_top or _has_objects(value)):
        is_headed = len(value) > 1 and _are_names(value[0]) and _are_rows(value[1:], value[0])
        for item in _records(value[0], value[1:]) if is_headed else value:
            if type(item) is dict and _PLAIN.issuperset(map(type, item.values())):  # The usual.
                yield _with_outer(item, outer)
            else:
                yield from rows_of(item, outer, is_top=False)
    elif isinstance(value, list):
        yield _with_outer({str(k): as_cell(item) for k, item in enumerate(value, 1)}, outer)
    else:
        yield {FAULT: (value if isinstance(value, Broken) else Broken.UNREADABLE).value}


def flattened(record: dict[str, Any]) -> tuple[Row, dict[str, list[Any]]]:
    """An object's plain fields and its lists, by their paths."""
    cells: Row = {}
    lists: dict[str, list[Any]] = {}
    _flatten(record, "", cells, lists)
    return cells, lists


@lru_cache(maxsize=4096)
def is_position(path: str) -> bool:
    """Whether a field is named as a latitude or as a point."""
    return bool(_LAT.search(path) or _POINT.search(path))


def as_cell(value: Any) -> str | None:
    """Any value as text; a list as ``[1,2]``."""
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace('"', "")


def _flatten(record: dict[str, Any], path: str, cells: Row, lists: dict[str, list[Any]]) -> None:
    for key, value in _with_named_rows(record).items():
        if type(value) is str or value is None:
            cells[path + key] = value
        elif type(value) is list:
            lists[path + key] = value
        elif type(value) is bool:
            cells[path + key] = "true" if value else "false"
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            cells[path + key] = f"POINT ({' '.join(map(str, value['coordinates'][:2]))})"
        elif records := _keyed_records(value):
            lists[path + key] = records
        else:
            _flatten(value, path + key + STEP, cells, lists)


def _object_rows(record: dict[str, Any], outer: Row | None, is_top: bool) -> Iterator[Row]:
    if is_top and (records := _table_records(record)):
        yield from rows_of(records)
        return
    cells, lists = flattened(record)
    if not lists:
        yield _with_outer(cells, outer)
        return
    ranks = {path: _rank(items) for path, items in lists.items()}
    own, best = _holds(tuple(cells)), max(ranks.values())
    if best < (True, False) and is_top and not own[0] and not _holds(tuple(lists))[0]:
        # Names that say nothing: the longest list of objects or of rows.
        longest = max(lists, key=lambda path: _has_objects(lists[path]) * len(lists[path]))
        inner = [longest] if _has_objects(lists[longest]) else []
    else:
        inner = [path for path, rank in ranks.items() if rank == best >= max(own, (True, False))]
    for path in inner:
        around = _with_outer(cells | {KEY: path.rpartition(STEP)[2]}, outer)
        yield from rows_of(lists[path], around)
    if inner:
        return
    if spread := _column_records(lists):
        yield from (_with_outer(row, _with_outer(cells, outer)) for row in spread)
    elif not own[0] and not any(lists.values()):  # Such as a vehicle without fixes.
        yield {FAULT: NOT_A_FIX}
    else:
        plain = {p: as_cell(v) for p, v in lists.items() if not (v and isinstance(v[0], dict))}
        yield _with_outer(cells | plain, outer)


def _rank(items: list[Any]) -> tuple[bool, bool]:
    """Whether a list's objects, or those further in, have positions; and times as well."""
    best = (False, False)
    for item in items:
        if isinstance(item, dict):
            cells, lists = flattened(item)
            position, time = _holds((*cells, *lists))
            best = max(best, (position, position and time), *map(_rank, lists.values()))
        if best == (True, True):
            break
    return best


@lru_cache(maxsize=4096)
def _holds(paths: tuple[str, ...]) -> tuple[bool, bool]:
    """Whether fields are named as a position, and as a time."""
    return any(map(is_position, paths)), any(map(_TIME.search, paths))


def _with_outer(cells: Row, outer: Row | None) -> Row:
    if outer:
        for path, name in _inherited(tuple(cells), tuple(outer)):
            cells[name] = outer[path]
    return cells


@lru_cache(maxsize=4096)
def _inherited(own: tuple[str, ...], outer: tuple[str, ...]) -> list[tuple[str, str]]:
    """The outer fields that a row takes, and their names.

    An outer time may be a trip's start, but also the only date, so it is kept for the driving to
    judge.
    """
    position, time = _holds(own)
    shadowing = [_LAT, _LON, _POINT, _SPEED] * position
    kept = [path for path in outer if not any(kind.search(path) for kind in shadowing)]
    return [
        (path, f"parent{STEP}{path}" if path in own or (time and _TIME.search(path)) else path)
        for path in kept
    ]


def _has_objects(items: list[Any]) -> bool:
    return any(isinstance(item, dict | list) for item in items)


def _keyed_records(value: dict[str, Any]) -> list[Row]:
    """Fixes that are an object's members and not a list's items, as Firebase exports them."""
    members = iter(value.values())
    first, second = next(members, None), next(members, None)
    if not (isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys()):
        return []
    if len(value) < 3 or _rank([first]) < (True, False):
        return []
    return [{"record key": k} | v if isinstance(v, dict) else v for k, v in value.items()]


def _with_named_rows(record: dict[str, Any]) -> dict[str, Any]:
    """An object whose list of rows is headed by its list of names, with the rows as records."""
    lists = {key: value for key, value in record.items() if type(value) is list}
    for heading, key in permutations(lists, 2) if len(lists) <= _MOST_LISTS else ():
        if _are_names(lists[heading]) and _are_rows(lists[key], lists[heading]):
            others = {k: value for k, value in record.items() if k != heading}
            return others | {key: _records(lists[heading], lists[key])}
    return record


def _are_names(items: Any) -> bool:
    is_text = type(items) is list and len(items) > 2 and all(type(i) is str for i in items)
    return is_text and any(map(_LAT.search, items)) and any(map(_LON.search, items))


def _are_rows(items: list[Any], names: list[str]) -> bool:
    return bool(items) and all(type(row) is list and len(row) == len(names) for row in items)


def _records(names: list[str], rows: list[list[Any]]) -> list[Row]:
    return [dict(zip(names, row, strict=True)) for row in rows]


def _table_records(table: dict[str, Any]) -> list[Any]:
    """The records of a table in the forms that pandas writes, other than a list of them."""
    names, rows = table.get("columns"), table.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(r) is list for r in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    columns = list(table.values())
    if len(columns) < 3 or not all(type(column) is dict for column in columns):
        return []
    if all(column.keys() == columns[0].keys() for column in columns) and _holds(tuple(table))[0]:
        return [{name: column[k] for name, column in table.items()} for k in columns[0]]
    return _keyed_records(table)


def _column_records(lists: dict[str, list[Any]]) -> list[Row]:
    """Rows from a list of latitudes, one of longitudes, and others of the same length."""
    lengths = [len(v) for p, v in lists.items() if _LAT.search(p) and not _holds((p,))[1]]
    columns = {p: v for p, v in lists.items() if lengths and len(v) == lengths[0]}
    if len(columns) < 2 or not _holds(tuple(columns))[1]:
        return []
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, map(as_cell, row), strict=True)) for row in rows]
