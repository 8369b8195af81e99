"""Spatial allocation: where along a link its sums arise.

Link-hours are the backbone; pieces are known by hour of day only. A *slot* is a link at an hour of
day, and an *entry* is one of its pieces. Each link has one more slot, for any hour that the probes
left empty. Every sum's shares add up to 1 over a slot's entries, so nothing is lost on the way to
pieces, intersections and hexagons.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wearmap._emissions.driving import Array, ratio
from wearmap._inventory.columns import CLOCK, DRIVING_SUMS, on_clock
from wearmap._inventory.intervals import BY_DECELERATION, BY_ENERGY
from wearmap._inventory.roads import RoadTables
from wearmap._inventory.sums import sum_at
from wearmap._schema.vehicles import PROBE_CLASSES
from wearmap._store.activity import Activity

#: Traffic that is scaled up does not follow a probe that drove less of the link than this.
_MOST_OF_A_PASS = 0.9


class Surrogate(NamedTuple):
    """A spatial surrogate: the measure in proportion to which a sum is divided along a link."""

    measure: str
    class_weights: Mapping[str, float] | None = None  # a bus's stop outweighs a car's


class Allocation:
    """The slots of a run, and their entries.

    Attributes:
        slots: How many slots there are.
        link: Each slot's link.
        slot: Each entry's slot.
        piece: Each entry's piece.
    """

    def __init__(
        self,
        activity: Activity,
        roads: RoadTables,
        surrogates: Mapping[str, Surrogate],
        *,
        scaled: bool,
    ) -> None:
        """Take the surrogate of each source, and whether the link-hours stand for all traffic."""
        self._roads, self._surrogates, self._scaled = roads, surrogates, scaled
        measures = {surrogate.measure for surrogate in surrogates.values()} | (
            {BY_DECELERATION.load, BY_ENERGY.load} & set(activity.measures)
        )
        self._rows = activity.piece_hours(sorted(measures | {m for m, _ in DRIVING_SUMS.values()}))
        self._piece_link = roads.pieces["link"].to_numpy().astype(np.intp)
        self._row_piece = self._rows["piece"].to_numpy().astype(np.intp)
        row_link = self._piece_link[self._row_piece]
        row_key = row_link * 24 + self._rows["hour_of_day"].to_numpy()
        links, seen = len(roads.length_km), np.zeros(24 * len(roads.length_km), np.bool_)
        seen[row_key] = True
        keys = np.flatnonzero(seen)
        self.slots = len(keys) + links
        self.link = np.append(keys // 24, np.arange(links))
        spare = np.arange(len(keys), self.slots, dtype=np.int32)
        self._slot_at = np.repeat(spare, 24)
        self._slot_at[keys] = np.arange(len(keys))
        row_slot = self._slot_at[row_key].astype(np.intp)
        if scaled:
            slot_km = sum_at(row_slot, self._rows["metres"], len(keys)) / 1000
            partly_driven = keys[slot_km < _MOST_OF_A_PASS * roads.length_km[keys // 24]]
            self._slot_at[partly_driven] = spare[partly_driven // 24]
        self.slot = np.concatenate([row_slot, spare[self._piece_link]])
        self.piece = np.concatenate([self._row_piece, np.arange(len(self._piece_link))])

    def slot_of(self, rows: pl.DataFrame) -> NDArray[np.intp]:
        """The slot of each row with a `link`, and an `hour` or `hour_of_day`."""
        if (hour_of_day := rows.get_column("hour_of_day", default=None)) is None:
            hour_of_day = on_clock(rows["hour"], CLOCK["hour_of_day"])
        key = rows["link"].to_numpy().astype(np.intp) * 24 + hour_of_day.to_numpy()
        return self._slot_at[key].astype(np.intp)

    def shares(self, column: str) -> Array:
        """What to multiply a slot's `carrier(column)` by, to get each entry's `column`."""
        if column == "passes":
            return self._passes_per_km()
        if column in ("vehicle_km", "probe_km"):
            return self._distance_shares
        if column in DRIVING_SUMS:
            surrogate = Surrogate(DRIVING_SUMS[column][0])
        else:
            surrogate = self._surrogates[column.partition("_")[0]]
        if surrogate == Surrogate("metres"):
            return self._distance_shares
        values = self._rows[surrogate.measure].to_numpy()
        if surrogate.class_weights:
            weights = [surrogate.class_weights.get(name, 0.0) for name in PROBE_CLASSES]
            values = values * np.take(weights, self._rows["class"].to_numpy())
        return self._shares_of(values, otherwise=self._distance_shares)

    @staticmethod
    def carrier(column: str) -> str:
        """The sum of a slot from which its entries' `column` is worked out.

        A vehicle passes every piece of its link, so passes cannot be divided among the pieces.
        A piece's passes come from the link's distance instead.
        """
        return "vehicle_km" if column == "passes" else column

    def probe_total(self, measure: str) -> Array:
        """Each piece's sum of a measure, over all the probes."""
        return sum_at(self._row_piece, self._rows[measure], len(self._piece_link))

    def entering(self, zone: str, *, probes: bool = False) -> Array:
        """The share of each piece's passes that come from outside its intersection or hexagon.

        A vehicle that crosses several pieces of a zone passes that zone once. `probes` asks for
        their shares, even if the run stands for all traffic.
        """
        pieces, links = self._roads.pieces, self._roads.links
        # Trips begin and end along the way. Of all traffic, only the through flow is known.
        through_flow = self._scaled and not probes
        passes = np.ones(pieces.height) if through_flow else self.probe_total("passes")
        zones = pieces[zone].rank("dense").fill_null(0).to_numpy().astype(np.int64)
        first = np.flatnonzero(np.diff(self._piece_link, prepend=-1))
        last = np.flatnonzero(np.diff(self._piece_link, append=-1))
        from_within = np.where(zones == np.roll(zones, 1), ratio(np.roll(passes, 1), passes), 0)

        # What arrives at a node from within a zone is taken to leave evenly along its links.
        starts, ends = (
            links[name].to_numpy().astype(np.int64) for name in ("from_node", "to_node")
        )
        nodes = max(starts.max(initial=0), ends.max(initial=0)) + 1
        pairs = np.concatenate([zones[last] * nodes + ends, zones[first] * nodes + starts])
        pair = np.unique(pairs, return_inverse=True)[1]
        arriving = sum_at(pair[: len(last)], passes[last], len(pairs))[pair[len(last) :]]
        flow = sum_at(ends, passes[last], nodes)
        if not through_flow:
            flow = np.maximum(flow, sum_at(starts, passes[first], nodes))
        from_within[first] = ratio(arriving, flow[starts])
        return 1 - np.minimum(from_within, 1)

    @cached_property
    def _driven_throughout(self) -> NDArray[np.bool_]:
        untouched = self.probe_total("metres") == 0
        return sum_at(self._piece_link, untouched, len(self._roads.length_km)) == 0

    @cached_property
    def _distance_shares(self) -> Array:
        seconds = np.append(self._rows["seconds"], self._roads.pieces["length_m"])
        evenly = 1 / np.bincount(self.slot)[self.slot]
        by_time = self._normalised(seconds, otherwise=evenly)
        return self._shares_of(self._rows["metres"].to_numpy(), otherwise=by_time)

    def _shares_of(self, values: Array, otherwise: Array) -> Array:
        """A link's spare slot follows its whole day, if the probes saw all of the link."""
        all_day = sum_at(self._row_piece, values, len(self._piece_link))
        all_day *= self._driven_throughout[self._piece_link]
        return self._normalised(np.concatenate([values, all_day]), otherwise)

    def _normalised(self, weights: Array, otherwise: Array) -> Array:
        total = sum_at(self.slot, weights, self.slots)[self.slot]
        return np.divide(weights, total, out=otherwise.copy(), where=total > 0)

    def _passes_per_km(self) -> Array:
        row_slot = self.slot[: self._rows.height]
        slot_km = sum_at(row_slot, self._rows["metres"], self.slots) / 1000
        probed = ratio(self._rows["passes"].to_numpy(), slot_km[row_slot])
        return np.concatenate([probed, 1 / self._roads.length_km[self._piece_link]])
