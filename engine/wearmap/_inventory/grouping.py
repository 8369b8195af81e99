"""`Inventory.by`: the priced hours, summed by any mix of place, time and class."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._inventory.allocation import Allocation
from wearmap._inventory.columns import CLOCK, PLACE_HOUR, on_clock
from wearmap._inventory.hourly import HourlyEmissions
from wearmap._inventory.roads import RoadTables
from wearmap._inventory.sums import running_total, total_by
from wearmap._schema.vocabulary import ROAD_TYPES

#: The places smaller than a link, smallest first.
_ZONES = ("piece", "intersection", "hex")
_ON_ROADS_ONLY = ("link", "piece", "intersection")
KEYS = ("link", *_ZONES, "road_type", "hour", *CLOCK, "class")
OFF_ROAD = "off_road"
_ROAD_TYPE_NAMES = pl.Enum(sorted([*ROAD_TYPES, OFF_ROAD]))


def sums_by(
    keys: Sequence[str],
    sums: Sequence[str],
    priced: HourlyEmissions,
    roads: RoadTables,
    allocation: Callable[[], Allocation],
) -> pl.DataFrame:
    """The `sums` for each combination of `keys` that saw travel."""
    for key in keys:
        if key not in KEYS:
            raise WearmapError("by", f"'{key}' is not a key", suggest(key, KEYS))
    keys = list(dict.fromkeys(keys))
    columns = [*PLACE_HOUR, *["class"] * ("class" in keys), *sums]
    parts: Iterable[pl.DataFrame] = (_with_keys(p, keys, roads) for p in priced.parts(columns))
    if any(zone in keys for zone in _ZONES):
        parts = _in_zones(parts, keys, sums, roads, allocation())
    total = running_total(parts, keys, sums)
    return total.with_columns(
        pl.col(key).cast(pl.String) for key in {"class", "road_type"} & {*keys}
    )


def _with_keys(part: pl.DataFrame, keys: Sequence[str], roads: RoadTables) -> pl.DataFrame:
    if any(key in _ON_ROADS_ONLY for key in keys):
        part = part.drop_nulls("link")
    if "road_type" in keys:
        road_type = roads.links["road_type"].cast(_ROAD_TYPE_NAMES)
        part = part.with_columns(road_type.gather(part["link"]).fill_null(OFF_ROAD))
    return part.with_columns(**{k: on_clock(part["hour"], CLOCK[k]) for k in keys if k in CLOCK})


def _in_zones(
    parts: Iterable[pl.DataFrame],
    keys: Sequence[str],
    sums: Sequence[str],
    roads: RoadTables,
    allocation: Allocation,
) -> Iterator[pl.DataFrame]:
    """Hand each link's sums to its pieces' zones. Travel off the roads knows its hexagon."""
    zones = [zone for zone in _ZONES if zone in keys]
    others = [key for key in keys if key not in zones]
    shares = zone_shares(zones, sums, roads, allocation)
    off_road = []

    def slots() -> Iterator[pl.DataFrame]:
        for part in parts:
            if part["link"].has_nulls():
                off_road.append(total_by(part.filter(pl.col("link").is_null()), keys, sums))
            on = part.drop_nulls("link")
            yield on.select(*others, *sums, slot=allocation.slot_of(on))

    # Unless days are kept apart, they can be added first and handed out once.
    by_day = "hour" in keys or "date" in keys
    for rows in slots() if by_day else [running_total(slots(), ["slot", *others], sums)]:
        joined = rows.join(shares, on="slot", suffix="_share", maintain_order="left_right")
        yield joined.select(
            *keys,
            *(
                (pl.col(allocation.carrier(name)) * pl.col(f"{name}_share")).alias(name)
                for name in sums
            ),
        )
    yield from off_road


def zone_shares(
    zones: Sequence[str], sums: Sequence[str], roads: RoadTables, allocation: Allocation
) -> pl.DataFrame:
    """For each slot and each zone that it touches, the share of each sum."""
    entries = roads.pieces.select(zones)[allocation.piece].with_columns(
        pl.Series("slot", allocation.slot),
        *(pl.Series(name, allocation.shares(name)) for name in sums),
    )
    if "passes" in sums and zones[0] != "piece":
        entries = entries.with_columns(
            pl.col("passes") * allocation.entering(zones[0])[allocation.piece]
        )
    return total_by(entries.drop_nulls(zones), ["slot", *zones], sums)
