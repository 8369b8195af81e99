"""Roads from an OpenStreetMap file: PBF, XML or Overpass JSON, plain or compressed."""

import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import osmium
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._network.inputs import is_overpass_json
from wearmap._network.read.controls import CONTROL_TAGS, NODE_KEYS
from wearmap._network.read.overpass import write_as_pbf
from wearmap._network.read.text import ascii_blocks
from wearmap._network.read.ways import KEYS, Ways
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap_kernels.jit import Floats, Ints

#: OpenStreetMap stores a position as two whole numbers, in these units.
_UNITS_PER_DEGREE = 1e7
#: An editor marks what its user has deleted, and the API what is deleted in the database.
_DELETED = re.compile(
    rb"""<(node|way|relation)(\s[^<>]*?(?:action=["']delete|visible=["']false)[^<>]*)>"""
)
#: Overpass writes positions into the ways for ``out geom``, and a remark if it broke off.
_INLINE_POSITION = re.compile(rb"<nd\s[^<>]*?\blat=")
_ERROR_REMARK = re.compile(rb"<remark>([^<]*error[^<]*)")
_ID = re.compile(rb"""\sid=["'](-?\d+)""")


class OsmFile(NamedTuple):
    """An open file, and the IDs in it that are marked as deleted, by "n", "w" and "r"."""

    file: osmium.io.File
    deleted: dict[str, set[int]]
    ways_have_positions: bool = False

    def items(self, entities: Any, *filters: Any) -> Iterator[Any]:
        """What passes the filters and is not deleted. Ways have the locations of their nodes."""
        reader = osmium.FileProcessor(self.file, entities)
        if not self.ways_have_positions:
            reader.with_locations()
        for each in filters:
            reader.with_filter(each)
        if not any(self.deleted.values()):
            return iter(reader)
        return (item for item in reader if item.id not in self.deleted[item.type_str()])


@contextmanager
def open_osm(path: Path) -> Iterator[OsmFile]:
    """Yield the file in the format that its content shows, and explain any failure to parse it."""
    deleted: dict[str, set[int]] = {"n": set(), "w": set(), "r": set()}
    try:
        if is_overpass_json(path):
            with TemporaryDirectory(prefix="wearmap-", ignore_cleanup_errors=True) as folder:
                write_as_pbf(path, copy := Path(folder, "answer.osm.pbf"))
                yield OsmFile(osmium.io.File(str(copy)), deleted)
            return
        with path.open("rb") as raw:
            head = raw.read(32)
        if b"OSMHeader" in head:
            kind = "pbf"
        else:
            # The signatures of gzip and bzip2.
            kind = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(head[:2], "osm")
        # An absolute path, because libosmium would download a name that begins like a URL.
        file = osmium.io.File(str(path.resolve()), kind)
        with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
            if reader.header().has_multiple_object_versions:
                cause = "holds history or changes, with old and deleted roads"
                raise WearmapError(path, cause, "Take one date from it with osmium time-filter.")
        yield OsmFile(file, deleted) if kind == "pbf" else _searched(path, file, deleted)
    except (OSError, RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise WearmapError(
            path,
            f"cannot be read as OpenStreetMap data ({error})",
            "If the download was cut short, fetch it again.",
        ) from error


def _searched(path: Path, file: osmium.io.File, deleted: dict[str, set[int]]) -> OsmFile:
    """Search XML for the marks of editors and of Overpass, which libosmium does not pass on."""
    rest, is_inline = b"", None
    for block in ascii_blocks(path):
        text = rest + block
        rest = text[text.rfind(b"<") :]
        if remark := _ERROR_REMARK.search(text):
            cause = f"Overpass broke off its answer ({remark[1].decode(errors='replace').strip()})"
            raise WearmapError(path, cause, "Ask again, for a smaller area.")
        if is_inline is None and b"</way>" in text:
            is_inline = _INLINE_POSITION.search(text) is not None
        if b"delete" in text or b"false" in text:
            for kind, attributes in _DELETED.findall(text):
                deleted[chr(kind[0])].update(map(int, _ID.findall(attributes)))
    return OsmFile(file, deleted, bool(is_inline))


def read_osm_ways(path: Path) -> Ways:
    """Read every way whose ``highway`` is a type of road, ferries, and traffic controls."""
    roads = osmium.filter.TagFilter(*(("highway", name) for name in ROAD_TYPES), ("route", "ferry"))
    controls = osmium.filter.TagFilter(*CONTROL_TAGS)
    roads.enable_for(osmium.osm.WAY)
    controls.enable_for(osmium.osm.NODE)
    start, nodes = array("q", [0]), array("q")
    way_tags, node_tags = _Tags(KEYS), _Tags(NODE_KEYS)
    with open_osm(path) as osm:
        for item in osm.items(osmium.osm.NODE | osmium.osm.WAY, controls, roads):
            if not isinstance(item, osmium.osm.Way):
                node_tags.add(item)
                continue
            way_tags.add(item)
            for node in item.nodes:
                place = node.location
                nodes.extend((node.ref, place.x, place.y))
            start.append(len(nodes) // 3)
        node_id, x, y = np.array(nodes).reshape(-1, 3).T
        lon, lat = _degrees(x, y)
        missing = np.isnan(lon)
        # A clipped extract lacks a few nodes. Where the index of locations missed most of them,
        # the ways came before their nodes (Overpass); it also skips negative IDs (JOSM).
        if 2 * missing.sum() > len(missing) or (node_id[missing] < 0).any():
            lon[missing], lat[missing] = _look_up(osm.file, node_id[missing])

    return Ways(
        str(path),
        np.array(start),
        lon,
        lat,
        node_id,
        way_tags.table("way_id"),
        cut_crossings=False,
        directed=False,
        nodes=node_tags.table("node_id"),
    )


class _Tags:
    """Collects the IDs of ways or of nodes, and some of their tags."""

    def __init__(self, keys: tuple[str, ...]) -> None:
        self._wanted = {key: key for key in keys}  # Gives one shared string for each key.
        self._ids, self._rows = array("q"), array("q")
        self._keys: list[str] = []
        self._values: list[str] = []

    def add(self, item: Any) -> None:
        wanted = self._wanted
        for key, value in item.tags:
            if key in wanted:
                self._rows.append(len(self._ids))
                self._keys.append(wanted[key])
                self._values.append(value)
        self._ids.append(item.id)

    def table(self, id_name: str) -> pl.DataFrame:
        """A row for each item, and a column for each key that was found."""
        given = pl.DataFrame(
            {"row": np.array(self._rows), "key": self._keys, "value": self._values},
            schema={"row": pl.Int64, "key": pl.String, "value": pl.String},
        )
        return pl.DataFrame({id_name: np.array(self._ids)}).with_columns(
            pl.Series(key, dtype=pl.String)
            .extend_constant(None, len(self._ids))
            .scatter(part["row"], part["value"])
            for (key,), part in given.group_by("key")
        )


def _look_up(file: osmium.io.File, node_ids: Ints) -> tuple[Floats, Floats]:
    """The positions of these nodes, from a second pass over the file."""
    nowhere = osmium.osm.Location()
    found = dict.fromkeys(node_ids.tolist(), (nowhere.x, nowhere.y))
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if isinstance(node, osmium.osm.Node) and node.id in found:
            found[node.id] = (node.location.x, node.location.y)
    x, y = np.array([found[node_id] for node_id in node_ids.tolist()]).T
    return _degrees(x, y)


def _degrees(x: Ints, y: Ints) -> tuple[Floats, Floats]:
    """NaN for an unknown position, which libosmium marks with a number out of range."""
    lon, lat = x / _UNITS_PER_DEGREE, y / _UNITS_PER_DEGREE
    known = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)
