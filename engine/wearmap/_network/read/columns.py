"""The columns of GIS lines and of graphs, translated to OpenStreetMap's tags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._base.remarks import Note
from wearmap._base.wording import counted
from wearmap._network.read import classes, directions
from wearmap._network.read.cells import Cells
from wearmap._network.read.flags import as_osm_flags
from wearmap._network.read.flow import Flow
from wearmap._network.read.ways import KEYS, implies_one_way
from wearmap._schema.headings import normalised
from wearmap._schema.units import KM_H, size_of, split_heading
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap._settings.network import RoadColumn

#: Usual column names, the best first. The class and the direction are found by their values.
_ALIASES = {key: (key,) for key in KEYS if key not in ("highway", "oneway")} | {
    "way_id": ("way_id", "osm_id", "osm_way_id", "link_id", "id", "fid", "objectid", "gid"),
    "name": ("name", "osm_name", "road_name", "street_name", "fullname", "street", "name1", "名称"),
    "width": ("width", "width_m"),
    "maxspeed": ("maxspeed", "speed_limit", "speed_kph", "kmh"),
    "reverse_cost": ("reverse_cost", "reverse_co"),
    "other_tags": ("other_tags",),
}
_NUMERIC = ("layer", "lanes", "width", "maxspeed")
#: The tags that have a unit: their kind of quantity, and the size of OpenStreetMap's unit.
_MEASURED = {"width": ("distance", 1.0), "maxspeed": ("speed", KM_H)}


def tags_from_columns(
    frame: pd.DataFrame,
    source: str,
    given: Mapping[RoadColumn, str],
    warnings: list[str],
    flow: Flow | None = None,
) -> pl.DataFrame:
    """One row of tags for each feature. `oneway` is there only if the file says the direction.

    Without the lines as `flow`, on which to try other columns, only its usual names are looked for.
    """
    cells = Cells(frame)
    names = _find_columns(cells, source, given)
    is_converted = names.get("other_tags") is not None  # By GDAL: all lines of an OSM file.
    if "highway" not in names:
        names["highway"] = (
            cells.find("highway")
            if is_converted
            else classes.choose_class_column(cells, source, warnings)
        )
    tags = pl.DataFrame({"row": np.arange(len(frame))}).with_columns(
        _in_osm_unit(cells, name, key).alias(key) for key, name in names.items() if name is not None
    )
    if is_converted:
        if "oneway" not in names and (name := cells.find("oneway")) is not None:
            tags = tags.with_columns(oneway=cells.text(name))
        tags = tags.with_columns(
            pl.col("other_tags").str.extract(f'(?:^|,)"{key}"=>"([^"]*)"').alias(key)
            for key in KEYS
            if key not in tags.columns and key not in names
        )
    else:
        tags = tags.with_columns(highway=classes.road_types(cells, names["highway"], warnings))
        if (oneway := _one_way(cells, names, tags, flow, source, warnings)) is not None:
            tags = _restore_implied(tags.with_columns(oneway=oneway), cells, warnings)
    tags = as_osm_flags(tags, warnings)
    ids = _way_ids(tags)
    _warn_of_idle(cells, names, given, warnings, has_ids=ids is not None)
    return tags.with_columns(way_id=tags["row"] if ids is None else ids)


def _find_columns(cells: Cells, source: str, given: Mapping[RoadColumn, str]) -> dict[str, Any]:
    """The column of each tag; None where the user has said that there is none."""
    names = {key: cells.find(*aliases) for key, aliases in _ALIASES.items()}
    for key in _MEASURED:
        usual = set(map(normalised, _ALIASES[key]))
        stating = (name for name in cells.frame.columns if _stated(name, key)[0] in usual)
        names[key] = names[key] or next(stating, None)
    names = {key: name for key, name in names.items() if name is not None}
    for key, name in given.items():
        if cells.find(name) is None and name.lower() != "none":
            cure = suggest(name, cells.frame.columns)
            raise WearmapError(source, f"has no column '{name}'", cure)
        names[_tag_of(key)] = cells.find(name)
    return names


def _stated(name: Any, key: str) -> tuple[str | None, float]:
    """A heading without its unit, if it has one that suits the tag, and that unit in the tag's."""
    kind, own_size = _MEASURED[key]
    heading = split_heading(str(name), [kind])
    size = size_of(heading.unit or "", kind)
    return (None, 1.0) if size is None else (normalised(heading.name), size / own_size)


def _in_osm_unit(cells: Cells, name: Any, key: str) -> pl.Series:
    """A column as text. Bare numbers are in the heading's unit, as in ``maxspeed (mph)``."""
    text = cells.text(name)
    if key not in _MEASURED or (scale := _stated(name, key)[1]) == 1:
        return text
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return (numbers * scale).round(3).cast(pl.String).fill_null(text)


def _tag_of(column: RoadColumn) -> str:
    return "highway" if column == "road_type" else column


def _one_way(
    cells: Cells,
    names: dict[str, Any],
    tags: pl.DataFrame,
    flow: Flow | None,
    source: str,
    warnings: list[str],
) -> pl.Series | None:
    usual = cells.find("oneway", "is_oneway", "dir_travel", "trafdir")
    is_road = tags["highway"].is_in(ROAD_TYPES).to_numpy()
    if "oneway" in names:
        name = names["oneway"]
    elif usual is None and "reverse_cost" in names:
        cost = None if (name := cells.find("cost")) is None else cells.text(name)
        return directions.one_way_of_costs(cost, tags["reverse_cost"])
    elif flow is None:
        name = usual
    else:
        taken = set(names.values())
        name = directions.choose_direction_column(cells, taken, flow, is_road, source, warnings)
    if name is None:
        return None
    meanings = directions.settle_meanings(cells, name, flow, is_road, warnings)
    return directions.one_way_tags(cells, name, meanings, source)


def _restore_implied(tags: pl.DataFrame, cells: Cells, warnings: list[str]) -> pl.DataFrame:
    """Osmnx writes `oneway` as False where it is only implied, and adds a `reversed` edge."""
    if any(cells.find(name) is None for name in ("osmid", "reversed", "oneway")):
        return tags
    # It has turned a way that is tagged -1, whether or not it has kept the tag.
    tags = tags.with_columns(pl.col("oneway").replace("-1", "yes"))
    # An edge that merges ways drawn against each other has a list of both.
    is_reversed = cells.frame[cells.find("reversed")].astype(str).str.lower()
    sense = pl.Series(is_reversed.to_numpy(dtype=str)).replace_strict(
        {"false": "yes", "0": "yes", "true": "-1", "1": "-1"}, default=None
    )
    is_false = cells.codes(cells.find("oneway")).is_in(["false", "0"])
    junction = pl.col("junction") if "junction" in tags.columns else pl.lit(None, pl.String)
    implied = tags.with_columns(junction=junction).select(implies_one_way()).to_series()
    implied = (implied & is_false & sense.is_not_null()).fill_null(False)
    if implied.any():
        warnings.append(
            Note(
                f"Made one-way: {counted(int(implied.sum()), 'edge')} of motorways and circular "
                "junctions, which osmnx leaves two-way unless they are tagged."
            )
        )
    return tags.with_columns(oneway=sense.zip_with(implied, tags["oneway"]), implied=implied)


def _warn_of_idle(
    cells: Cells,
    names: dict[str, Any],
    given: Mapping[RoadColumn, str],
    warnings: list[str],
    *,
    has_ids: bool,
) -> None:
    for key, name in given.items():
        if names[_tag_of(key)] is None:
            continue
        values = cells.text(names[_tag_of(key)]).drop_nulls()
        if key == "way_id" and not has_ids:
            lack = "has values that are not whole numbers"
        elif key in _NUMERIC and not values.str.contains("[0-9]").any():
            lack = "holds no number"
        elif values.is_empty():
            lack = "is empty"
        else:
            continue
        warnings.append(f"network.roads_columns.{key} was not used, since '{name}' {lack}.")


def _way_ids(tags: pl.DataFrame) -> pl.Series | None:
    """The file's IDs, if it has any and they are whole numbers."""
    if "way_id" not in tags.columns:
        return None
    ids = tags["way_id"].str.strip_prefix("way/").cast(pl.Int64, strict=False)
    return None if ids.null_count() > tags["way_id"].null_count() else ids.fill_null(-1)
