"""Finding strays: travel at dates or places far from the rest, as from a tracker that was reset.

Strays stay in the probes' totals, so that nothing is lost. But they are no days of traffic, and
they stretch no period, chart or grid.
"""

from __future__ import annotations

from datetime import datetime
from time import time
from typing import TYPE_CHECKING

import h3.api.basic_int as h3
import numpy as np
import polars as pl

from wearmap._checks import limits
from wearmap._checks.footprint import cell_of, link_hexagons
from wearmap._checks.limits import HOUR_S, Negligible
from wearmap._schema.earth import MEAN_RADIUS_M
from wearmap._schema.summary import Period, Strays
from wearmap._store.clock import iso, zoned

if TYPE_CHECKING:  # Pricing does not load Numba.
    from wearmap_kernels.jit import Bools, Floats, Ints

#: Whether a row of a marked footprint is a stray of either kind.
IS_STRAY = pl.col("stray_date") | pl.col("stray_place")


def mark(footprint: pl.DataFrame, timezone: str, least_gap_s: int = 0) -> pl.DataFrame:
    """Add the columns `stray_place` and `stray_date`.

    Args:
        footprint: Of a run, or of a part of its input.
        timezone: That of the dates.
        least_gap_s: Shorter gaps prove nothing, since they may lie in input that was not read.
    """
    marked = footprint.with_columns(stray_place=pl.col("cell").is_in(_stray_cells(footprint)))
    hours = _total_km(marked.filter(~pl.col("stray_place")), "hour_s")
    hour_s, km = hours["hour_s"].to_numpy(), hours["km"].to_numpy()
    stray = _of_other_eras(hour_s, km)
    date = zoned("date", 1000 * hour_s, timezone).dt.date().to_physical().to_numpy()
    stray[~stray] = _in_lulls(hour_s[~stray], date[~stray], km[~stray], least_gap_s)
    stray_hours = hours["hour_s"].filter(stray).implode()
    return marked.with_columns(stray_date=pl.col("hour_s").is_in(stray_hours))


def describe(marked: pl.DataFrame, timezone: str) -> Strays:
    """The strays of a marked footprint, as the summary keeps them."""
    hours = marked.group_by("hour_s").agg(stray=IS_STRAY.all()).sort("hour_s")
    spans = (
        hours.with_columns(span=pl.col("stray").rle_id())
        .filter("stray")
        .group_by("span", maintain_order=True)
        .agg(start=pl.min("hour_s"), end=pl.max("hour_s") + HOUR_S)
    )
    return Strays(
        periods=[Period(start=iso(a, timezone), end=iso(b, timezone)) for _, a, b in spans.rows()],
        cells=[f"{cell:x}" for cell in marked.filter("stray_place")["cell"].unique().sort()],
    )


def period_of_the_rest(trips: pl.LazyFrame, marked: pl.DataFrame, timezone: str) -> Period:
    """From the first fix to the last that is no stray, given each trip's `first_s` and `last_s`."""
    hours = marked.filter(~IS_STRAY)["hour_s"]
    start_s, end_s = hours[0], hours[-1] + HOUR_S
    within = trips.filter(pl.col("last_s") >= start_s, pl.col("first_s") < end_s)
    first_s, last_s = within.select(pl.min("first_s"), pl.max("last_s")).collect().row(0)
    return Period(start=iso(max(first_s, start_s), timezone), end=iso(min(last_s, end_s), timezone))


def at_stray_time(strays: Strays, hour_s: Ints | pl.Series) -> Bools:
    """Whether each of some hours, as Unix time, holds nothing but strays."""
    edges = [edge for period in strays.periods for edge in (period.start, period.end)]
    edges_s = [datetime.fromisoformat(edge).timestamp() for edge in edges]
    return np.searchsorted(edges_s, hour_s, side="right") % 2 == 1


def at_stray_place(strays: Strays, hexagons: pl.Series) -> Bools:
    """Whether each of some hexagons lies at a stray place. A null does not."""
    cells = pl.Series([int(cell, 16) for cell in strays.cells], dtype=pl.UInt64).implode()
    return pl.select(cell_of(pl.lit(hexagons)).is_in(cells).fill_null(False)).to_series().to_numpy()


class StrayRows:
    """Takes the strays out of tables of `hour`, `link` and `hex`."""

    def __init__(self, strays: Strays, pieces: pl.LazyFrame) -> None:
        self._strays = strays
        self._link_hexagons = link_hexagons(pieces) if strays.cells else None

    def left_out_of(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The other rows."""
        if self._strays.periods:
            rows = rows.filter(~at_stray_time(self._strays, rows["hour"].dt.epoch("s")))
        if self._link_hexagons is not None:
            hexagons = self._link_hexagons.gather(rows["link"]).fill_null(rows["hex"])
            rows = rows.filter(~at_stray_place(self._strays, hexagons))
        return rows


def _total_km(footprint: pl.DataFrame, key: str) -> pl.DataFrame:
    return footprint.group_by(key).agg(pl.sum("km")).sort(key)


def _is_negligible(km: Floats, usual_km: float, rule: Negligible) -> Bools:
    return km < min(rule.share * usual_km, rule.km)


def _stray_cells(footprint: pl.DataFrame) -> pl.Series:
    cells = _total_km(footprint, "cell")
    group = _neighbourhoods(cells["cell"].to_list())
    km = np.bincount(group, cells["km"].to_numpy()).astype(float)
    small = [_is_negligible(km, km.max(), rule) for _, rule in limits.STRAY_PLACES]
    lat, lon = np.radians([h3.cell_to_latlng(cell) for cell in cells["cell"]]).T
    points = np.column_stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
    may_stray = np.any(small, axis=0)
    rest = points[~may_stray[group]]
    stray = np.zeros(len(km), np.bool_)
    for number in np.flatnonzero(may_stray):
        nearest = np.arccos(min((points[group == number] @ rest.T).max(), 1))
        stray[number] = any(
            is_small[number] and nearest * MEAN_RADIUS_M / 1000 >= least_km
            for is_small, (least_km, _) in zip(small, limits.STRAY_PLACES, strict=True)
        )
    return cells["cell"].filter(stray[group]).implode()


def _neighbourhoods(cells: list[int]) -> Ints:
    """A number for each cell, shared by those that hang together."""
    group: dict[int, int] = {}
    unvisited = set(cells)
    for number, first in enumerate(cell for cell in cells if cell in unvisited):
        reached = {first}
        while reached:
            unvisited -= reached
            group |= dict.fromkeys(reached, number)
            reached = unvisited & {c for at in reached for c in h3.grid_disk(at, limits.CELL_GAP)}
    return np.array([group[cell] for cell in cells])


def _episodes(hour_s: Ints, gap_s: int) -> Ints:
    """A number for each of some sorted hours, which rises after each gap of at least `gap_s`."""
    return np.cumsum(np.diff(hour_s, prepend=hour_s[0]) - HOUR_S >= gap_s)


def _of_other_eras(hour_s: Ints, km: Floats) -> Bools:
    era = _episodes(hour_s, limits.ERA_GAP_S)
    era_km = np.bincount(era, km)
    large = np.flatnonzero(era_km >= limits.LEAST_ERA_SHARE * era_km.max())
    past = large[hour_s[np.searchsorted(era, large)] < time()]
    return era != (past[-1] if len(past) else large[0])


def _in_lulls(hour_s: Ints, date: Ints, km: Floats, least_gap_s: int) -> Bools:
    """The hours that a gap parts from the rest, and that hold next to no driving."""
    day = np.unique(date, return_inverse=True)[1]
    day_km = np.bincount(day, km)
    # Three quarters of the driving is on dates at least this busy, however many the strays are.
    ranked = np.sort(day_km)
    usual_km = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 4)]
    stray = np.zeros(len(hour_s), np.bool_)
    for gap_s, rule in limits.STRAY_DATES:
        episode = _episodes(hour_s, max(gap_s, least_gap_s))
        part = np.cumsum(np.diff(episode + day, prepend=0) > 0)  # An episode's share of a date.
        part_km = np.bincount(part, km)[part]
        busiest_km = np.maximum.reduceat(part_km, np.unique(episode, return_index=True)[1])
        stray |= _is_negligible(busiest_km, usual_km, rule)[episode]
    busy_s = np.concatenate([[-np.inf], hour_s[~stray], [np.inf]])
    after = np.searchsorted(busy_s, hour_s)
    return stray & (busy_s[after] - busy_s[after - 1] > limits.LONGEST_PAUSE_S)
