"""Each check on both sides of its threshold, on an activity made by hand."""

from collections import Counter
from dataclasses import replace

import polars as pl
import pytest

from tests.inventory import town
from wearmap._checks import Evidence, footprint, run_checks, strays
from wearmap._settings import load_settings
from wearmap._store.activity import Activity
from wearmap._store.run_files import RunFiles


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """10 km at 36 km/h on link 0, and as much in a hexagon that lies north of the roads."""
    folder = tmp_path_factory.mktemp("checks")
    town.write_activity(folder / "activity", town.drive(0, 0, 50) + town.drive(None, 0, 50))
    return folder


@pytest.fixture
def judge(folder):
    def judge(name, counts=(), totals=(), network=(), summary=(), grade=0.0, config=None, **more):
        elevation_m = pl.when(pl.col("piece") >= more.pop("flat_pieces", 0)).then(100.0)
        activity = Activity(RunFiles(folder))
        facts = activity.facts
        facts["counts"] = {"trips": 100, **dict.fromkeys(("fixes_read", "fixes_used"), 1000)}
        facts["counts"] |= {"fixes_matched": 1000, **dict(counts)}
        facts["summary"]["inputs"]["network"] |= {"bounds": [11, 49.9, 11.2, 50.2], **dict(network)}
        facts["summary"] |= dict(summary)
        pieces = activity.files.scan("activity/network/pieces.parquet").with_columns(
            grade=grade, elevation_m=elevation_m
        )
        travel = strays.mark(footprint.of_activity(activity, pieces), town.ZONE)
        evidence = Evidence(activity, load_settings(config), pieces, travel, {"brake": 10.0}, 0.0)
        evidence = replace(evidence, **more)
        evidence.totals.update(totals)
        checks = {check.name: check for check in run_checks(evidence)}
        assert Counter(c.verdict for c in checks.values() if c.name != name).keys() == {"pass"}
        return f"{checks[name].verdict}: {checks[name].message}"

    return judge


SHORT = {"fixes_in_short_trips": 201}
UNMATCHED = {"fixes_matched": 899}
DEM = {"dem": ["dem.tif"]}
ONE_CAR = {"vehicles": 1, "trips": 4}


@pytest.mark.parametrize(
    ("name", "case", "verdict", "words"),
    [
        ("dropped_fixes", {"counts": {"dropped.lone_fix": 50}}, "pass", "of 1,000 fixes"),
        ("dropped_fixes", {"counts": {"dropped.lone_fix": 51}}, "warn", "driving.max_gap_s"),
        ("dropped_fixes", {"counts": {"dropped.lone_fix": 501}}, "fail", "501 fixes (50%)"),
        ("dropped_fixes", {"counts": {"dropped.walk": 11}}, "warn", "walking pace"),
        ("dropped_fixes", {"counts": {"dropped.ignition_off": 900}}, "warn", "ignition=none"),
        ("vehicle_ids", {"counts": {"split.shared_id": 1}}, "pass", "1 of 100 trips"),
        ("vehicle_ids", {"counts": {"split.shared_id": 2}}, "warn", "--columns vehicle="),
        ("fix_interval", {"counts": {"fixes_held": 51}}, "warn", "repeat an old position"),
        ("position_noise", {"counts": {"fixes_rough": 51}}, "warn", "leap about"),
        ("trip_lengths", {"counts": {"fixes_in_short_trips": 200}}, "pass", "0.2 km"),
        ("trip_lengths", {"counts": SHORT}, "warn", "a new vehicle or trip ID"),
        ("trip_lengths", {"counts": SHORT | {"split.gap": 60}}, "warn", "after a gap"),
        ("trip_lengths", {"counts": SHORT | {"split.impossible_jump": 60}}, "warn", "a jump"),
        ("trip_lengths", {"counts": SHORT, "is_thinned": True}, "pass", "Not judged"),
        ("matched_share", {"counts": {"fixes_matched": 900}}, "pass", "90.0%"),
        ("matched_share", {"counts": UNMATCHED}, "warn", "cannot tell why"),
        ("matched_share", {"counts": {"fixes_matched": 499}}, "fail", "Only 50%"),
        (
            "matched_share",
            {"counts": UNMATCHED, "network": {"bounds": [11, 49.99, 11.01, 50]}},
            "warn",
            "100% is outside the area",
        ),
        (
            "matched_share",
            {"counts": UNMATCHED, "summary": {"position_error_m": 55.0}},
            "warn",
            "55 m of noise",
        ),
        ("speeds", {}, "pass", "36 km/h"),
        ("speeds", {"totals": {"seconds": 20_000, "opmode_1_s": 18_000}}, "pass", "36 km/h"),
        ("speeds", {"totals": {"seconds": 18_000}}, "warn", "is 4 km/h"),
        ("speeds", {"totals": {"seconds": 500}}, "warn", "is 144 km/h"),
        ("speeds", {"totals": {"metres": 99}}, "fail", "99 m in all"),
        ("speeds", {"counts": {"trips_speed_refused": 6}}, "warn", "speed=none"),
        ("decelerations", {"totals": {"capped_braking_s": 2}}, "pass", "1.0%"),
        ("decelerations", {"totals": {"capped_braking_s": 4}}, "warn", "2% of the braking"),
        ("grades", {"network": DEM, "grade": -0.17}, "pass", "17.0%"),
        ("grades", {"network": DEM, "grade": -0.19}, "warn", "100% of the driving"),
        ("grades", {"network": DEM, "flat_pieces": 1}, "warn", "25% of the driving on roads is wh"),
        ("emission_factors", {"mg_per_km": {"brake": 54}}, "pass", "brake 54"),
        ("emission_factors", {"mg_per_km": {"brake": 55}}, "warn", "55 mg/km, and over 54"),
        ("emission_factors", {"mg_per_km": {"brake": 230}, "heavy_share": 1}, "pass", "230"),
        ("emission_factors", {"mg_per_km": {"brake": 0.02}}, "warn", "under 0.028"),
        (
            "emission_factors",
            {"mg_per_km": {"tyre": 900}, "config": {"calibration": {"tyre": 100}}},
            "fail",
            "calibration.tyre multiplies it by 100",
        ),
        ("privacy", {}, "pass", "5 vehicles"),
        ("privacy", {"summary": {"vehicles": 4}}, "warn", "home"),
        ("privacy", {"summary": ONE_CAR, "config": {"report": {"min_passes": 4}}}, "warn", "home"),
        ("privacy", {"summary": ONE_CAR, "config": {"report": {"min_passes": 5}}}, "pass", "only"),
    ],
)
def test_verdict(judge, name, case, verdict, words):
    found = judge(name, **case)
    assert found.startswith(verdict)
    assert words in found


def test_zones_that_keep_one_clock_are_no_warning(judge, folder):
    activity = Activity(RunFiles(folder))
    home = footprint.of_activity(activity, activity.files.scan("activity/network/pieces.parquet"))
    for place, verdict in (((48.9, 2.3), "pass"), ((51.5, -0.1), "warn")):
        hexagon = pl.lit(town.h3.latlng_to_cell(*place, 9), pl.UInt64)
        abroad = home.with_columns(hex=hexagon, cell=footprint.cell_of(hexagon))
        both = strays.mark(pl.concat([home, abroad]), town.ZONE)
        assert judge("time_zones", footprint=both).startswith(verdict)
