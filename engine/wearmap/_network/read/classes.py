"""Which column of a GIS layer holds the class of road, and which lines are no roads at all."""

import re
from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._base.wording import counted
from wearmap._network.read.cells import Cells, as_codes, words_of
from wearmap._network.read.flags import NO, YES
from wearmap._schema.headings import normalised
from wearmap._schema.vocabulary import ROAD_TYPES

#: Usual names, the best first.
_ALIASES = (
    *("highway", "road_type", "fclass", "clazz", "tag_id", "road_class", "facility_type"),
    *("link_type_name", "class", "type"),
)
_SOUNDS_LIKE_CLASS = re.compile(r"highway|clas|clazz|klass|typ|tipo|kind|[ck]ategor|等级|类型")
#: Columns that speak of something beside the line, or of what it was or will be.
_OF_ANOTHER_THING = re.compile(
    r"(?i):|name|cross|over|under|near|adjacent|side|land|zon|bike|ped_|construction|proposed"
)

#: The class numbers of osm2po's default configuration.
_OSM2PO_CLASSES = {
    "11": "motorway",
    "12": "motorway_link",
    "13": "trunk",
    "14": "trunk_link",
    "15": "primary",
    "16": "primary_link",
    "21": "secondary",
    "22": "secondary_link",
    "31": "tertiary",
    "32": "tertiary_link",
    "41": "residential",
    "42": "road",
    "43": "unclassified",
    "51": "service",
    "62": "pedestrian",
    "63": "living_street",
    "71": "track",
    "72": "path",
    "81": "cycleway",
    "91": "footway",
    "92": "steps",
}
_PATHS = (
    "footway|footpath|sidewalk|crosswalk|walkway|path|shared_use_path|cycleway|bikeway|cycletrack|pedestrian"
    "|steps|track(_grade.)?|bridleway|corridor|platform|elevator|construction|proposed|planned"
    "|abandoned|disused|raceway|escape|bus_guideway|bus_stop|rest_area|services|via_ferrata"
    "|centroid_connector|stairs|stairway|trail|(bike|bicycle|cycle|foot|pedestrian)_(path|trail|way)"
    "|radweg|fußweg|fussweg|gehweg|treppe|sentier|escalier|piste_cyclable|人行道|自行车道"
)
_RAIL_AND_WATER = (
    "(light_|heavy_|mono)?rail(way|road)?(_?line|_track)?|tram(way)?|subway|narrow_gauge|funicular"
    "|river|stream|creek|canal|ditch|drain|water(way|course)?|coastline|shoreline"
    "|power_?line|pipeline|eisenbahn|fluss|bach|voie_ferrée|rivière|ferrocarril|río|铁路|地铁|河流"
)
_FERRY = "(car_|auto_|vehicle_)?ferry(_route|_crossing)?|fähre|轮渡"
_NO_ROAD = f"^({_PATHS}|{_RAIL_AND_WATER}|{_FERRY})$"
#: Words that say that a line is a road, but not which of OpenStreetMap's types.
_ANY_ROAD = (
    *("road", "street", "highway", "freeway", "expressway", "arterial", "collector", "local"),
    *("ramp", "on_ramp", "off_ramp", "alley"),
)
#: OpenStreetMap's keys for other lines. An export has a column for each.
_OTHER_KEYS = ("railway", "waterway", "aerialway", "aeroway", "power", "barrier", "natural")
_OTHER_KEYS_WITH_HIGHWAY = ("boundary", "man_made", "leisure", "landuse", "building", "route")
_UNSET = (*NO, "road")

_NO_CLASSES = (
    "No column of the roads holds classes that wearmap knows, so every line is a road of the type "
    "'road', unless it is marked as a rail or a river (network.roads_columns)."
)

# Chosen.
#: A column with an unusual name holds the classes if it scores this; a rival scores this share of
#: the best; and it says the same if it differs in no more than this share of the rows.
_LEAST_SCORE, _RIVAL_SHARE, _SAME_BUT_FOR = 0.3, 0.8, 0.02


def choose_class_column(cells: Cells, source: str, remarks: list[str]) -> Any:
    """The column whose values are most plainly classes of road; None if there is none."""
    named = list(dict.fromkeys(c for alias in _ALIASES if (c := cells.find(alias)) is not None))
    scores = {name: _score(name, shares, named) for name, shares in cells.shares.items()}
    best = max(scores.values(), default=0.0)
    if not best:
        return next((name for name in named if cells.shares.get(name, True)), None)
    close = [name for name in scores if scores[name] >= _RIVAL_SHARE * best]
    if cells.find("highway") in close:  # OpenStreetMap defines it.
        return cells.find("highway")
    close = [name for name in close if _sounds_like_class(name)] or close
    chosen = max(close, key=lambda name: (scores[name], str(name)))
    types = _types(cells, chosen)
    rivals = [n for n in close if _share(_types(cells, n).ne_missing(types)) > _SAME_BUT_FOR]
    if rivals:
        names = " and ".join(f"'{name}'" for name in (chosen, *rivals))
        raise WearmapError(
            source,
            f"the columns {names} all hold classes of road, and disagree",
            f'Name one under [network], as in roads_columns = {{road_type = "{chosen}"}}.',
        )
    if named != [chosen]:
        remarks.append(Note(f"The roads' classes are from column '{chosen}', by its values."))
    return chosen


def _score(name: Any, shares: dict[str, float], named: list[Any]) -> float:
    """The share of the rows with a known class. One that is no type of road counts half."""
    codes = _translated(name, pl.Series(list(shares), dtype=pl.String))
    share = np.array(list(shares.values()))
    is_vague, is_no_road = codes.is_in(_ANY_ROAD), codes.str.contains(_NO_ROAD)
    is_type = codes.is_in(ROAD_TYPES) & ~is_vague
    score = share @ (is_type.to_numpy() + 0.5 * (is_vague | is_no_road).to_numpy())
    if name in named:
        return float(score / (1 if len(shares) > 1 or normalised(str(name)) == "highway" else 2))
    # "Residential" is also a use of land, and "Road" and "Path" are also the ends of names.
    known = (is_type | is_vague | is_no_road).to_numpy()
    is_varied = is_type.sum() > 1 or (known.sum() > 1 and known.all() and not is_no_road.all())
    if _OF_ANOTHER_THING.search(str(name)) and is_type.sum() < 2:
        return 0.0
    return float(score) if is_varied and score >= _LEAST_SCORE else 0.0


def _sounds_like_class(name: Any) -> bool:
    return _SOUNDS_LIKE_CLASS.search("".join(words_of(name))) is not None


def _translated(name: Any, codes: pl.Series) -> pl.Series:
    return codes.replace(_OSM2PO_CLASSES) if normalised(str(name)) == "clazz" else codes


def _types(cells: Cells, name: Any) -> pl.Series:
    codes = _translated(name, cells.codes(name))
    return codes.set(~codes.is_in(ROAD_TYPES).fill_null(False), None)


def _share(flags: pl.Series) -> float:
    return float(flags.sum()) / len(flags)


def road_types(cells: Cells, name: Any, remarks: list[str]) -> pl.Series:
    """OpenStreetMap's types, "ferry", and "road" for any class that is not known to bar cars.

    Args:
        cells: All columns, since another may say that a line without a class is a rail or a river.
        name: The column of classes, or None.
        remarks: Told what was left out.
    """
    blank = pl.repeat(None, len(cells.frame), dtype=pl.String, eager=True)
    kind = blank if name is None else _translated(name, cells.codes(name))
    no_roads = [code for code in kind.unique().drop_nulls() if re.match(_NO_ROAD, code)]
    known = kind.is_in([*ROAD_TYPES, *no_roads]).fill_null(False)
    doubtful = (~known).arg_true()
    if len(doubtful):
        marks = _other_things(cells, name, doubtful.to_numpy(), kind.gather(doubtful))
        marked = doubtful.filter(marks.is_not_null())
        kind, known = kind.scatter(marked, marks.drop_nulls()), known.scatter(marked, True)

    if cells.find("osmid") is not None and normalised(str(name)) == "highway":
        # From a file, osmnx takes every way, and drops the tags that say what the others are.
        kind, known = kind.fill_null("without highway"), known | kind.is_null()

    is_ferry = kind.is_in([k for k in kind.unique() if k and re.fullmatch(_FERRY, k)])
    if len(others := kind.filter(known & ~kind.is_in(ROAD_TYPES) & ~is_ferry)):
        examples = ", ".join(what for what, _ in Counter(others).most_common(4))
        remarks.append(
            Note(f"Left out as no road for cars: {counted(len(others), 'line')} ({examples}).")
        )
    if len(vague := kind.filter(~known & kind.is_in(_ANY_ROAD)).unique().sort()):
        remarks.append(Note(f"Given the road type 'road': {', '.join(vague)} (column '{name}')."))
    if len(unknown := kind.filter(~known & ~kind.is_in(_ANY_ROAD)).drop_nulls()):
        written = cells.text(name).filter(kind.is_in(unknown.unique().implode()))
        examples = ", ".join(written.unique(maintain_order=True).head(4))
        remarks.append(
            f"{len(unknown):,} roads have a class in column '{name}' that is not one of "
            f"OpenStreetMap's ({examples}). Their road type is 'road'."
        )
    if name is None and any(map(_may_be_classes, cells.shares.values())):
        remarks.append(Note(_NO_CLASSES))
    elif normalised(str(name)) == "highway" and (blanks := kind.null_count()):
        remarks.append(
            f"Column '{name}' is blank on {counted(blanks, 'line')}, each taken for a road. "
            "Remove any that are boundaries, fences or the like."
        )
    return kind.set(~known, "road").set(is_ferry.fill_null(False), "ferry")


def _may_be_classes(shares: dict[str, float]) -> bool:
    return len(shares) > 1 and any(len(code) > 2 and code[0].isalpha() for code in shares)


def _other_things(cells: Cells, class_name: Any, rows: np.ndarray, kind: pl.Series) -> pl.Series:
    """What the other columns say that these lines are, where that is not a road."""
    is_export = normalised(str(class_name)) == "highway"
    keys = (*_OTHER_KEYS, *(_OTHER_KEYS_WITH_HIGHWAY if is_export else ()))
    keyed = {name: key for key in keys if (name := cells.find(key)) is not None}
    said = [pl.repeat(None, len(rows), dtype=pl.String, eager=True)]
    for name in cells.frame.columns:
        is_coded = name in cells.shares and not _OF_ANOTHER_THING.search(str(name))
        if name == class_name or not (is_coded or name in keyed):
            continue
        codes = as_codes(cells.frame[name].iloc[rows])
        meanings = {}
        for code in codes.unique().drop_nulls():
            if re.fullmatch(f"{_RAIL_AND_WATER}|{_FERRY}", code):
                meanings[code] = code
            elif (
                name in keyed and code not in _UNSET and (is_export or keyed[name].endswith("way"))
            ):
                meanings[code] = keyed[name]
        said.append(codes.replace_strict(meanings, default=None, return_dtype=pl.String))
    if (ferry := cells.find("ferry", "is_ferry")) is not None:
        # OpenStreetMap's key holds the class of the road that the ferry carries on.
        is_set = as_codes(cells.frame[ferry].iloc[rows]).is_in([*YES, *ROAD_TYPES, "ferry"])
        said.insert(0, said[0].set(is_set.fill_null(False), "ferry"))

    # A mark on only some lines of a class, such as those with tram rails, leaves them roads.
    lines = pl.select(mark=pl.coalesce(said), kind=kind)
    mark = pl.col("mark")
    holds = pl.col("kind").is_null() | mark.is_not_null().all().over("kind") | (mark == "ferry")
    return lines.select(pl.when(holds).then(mark)).to_series()
