"""The whole run's tables of links, pieces, intersections and hexagons."""

from pathlib import Path

import numpy as np
import polars as pl

from wearmap._base.geoparquet import hexagon_outlines, write_geoparquet
from wearmap._emissions.driving import Array, ratio
from wearmap._inventory.allocation import Allocation
from wearmap._inventory.columns import Columns
from wearmap._inventory.intervals import FEW_PASSES, Evidence, link_interval
from wearmap._inventory.roads import RoadTables
from wearmap._inventory.sums import sum_at, total_by
from wearmap._schema.vocabulary import POI_CLASSES
from wearmap._store.kinds import MAPS


class Maps:
    """Gathers the days' rows, and writes a table for each kind of place."""

    def __init__(
        self, roads: RoadTables, allocation: Allocation, columns: Columns, basis: Evidence
    ) -> None:
        self._basis = basis
        self._roads, self._allocation, self._columns = roads, allocation, columns
        links = len(roads.length_km)
        self._by_slot = {name: np.zeros(allocation.slots) for name in columns.sums}
        self._evidence = {name: np.zeros(links) for name in self._basis.measures}
        self._off_road: list[pl.DataFrame] = []

    def add_probes(self, day: pl.DataFrame) -> None:
        """Take in a day of activity."""
        on_roads = day.select("link", *self._basis.measures).drop_nulls("link")
        link = on_roads["link"].to_numpy().astype(np.intp)
        for name, total in self._evidence.items():
            np.add.at(total, link, on_roads[name].to_numpy())

    def add_priced(self, on_roads: pl.DataFrame, off_road: pl.DataFrame) -> None:
        """Take in some priced hours."""
        slot = self._allocation.slot_of(on_roads)
        for name, total in self._by_slot.items():
            np.add.at(total, slot, on_roads[name].to_numpy())
        self._off_road = [
            total_by(
                pl.concat([*self._off_road, off_road.select("hex", *self._columns.sums)]),
                ["hex"],
                self._columns.sums,
            )
        ]

    def totals(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The sums of the whole run, and of its travel off the roads, as one row each."""
        sums = self._columns.sums
        off_road = total_by(self._off_road[0], [], sums)
        return off_road.select(pl.col(name) + self._by_slot[name].sum() for name in sums), off_road

    def write(self, folder: Path) -> None:
        """Write the four tables."""
        link, count = self._allocation.link, len(self._roads.length_km)
        by_link = {name: sum_at(link, values, count) for name, values in self._by_slot.items()}
        links = self._roads.table("links").with_columns(**by_link)
        links = self._with_interval(self._columns.present(links), self._evidence)
        write_geoparquet(links, folder / MAPS["link"], "LineString")
        pieces = self._by_piece()
        write_geoparquet(self._intersections(pieces), folder / MAPS["intersection"], "Point")
        write_geoparquet(self._hexes(pieces), folder / MAPS["hex"], "Polygon")
        driven = self._roads.table("pieces").hstack(pieces).filter(pl.col("vehicle_hours") > 0)
        driven = self._columns.present(driven, species=False)
        write_geoparquet(driven, folder / MAPS["piece"], "LineString")

    def _by_piece(self) -> pl.DataFrame:
        allocation, sums = self._allocation, {}
        for name in self._columns.sums:
            entries = self._by_slot[allocation.carrier(name)][allocation.slot] * allocation.shares(
                name
            )
            sums[name] = sum_at(allocation.piece, entries, self._roads.pieces.height)
        return pl.DataFrame(sums)

    def _intersections(self, pieces: pl.DataFrame) -> pl.DataFrame:
        table = self._roads.table("intersections")
        zone = self._roads.pieces["intersection"].fill_null(table.height).to_numpy()
        entering = self._allocation.entering("intersection")

        def gathered(values: Array) -> Array:
            return sum_at(zone, values, table.height + 1)[:-1]

        # An intersection takes the same share of its links' evidence as it has of their braking.
        link = self._roads.pieces["link"].to_numpy()
        share = ratio(
            self._allocation.probe_total(self._basis.load), self._evidence[self._basis.load][link]
        )
        evidence = {name: gathered(values[link] * share) for name, values in self._evidence.items()}
        probes_entering = self._allocation.entering("intersection", probes=True)
        evidence["passes"] = gathered(self._allocation.probe_total("passes") * probes_entering)
        pieces = pieces.with_columns(pl.col("passes") * entering)
        table = table.with_columns(pl.Series(c.name, gathered(c.to_numpy())) for c in pieces)
        return self._with_interval(self._columns.present(table), evidence)

    def _hexes(self, pieces: pl.DataFrame) -> pl.DataFrame:
        counts = {f"{name}_pois": pl.col("poi_class") == name for name in POI_CLASSES}
        pois = self._roads.table("pois", ["hex", "poi_class"]).select("hex", **counts)
        pieces = pieces.with_columns(
            self._roads.pieces["hex"], pl.col("passes") * self._allocation.entering("hex")
        )
        rows = [pieces.filter(pl.col("vehicle_hours") > 0), *self._off_road, pois]
        rows_and_pois = pl.concat(rows, how="diagonal").fill_null(0).fill_null(False)
        table = total_by(rows_and_pois, ["hex"], [*counts, *self._columns.sums])
        table = table.with_columns(pl.col(*counts).cast(pl.Int32), hexagon_outlines(table["hex"]))
        text = pl.Series("h3", [f"{cell:x}" for cell in table["hex"]], dtype=pl.String)
        return self._columns.present(table.insert_column(1, text))

    def _with_interval(self, table: pl.DataFrame, evidence: dict[str, Array]) -> pl.DataFrame:
        """Add the 90 % interval of the brake PM10, which is null where no probe passed."""
        low, high = link_interval(self._basis, evidence)
        passes = pl.lit(pl.Series(evidence["passes"]))
        seen = (passes > 0) | pl.Series(evidence[self._basis.load] > 0)
        return table.with_columns(
            brake_pm10_low_g=pl.when(seen).then(pl.col("brake_pm10_g") * pl.Series(low)),
            brake_pm10_high_g=pl.when(seen).then(pl.col("brake_pm10_g") * pl.Series(high)),
            probe_passes=passes,
            few_passes=passes < FEW_PASSES,
        )
