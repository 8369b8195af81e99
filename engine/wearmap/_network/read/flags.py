"""Columns of a GIS layer that have the name of one of OpenStreetMap's flags, but other codes."""

import re

import polars as pl

from wearmap._base.remarks import Note
from wearmap._base.wording import counted
from wearmap._network.read.ways import interpret_tags
from wearmap._schema.vocabulary import ROAD_TYPES

YES = ("yes", "y", "true", "t", "1", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "是")
NO = (
    *("no", "n", "false", "f", "0", "nein", "nee", "non", "não", "falsch", "faux", "否"),
    *("unknown", "none", "null", "nan", "na", "n/a", "-"),
)
_STRUCTURE = re.compile(r"bridge|viaduct|tunnel|covered|building_passage|culvert|movable|-1")
_NEGATED = re.compile(r"(no|not|non)[ _-]")
#: Chosen. Towns close far fewer of their roads to cars.
_MOST_CLOSED = 0.3


def as_osm_flags(tags: pl.DataFrame, remarks: list[str]) -> pl.DataFrame:
    """Recode `bridge`, `tunnel` and `area`, and tell what the columns of access close."""
    for key in ("bridge", "tunnel"):
        if key in tags.columns:
            tags = tags.with_columns(_structures(tags[key], remarks))
    if "area" in tags.columns and not tags["area"].str.to_lowercase().is_in(YES + NO).all():
        tags = tags.drop("area")  # A size or a district, of which one may be number 1.
    _tell_of_closed(tags, remarks)
    return tags


def _structures(column: pl.Series, remarks: list[str]) -> pl.Series:
    """A bridge's number or kind marks one, but no code does that most of the lines have."""
    codes, plain = column.str.to_lowercase(), []
    for code, count in codes.drop_nulls().alias("code").value_counts().rows():
        if code in NO or _NEGATED.match(code):
            plain.append(code)
        elif code not in YES and not _STRUCTURE.search(code) and 2 * count > len(codes):
            plain.append(code)
            remarks.append(Note(f"'{code}' was read as no {column.name}: most lines have it."))
    return column.set(codes.is_in(plain).fill_null(False), "no")


def _tell_of_closed(tags: pl.DataFrame, remarks: list[str]) -> None:
    keys = [key for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags]
    if not keys:
        return
    roads = tags.filter(pl.col("highway").is_in(ROAD_TYPES)).select("highway", *keys, way_id=0)
    closed = interpret_tags(roads).filter(~pl.col("forward"), ~pl.col("backward")).height
    if closed > _MOST_CLOSED * roads.height:
        remarks.append(
            f"{closed:,} of {counted(roads.height, 'road')} were left out as closed to cars, by "
            f"column {' or '.join(map(repr, keys))}. If that means something else, rename it."
        )
