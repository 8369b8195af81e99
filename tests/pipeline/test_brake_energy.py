"""The default model and the regions' fleets, through whole runs."""

import shutil

import numpy as np
import polars as pl
import pytest

import wearmap
from benchmarks.pedal import beside_pedal
from tests import drawing
from tests.release.surface import FIXTURE
from wearmap import WearmapError
from wearmap._activity.motion.estimate import known_motion
from wearmap._activity.tally.modes import classify
from wearmap._activity.tally.tallying import measure_trips
from wearmap._emissions.calculator import Calculator
from wearmap._inventory import access
from wearmap._schema.measures import MEASURES
from wearmap._schema.vehicles import PROBE_CLASSES
from wearmap._settings import load_settings
from wearmap._settings.regions import region_of_zone

#: From 30 to 20 m/s at 300 m, and from 10 m/s to a halt at the end, both at 2 m/s².
SPEEDS = np.r_[
    np.full(10, 30), 28:19:-2, np.full(5, 20), 19.8:10:-0.2, np.full(9, 10), 8:-1:-2, 0, 0
]
ALONG_M = np.r_[0, np.cumsum((SPEEDS[1:] + SPEEDS[:-1]) / 2)]
TRIP = drawing.fixes(np.column_stack([np.arange(len(SPEEDS)), ALONG_M, 0 * ALONG_M]))
ROAD = drawing.roads(straight=[(-20, 0), (1600, 0)])


def run(folder, traces=TRIP, **options):
    return wearmap.run(traces, out=folder, report=False, **options)


@pytest.fixture(scope="module")
def berlin(tmp_path_factory):
    return run(tmp_path_factory.mktemp("berlin"), roads=ROAD)


def test_the_pieces_of_a_link_follow_the_model(berlin, tmp_path):
    def first_over_last(inventory):
        pieces = inventory.map("piece")
        first = pieces["start_m"] < 700
        return pieces["brake_pm10_g"][first].sum() / pieces["brake_pm10_g"][~first].sum()

    curves = wearmap.price(
        berlin, config={"brake": {"model": "curves"}}, out=tmp_path, report=False
    )
    assert 3 < first_over_last(berlin) < 5.5  # The first braking sheds five times the energy.
    assert 0.6 < first_over_last(curves) < 1.6


@pytest.mark.parametrize(
    ("east", "north", "region"),
    [(0, 0, "europe"), (90.6, -21.9, "china"), (-101, -10.7, "north_america"), (64, -24, "world")],
)
def test_the_region_comes_from_the_place_and_not_from_the_zone(tmp_path, east, north, region):
    moved = TRIP.with_columns(pl.col("lon") + east, pl.col("lat") + north)
    found = run(tmp_path, moved, timezone="UTC", crs="EPSG:4326")
    assert found.summary["region"] == found.settings.fleet.region == region
    assert any("pads" in text for text in found.summary["caveats"]) == (region != "china")


def test_zones_of_a_region():
    zones = (
        "Atlantic/Canary",
        "Asia/Urumqi",
        "America/Toronto",
        "Asia/Seoul",
        "America/Lima",
        "UTC",
    )
    regions = ["europe", "china", "north_america", "japan_korea", "world", "world"]
    assert list(map(region_of_zone, zones)) == regions


def test_a_key_wins_over_the_region_and_a_scenarios_region_over_the_run(berlin, tmp_path):
    own = run(tmp_path / "own", config={"fleet": {"rear_drum_share": 1}}).settings.fleet
    assert (own.region, own.rear_drum_share, own.front_pads.low_metallic) == ("europe", 1, 0.85)
    china = {"fleet": {"region": "china"}}
    priced = wearmap.price(berlin, config=china, out=tmp_path / "priced", report=False)
    fresh = run(tmp_path / "fresh", roads=ROAD, config=china)
    assert priced.settings == fresh.settings
    assert priced.summary["brake_pm10_g"] == fresh.summary["brake_pm10_g"]
    assert 1.8 < berlin.summary["brake_pm10_g"] / priced.summary["brake_pm10_g"] < 2.6
    back = wearmap.price(
        priced, config={"fleet": {"region": "auto"}}, out=tmp_path / "back", report=False
    )
    assert back.settings == berlin.settings


def test_the_papers_method_keeps_the_papers_fleet(berlin, tmp_path):
    alone = run(tmp_path / "alone", method="chen2025").settings
    assert (alone.fleet.region, alone.brake.model, alone.brake.profile) == (
        "china",
        "curves",
        "composite",
    )
    assert run(tmp_path / "over", method="chen2025", config=berlin.settings).settings == alone
    assert run(tmp_path / "back", method="default", config=alone).settings == berlin.settings


@pytest.mark.parametrize("brake", [{"curves": "refitted"}, {"mass": "bins"}])
def test_a_key_of_the_curves_selects_them(berlin, tmp_path, brake):
    priced = wearmap.price(berlin, config={"brake": brake}, out=tmp_path, report=False)
    assert priced.summary["models"]["brake"] == "curves"
    assert priced.summary["brake_pm10_mg_per_km"] == pytest.approx(
        berlin.summary["model_spread"]["brake"]["curves"]
    )


def test_the_composition_follows_the_pads(berlin, tmp_path):
    def copper(name, region, **pads):
        fleet = {"region": region, "front_pads": pads, "rear_pads": pads}
        priced = wearmap.price(berlin, config={"fleet": fleet}, out=tmp_path / name, report=False)
        return priced.summary["brake_cu_g"], priced.summary["brake_pm10_g"]

    organic, metallic = copper("a", "china", organic=1), copper("b", "china", low_metallic=1)
    assert [cu / pm10 for cu, pm10 in (organic, metallic)] == pytest.approx([0.069, 0.0044])
    mixed = copper("c", "china", organic=0.5, low_metallic=0.5)
    assert mixed == pytest.approx(np.add(organic, metallic) / 2)
    cu, pm10 = copper("d", "europe", low_metallic=1)
    assert cu / pm10 == pytest.approx(0.0511)


def test_the_first_range_holds_every_model_and_the_measurements(berlin):
    summary = berlin.summary
    assert "published_curves" in summary["model_spread"]["brake"]
    for source, factors in summary["model_spread"].items():
        low, high = (
            1000 * g / summary["vehicle_km"] for g in summary["overall_range"][source].values()
        )
        assert low <= min(factors.values()) * (1 + 1e-9)
        assert high >= max(factors.values()) * (1 - 1e-9)
    tyres = summary["overall_range"]["tyre"]
    assert tyres["pm10_low_g"] / summary["tyre_pm10_g"] == pytest.approx(0.08 / 8.9238, rel=1e-3)


def test_an_emergency_stop_is_counted(tmp_path):
    speeds = np.r_[np.full(30, 28), 21, 14, 7, np.zeros(10)]
    along_m = np.r_[0, np.cumsum((speeds[1:] + speeds[:-1]) / 2)]
    rows = np.column_stack([np.arange(len(speeds)), along_m, 0 * along_m])
    summary = run(
        tmp_path, drawing.fixes(rows).with_columns(speed=speeds), speed_unit="m/s"
    ).summary
    assert 2 <= summary["capped_braking_s"] <= 5
    assert any("harder than 4.5" in text for text in summary["warnings"])
    assert summary["brake_pm10_g"] > 0.07  # 580 kJ, at about 0.2 mg/kJ


def test_a_stored_run_keeps_its_model_and_fleet_and_takes_days_at_todays_defaults(tmp_path):
    old = wearmap.open(shutil.copytree(FIXTURE / "run", tmp_path / "old"))
    with pytest.raises(WearmapError, match=r"'energy' needs. Make the run again"):
        wearmap.price(old, config={"brake": {"model": "energy"}}, out=tmp_path / "refused")
    text = (FIXTURE / "settings.toml").read_text(encoding="utf-8")
    (tmp_path / "new.toml").write_text(text.replace('curves = "refitted"', ""), encoding="utf-8")
    options = {"roads": FIXTURE / "roads.osm.pbf", "config": tmp_path / "new.toml"}
    so_far, fixes = old, pl.read_csv(FIXTURE / "traces.csv")
    for day in (1, 2):
        new = run(tmp_path / f"{day}", fixes.with_columns(pl.col("time") + day * 86_400), **options)
        assert (new.summary["models"]["brake"], new.summary["region"]) == ("energy", "europe")
        so_far = wearmap.merge([new, so_far], out=tmp_path / f"until {day}", report=False)
        assert so_far.settings == old.settings
        assert any("keeps the settings" in text for text in so_far.summary["warnings"])
    kept = old.settings.model_dump(include={"brake", "fleet"})
    day_g = wearmap.price(new, config=kept, out=tmp_path / "as old", report=False).summary[
        "brake_pm10_g"
    ]
    expected_g = old.summary["brake_pm10_g"] + 2 * day_g
    assert so_far.summary["brake_pm10_g"] == pytest.approx(expected_g, rel=1e-3)

    chosen = wearmap.price(
        new, config={"brake": {"model": "moves"}}, out=tmp_path / "m", report=False
    )
    with pytest.raises(WearmapError, match=r"brake\.model differs"):
        wearmap.merge([old, chosen], out=tmp_path / "refused")


def test_braking_follows_a_real_pedal(data, tmp_path):
    log = pl.read_parquet(data / "driving" / "world" / "seoul_kia_brake.parquet")
    found = beside_pedal(log, tmp_path, {})
    assert found["F1"] >= 0.72
    assert found["events over presses"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("km_h", "percent"), [(80, 3), (90, 2.5), (50, 6), (80, 0), (65, 0)])
def test_a_cars_trace_stands_for_a_truck_on_a_slope_that_the_car_coasts_down(km_h, percent):
    motion, grade = known_motion([np.full(301, km_h / 3.6)]), np.full(300, -percent / 100, "f4")
    settings = wearmap.Settings(fleet={"shares": {"truck": 1}})

    def grams(kind):
        code = PROBE_CLASSES.index(kind)
        modes = classify(motion, grade, np.uint8([code]), settings.driving)
        table = pl.DataFrame(measure_trips(motion, modes)[0], list(MEASURES), orient="row")
        table = table.with_columns(pl.lit(code).alias("class"))
        return Calculator(settings).price(table)["brake_pm10_g"].item()

    own, unclassified = grams("truck"), grams("unclassified")
    assert (own > 0) == (percent > 0)
    assert unclassified == pytest.approx(own, rel=0.35)


def test_a_detected_region_gives_way_to_another_place_and_to_a_hand(berlin, tmp_path):
    moved = TRIP.with_columns(pl.col("lon") - 101, pl.col("lat") - 10.7)
    fresh = run(tmp_path / "fresh", moved).settings
    assert run(tmp_path / "moved", moved, config=berlin.settings).settings == fresh
    edited = berlin.settings.model_dump()
    edited["fleet"]["region"] = "north_america"
    fleet = run(tmp_path / "edited", config=edited).settings.fleet
    assert (fleet.region, fleet.front_pads) == ("north_america", fresh.fleet.front_pads)


def test_auto_in_a_scenario_goes_by_the_place_and_not_by_the_zone(tmp_path):
    china = run(tmp_path / "china", timezone="UTC", config={"fleet": {"region": "china"}})
    auto = {"fleet": {"region": "auto"}}
    priced = wearmap.price(china, config=auto, out=tmp_path / "auto", report=False)
    assert priced.summary["region"] == "europe"


def test_traces_in_two_regions_are_warned_of(tmp_path):
    far = TRIP.with_columns(pl.col("lon") - 101, pl.col("lat") - 10.7)
    named = [t.with_columns(vehicle=pl.lit(n)) for n, t in (("a", TRIP), ("b", TRIP), ("c", far))]
    summary = run(tmp_path, pl.concat(named)).summary
    assert any("33% of the fixes lie outside Europe" in text for text in summary["warnings"])


def test_a_stored_runs_settings_and_report_are_whole(tmp_path):
    old = wearmap.open(shutil.copytree(FIXTURE / "run", tmp_path / "old"))
    assert load_settings(old.summary["settings"]).fleet.region == "china"
    paper = {"brake": {"model": "curves", "curves": "published"}}
    priced = wearmap.price(old, config=paper, out=tmp_path / "paper", report=False)
    assert access.summary_with_ranges(old).model_spread["brake"]["published_curves"] == (
        pytest.approx(priced.summary["model_spread"]["brake"]["curves"])
    )
