"""The network's tables in an activity folder, read without touching their geometry."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wearmap._emissions.driving import Array
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap._store.kinds import NETWORK
from wearmap._store.run_files import RunFiles

#: The columns that stand in for a table that the run does not have.
_SCHEMAS: dict[str, dict[str, type[pl.DataType]]] = {
    "links": {
        "link": pl.Int32,
        "way_id": pl.Int64,
        "road_type": pl.String,
        "name": pl.String,
        "from_node": pl.Int32,
        "to_node": pl.Int32,
        "reverse_link": pl.Int32,
        "length_m": pl.Float64,
        "width_m": pl.Float32,
        "bridge": pl.Boolean,
        "tunnel": pl.Boolean,
        "layer": pl.Int8,
        "grade": pl.Float32,
        "geometry": pl.Binary,
    },
    "pieces": {
        "piece": pl.Int32,
        "link": pl.Int32,
        "start_m": pl.Float64,
        "length_m": pl.Float64,
        "grade": pl.Float32,
        "elevation_m": pl.Float32,
        "intersection": pl.Int32,
        "hex": pl.UInt64,
        "geometry": pl.Binary,
    },
    "intersections": {
        "intersection": pl.Int32,
        "node": pl.Int32,
        "osm_node_id": pl.Int64,
        "name": pl.String,
        "geometry": pl.Binary,
    },
    "pois": {
        "poi_class": pl.String,
        "name": pl.String,
        "lon": pl.Float64,
        "lat": pl.Float64,
        "hex": pl.UInt64,
    },
}


class RoadTables:
    """The ``network`` folder of an activity. In each table, a row's number is its id."""

    def __init__(self, files: RunFiles) -> None:
        self._files = files

    def table(self, name: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """The links, pieces, intersections or POIs; empty if the run has none."""
        return self.scan(name).select(columns or pl.all()).collect()

    def scan(self, name: str) -> pl.LazyFrame:
        """The same, not yet read."""
        (table,) = list(self._files.scan_all(NETWORK[name])) or [
            pl.LazyFrame(schema=_SCHEMAS[name])
        ]
        return table

    @cached_property
    def links(self) -> pl.DataFrame:
        """What pricing needs of each link."""
        columns = ["way_id", "road_type", "length_m", "from_node", "to_node", "reverse_link"]
        return self.table("links", columns)

    @cached_property
    def pieces(self) -> pl.DataFrame:
        """What pricing needs of each piece. A link's pieces are adjacent, in the order driven."""
        return self.table("pieces", ["piece", "link", "length_m", "intersection", "hex"]).rechunk()

    @cached_property
    def length_km(self) -> Array:
        """Each link's length."""
        return self.links["length_m"].to_numpy() / 1000

    @cached_property
    def road_type(self) -> NDArray[np.intp]:
        """Each link's position in ROAD_TYPES."""
        codes = self.links["road_type"].cast(pl.Enum(ROAD_TYPES)).to_physical()
        return codes.to_numpy().astype(np.intp)

    def both_ways(self, values: Array) -> Array:
        """Each link's value plus that of its reverse, if it has one."""
        reverse = self.links["reverse_link"].fill_null(-1).to_numpy()
        return values + np.where(reverse >= 0, values[reverse], 0)
