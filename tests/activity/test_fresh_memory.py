"""No result depends on what fresh arrays happen to hold."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from tests.drawing import run
from wearmap._network import load_network
from wearmap._settings import Settings
from wearmap._synthetic import RIDE_HAILING_NOISE, Fleet, make_city, write_osm

#: As float64 and as float32, since some buffers are made as bytes and used as either.
LEFTOVERS = [
    np.array(value, kind) for kind in ("f8", "f4") for value in (np.inf, -np.inf, np.nan, 3e38)
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Roads, and trips of many lengths at three intervals, some with a speed."""
    roads = tmp_path_factory.mktemp("town") / "roads.osm.pbf"
    write_osm(make_city(500), roads)
    network = load_network(roads, settings=Settings().network)
    fleet = Fleet(network.graph, network.plane, 6, datetime.fromisoformat("2025-01-14T08:00+01:00"))
    seconds, parts = fleet.drive(hours=1).seconds, []
    for interval_s in (1, 3, 30):
        fixes = fleet.log(seconds, interval_s, RIDE_HAILING_NOISE)
        vehicle = pl.format("{}-{}", "vehicle", pl.lit(interval_s))
        speed = pl.when(pl.col("vehicle") % 2 == 0).then("true_speed_m_s")
        parts.append(fixes.select(vehicle.alias("vehicle"), "time", "lon", "lat", speed=speed))
    # The longest trip ends with a whole set of lanes, where nothing was written before.
    north = pl.int_range(4001, eager=True)
    far = {"time": parts[0]["time"][0] + north, "lon": 10.0, "lat": 50 + north * 1e-4}
    parts.append(pl.DataFrame({"vehicle": "long", **far}))
    return roads, pl.concat(parts, how="diagonal_relaxed")


def tables(town, folder, **options):
    roads, fixes = town
    folder = run(fixes, folder, roads, threads=1, timezone="UTC", **options).folder
    paths = sorted(folder.rglob("*.parquet"))
    return {path.relative_to(folder): pl.read_parquet(path) for path in paths}


def filling(allocate, leftover):
    def filled(*arguments, **keywords):
        array = allocate(*arguments, **keywords)
        if array.flags.c_contiguous and array.size and not array.dtype.hasobject:
            raw = array.reshape(-1).view(np.uint8)
            raw[: len(raw) - len(raw) % leftover.itemsize].view(leftover.dtype).fill(leftover)
        return array

    return filled


@pytest.mark.parametrize("method", [None, "chen2025"])
def test_results_are_the_same_whatever_was_left_in_memory(town, tmp_path, monkeypatch, method):
    clean = tables(town, tmp_path, method=method)
    for number, leftover in enumerate(LEFTOVERS):
        with monkeypatch.context() as patch:
            patch.setattr(np, "empty", filling(np.empty, leftover))
            patch.setattr(np, "empty_like", filling(np.empty_like, leftover))
            found = tables(town, tmp_path / str(number), method=method)
        differing = [str(name) for name, table in clean.items() if not table.equals(found[name])]
        assert not differing, repr(leftover)
