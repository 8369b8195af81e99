"""Overture Maps' transportation segments, as lines with OpenStreetMap's tags.

A segment's properties are lists of rules, of which the last that matches decides. A rule may hold
only `between` two shares of the segment's length, so the segment is cut there, and only `when` a
condition is met. Source: github.com/OvertureMaps/schema, `schema/transportation/segment.yaml`.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wearmap._base.errors import WearmapError
from wearmap._base.geodesy import distance_m
from wearmap._schema.vocabulary import ROAD_TYPES

_Rule: TypeAlias = dict[str, Any]

_RULES = (
    *("access_restrictions", "road_flags", "level_rules", "speed_limits", "width_rules"),
    "subclass_rules",
)
#: All that is read.
COLUMNS = ("subtype", "class", "subclass", "names", *_RULES)
_TAGS = ("way_id", "highway", "name", "oneway", "motorcar", "bridge", "tunnel", "layer")
_TAGS_OF_SIZE = ("maxspeed", "width")
#: The vehicles that traces may be of. Each is also a `vehicle` and a `motor_vehicle`.
_FLEET = ("car", "bus", "truck", "hgv", "motorcycle")
_CONDITIONS = ("during", "using", "recognized", "vehicle")
#: A cut this near to a vertex is made there, since it stands for the end of an OSM way.
_AT_VERTEX_M = 1.0


def is_overture(columns: Iterable[Any]) -> bool:
    """Whether a layer has the columns of Overture's segments."""
    names = set(columns)
    own = {"connectors", "connector_ids", *_RULES}
    return {"subtype", "class"} <= names and not names.isdisjoint(own)


def as_tagged_lines(segments: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """A line for each stretch over which the rules stay the same. Other columns are kept."""
    if "access_res" in segments.columns:
        cause = "holds Overture's segments as a shapefile, which cuts their rules short"
        raise WearmapError(source, cause, "Download the segments as GeoParquet or GeoJSON.")
    segments = segments[segments.geom_type != "Point"]  # Connectors may come in the same file.
    rows, shapes = [], []
    in_degrees = segments.crs is None or segments.crs.is_geographic
    values = zip(*(segments.get(name, [None] * len(segments)) for name in COLUMNS), strict=True)
    for row, (shape, cells) in enumerate(zip(segments.geometry.to_numpy(), values, strict=True)):
        try:
            for part, tags in _stretches(shape, *cells, in_degrees=in_degrees):
                rows.append((row, *tags))
                shapes.append(part)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise WearmapError(
                f"{source}, feature {row + 1}",
                f"its rules are not as Overture gives them ({error})",
                "Download the segments as GeoParquet or GeoJSON.",
            ) from error
    tags = pd.DataFrame(rows, columns=[*_TAGS, *_TAGS_OF_SIZE])
    others = segments.drop(columns=[*COLUMNS, *tags, segments.geometry.name], errors="ignore")
    others = others.iloc[tags["way_id"]].reset_index(drop=True)
    return gpd.GeoDataFrame(pd.concat((others, tags), axis=1), geometry=shapes, crs=segments.crs)


def _stretches(
    shape: Any, subtype: Any, kind: Any, subclass: Any, names: Any, *lists: Any, in_degrees: bool
) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Lines, each with its tags but for `way_id`."""
    kind = {"water": "ferry", "rail": "rail"}.get(subtype, "road" if kind == "unknown" else kind)
    name = (_parsed(names) or {}).get("primary")
    if kind not in ROAD_TYPES:
        yield shape, (kind, name, "no", *[None] * 6)
        return
    rules = [_items(_parsed(cell)) for cell in lists]
    shares = {share for some in rules for rule in some for share in _items(rule.get("between"))}
    bounds = sorted({0.0, 1.0, *(shares if isinstance(shape, shapely.LineString) else ())})
    parts = [shape] if len(bounds) == 2 else _cut(shape, bounds, in_degrees=in_degrees)
    for part, (start, end) in zip(parts, pairwise(bounds), strict=True):
        if part is not None:
            here = [[rule for rule in some if _holds_at(rule, (start + end) / 2)] for some in rules]
            highway, *tags = _tags(kind, subclass, *here)
            yield part, (highway, name, *tags)


def _parsed(cell: Any) -> Any:
    """GDAL hands nested properties over as JSON text."""
    if isinstance(cell, str):
        return json.loads(cell) if cell else None
    return cell if isinstance(cell, dict | list | np.ndarray) else None


def _items(values: Any) -> list[Any]:
    return [] if values is None else list(values)


def _holds_at(rule: _Rule, share: float) -> bool:
    start, end = _items(rule.get("between")) or (0, 1)
    return bool(start <= share <= end)


def _tags(kind: str, subclass: Any, *rules: list[_Rule]) -> tuple[Any, ...]:
    access, flag_rules, levels, limits, widths, subclasses = rules
    flags = {flag for rule in flag_rules for flag in _items(rule.get("values"))}
    is_link = "link" in (subclass, *(rule["value"] for rule in subclasses)) or "is_link" in flags
    if flags & {"is_under_construction", "is_abandoned"}:
        kind = "abandoned" if "is_abandoned" in flags else "construction"
    elif is_link and f"{kind}_link" in ROAD_TYPES:
        kind = f"{kind}_link"

    # In the data, a later rule for a kind of vehicle does not reopen a one-way road's other
    # heading. So the rules with a heading are taken apart from those without.
    forward, backward = (_is_open(access, "car", heading) for heading in ("forward", "backward"))
    is_open = (forward or backward) and any(_is_open(access, mode, None) for mode in _FLEET)
    speeds = [
        "{value} {unit}".format(**rule["max_speed"])
        for rule in limits
        if rule.get("max_speed") and _is_for(rule, "car") and not _is_conditional(rule)
    ]
    return (
        kind,
        "no" if forward == backward else "yes" if forward else "-1",
        None if is_open else "no",
        "yes" if "is_bridge" in flags else None,
        "yes" if "is_tunnel" in flags else None,
        str(levels[-1]["value"]) if levels else None,
        speeds[-1] if speeds else None,
        str(widths[-1]["value"]) if widths else None,
    )


def _is_open(rules: list[_Rule], mode: str, heading: str | None) -> bool:
    """A road that is closed only at times, or open only to some, is open: somebody drives there."""
    for rule in reversed(rules):
        if (rule.get("when") or {}).get("heading") == heading and _is_for(rule, mode):
            if rule["access_type"] != "denied":
                # Nor does an exception at some hours make a one-way road two-way.
                if heading is None or not _is_conditional(rule):
                    return True
            elif not _is_conditional(rule):
                return False
    return True


def _is_for(rule: _Rule, mode: str) -> bool:
    modes = _items((rule.get("when") or {}).get("mode"))
    return not modes or not {mode, "vehicle", "motor_vehicle"}.isdisjoint(modes)


def _is_conditional(rule: _Rule) -> bool:
    when = rule.get("when") or {}
    return any(_items(when.get(condition)) for condition in _CONDITIONS)


def _cut(line: shapely.LineString, shares: list[float], *, in_degrees: bool) -> list[Any]:
    """The line between each two of these shares of its length; None where that is nothing."""
    points = shapely.get_coordinates(line)
    x, y = points.T.copy()
    steps_m = distance_m(x[:-1], y[:-1], x[1:], y[1:]) if in_degrees else np.hypot(*np.diff((x, y)))
    along_m = np.append(0, np.cumsum(steps_m))
    cuts_m = np.array(shares) * along_m[-1]
    nearest_m = along_m[np.abs(along_m - cuts_m[:, None]).argmin(axis=1)]
    cuts_m = np.where(np.abs(nearest_m - cuts_m) <= _AT_VERTEX_M, nearest_m, cuts_m)
    parts = []
    for start_m, end_m in pairwise(cuts_m):
        at_m = [start_m, *along_m[(start_m < along_m) & (along_m < end_m)], end_m]
        part = shapely.linestrings(np.interp(at_m, along_m, x), np.interp(at_m, along_m, y))
        parts.append(part if end_m > start_m else None)
    return parts
