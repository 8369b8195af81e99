"""A little driving with known answers, and ways to write and read it."""

from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.geodesy import LocalPlane, distance_m
from wearmap._settings.traces import TraceSettings
from wearmap._traces import open_traces

BERLIN, CHENGDU, DENVER = (13.40, 52.52), (104.06, 30.66), (-104.99, 39.74)
START_S = 1_684_130_400  # 2023-05-15 08:00 in Berlin


def driving(place=BERLIN, vehicles=("007", "7"), fixes=120, every_s=2, start_s=START_S):
    """Vehicles side by side, 3 km apart, whose speed swings between 6 and 14 m/s."""
    seconds = np.arange(fixes) * every_s
    along_m = 10 * seconds + 80 * (1 - np.cos(seconds / 20))
    parts = []
    for k, vehicle in enumerate(vehicles):
        lon, lat = LocalPlane(*place).inverse(0.8 * along_m, 0.6 * along_m + 3000 * k)
        columns = {"time": start_s + seconds, "lon": lon.round(6), "lat": lat.round(6)}
        speed = (10 + 4 * np.sin(seconds / 20)).round(2)
        parts.append(pl.DataFrame({"vehicle": vehicle, **columns, "speed": speed}))
    return pl.concat(parts)


def roads_under(truth):
    """The distance to roads that lie under those fixes."""

    def nearest_m(lon, lat):
        road = truth["lon"].to_numpy(), truth["lat"].to_numpy()
        return distance_m(lon[:, None], lat[:, None], *road).min(axis=1)

    return nearest_m


def clock(pattern, zone="Europe/Berlin"):
    """The `time` column as text."""
    moments = pl.from_epoch("time").dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    return moments.dt.strftime(pattern)


class Read(NamedTuple):
    fixes: pl.DataFrame
    rejected: pl.DataFrame
    warnings: str
    description: dict
    timezone: str
    notes: str

    @property
    def reasons(self):
        return dict(self.rejected["reason"].value_counts().rows())


def read(traces, roads=None, **settings):
    opened = open_traces(traces, TraceSettings(**settings), roads)
    batches = [batch for source in opened.sources for batch in source.batches()]
    fixes, rejected = (pl.concat(part, how="diagonal") for part in zip(*batches, strict=True))
    description = opened.sources[0].describe()
    warnings, notes = " ".join(opened.warnings), " ".join(opened.notes)
    return Read(fixes, rejected, warnings, description, opened.timezone, notes)


def assert_same(found, truth, *, ids=True, within_deg=1e-9):
    """Every fix is there, at its time and place, and with its speed if it has one."""
    assert found.rejected.is_empty(), found.reasons
    fixes, truth = found.fixes.sort("time_ms", "lat"), truth.sort("time", "lat")
    assert fixes["time_ms"].to_list() == (truth["time"] * 1000).round().to_list()
    np.testing.assert_allclose(fixes["lon", "lat"], truth["lon", "lat"], atol=within_deg, rtol=0)
    if ids:
        assert fixes["vehicle"].to_list() == truth["vehicle"].to_list()
    if "speed_m_s" in fixes.columns:
        np.testing.assert_allclose(fixes["speed_m_s"], truth["speed"], rtol=1e-3)


def write(path, content, encoding="utf-8", **options):
    text = content if isinstance(content, str) else content.write_csv(**options)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path
