"""Whole runs on a generated town, held to what its fleet truly did.

Each figure is what the method gives today, which is not always the truth. The margins hold the
spread over eight seeds of the fleet, since another processor may round its way to another sample.
"""

from datetime import datetime
from functools import partial
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from tests.activity.truth import CURVES, grams_by_second
from tests.drawing import run, saved
from wearmap._network import load_network
from wearmap._settings import Settings
from wearmap._synthetic import EXACT, RIDE_HAILING_NOISE, Fleet, make_city, write_osm

TRIP = ["vehicle", "trip"]
RECEIVERS = {"exact": EXACT, "noisy": RIDE_HAILING_NOISE}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A function from a fix interval and a receiver to the run's figures beside the truth."""
    folder = tmp_path_factory.mktemp("town")
    roads = folder / "roads.osm.pbf"
    write_osm(make_city(2000), roads)
    network = load_network(roads, settings=Settings().network)
    start = datetime.fromisoformat("2025-01-14T08:00+01:00")
    fleet = partial(Fleet, network.graph, network.plane, 100, start)
    seconds = fleet().drive(hours=2).seconds
    speeds = [trip["speed_m_s"].to_numpy() for trip in seconds.partition_by(TRIP)]
    grams = np.concatenate([np.append(grams_by_second(speed), 0) for speed in speeds])
    link_g = np.bincount(seconds["link"], grams, len(network.graph.link_to))

    def measure(interval_s, receiver):
        logged = fleet().log(seconds, interval_s, RECEIVERS[receiver])
        logged = logged.unique(["vehicle", "time"], maintain_order=True, keep="first")
        fixes = logged.select("vehicle", "time", "lon", "lat")
        result = run(fixes, folder / f"{interval_s}{receiver}", roads, save="fixes", config=CURVES)
        found = saved(result, "fixes").select(
            pl.col("vehicle").cast(pl.Int32), pl.col("time").dt.epoch("s"), "link"
        )
        both = logged.join(found, on=["vehicle", "time"])
        links = saved(result, "links")
        return SimpleNamespace(
            mass=result.summary["brake_pm10_g"] / grams.sum(),
            distance=1000 * result.summary["vehicle_km"] / seconds["speed_m_s"].sum(),
            on_true_link=both["link"].eq_missing(both["true_link"]).mean(),
            link_correlation=np.corrcoef(links["brake_pm10_g"], link_g[links["link"]])[0, 1],
        )

    return measure


@pytest.mark.parametrize(
    ("interval_s", "receiver", "mass", "distance", "on_true_link", "link_correlation"),
    [
        (1, "exact", (1.0, 0.02), (1.0006, 0.0005), 0.999, 0.985),
        (1, "noisy", (1.085, 0.035), (0.9988, 0.001), 0.962, 0.955),
        (3, "exact", (0.91, 0.02), (1.0007, 0.0005), 0.9988, 0.98),
        (3, "noisy", (1.03, 0.045), (0.9968, 0.0015), 0.961, 0.95),
        (10, "noisy", (0.98, 0.045), (0.989, 0.002), 0.956, 0.91),
        (30, "noisy", (1.05, 0.1), (0.964, 0.005), 0.942, 0.54),
    ],
)
def test_mass_distance_and_links_are_as_near_the_truth_as_they_were(
    measured, interval_s, receiver, mass, distance, on_true_link, link_correlation
):
    found = measured(interval_s, receiver)
    assert found.mass == pytest.approx(mass[0], abs=mass[1])
    assert found.distance == pytest.approx(distance[0], abs=distance[1])
    assert found.on_true_link >= on_true_link
    assert found.link_correlation >= link_correlation
