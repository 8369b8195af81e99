import json
import re

import geopandas as gpd
import polars as pl
import pytest
import shapely
from typer.testing import CliRunner

import wearmap
from tests import drawing
from wearmap._cli import app
from wearmap._cli.traces import parse_columns


def test_findings_agree_with_the_run(town):
    found = wearmap.check(town.traces, roads=town.options["roads"], dem=town.options["dem"])
    summary = town.whole.summary
    assert found["fixes_estimated"] == summary["fixes_read"]
    assert found["fixes_used"] > 0.95 * found["fixes_sampled"]
    assert found["fixes_sampled"] < summary["fixes_read"] / 2
    matched = summary["fixes_matched"] / summary["fixes_used"]
    assert found["matched_share"] == pytest.approx(matched, abs=0.01)
    assert found["position_error_m"] == pytest.approx(summary["position_error_m"], rel=0.1)
    assert found["period"]["start"][:13] == summary["period"]["start"][:13]
    assert found["area"]["west"] == pytest.approx(town.fixes["lon"].quantile(0.001), abs=1e-3)
    assert (found["fix_interval_s"], found["braking"]) == (3, "resolved")


@pytest.mark.parametrize(("every", "verdict"), [(3, "partly_resolved"), (10, "unresolved")])
def test_sparse_fixes_resolve_less(town, every, verdict):
    assert (
        wearmap.check(town.fixes.sort("vehicle", "time").head(30_000).gather_every(every))[
            "braking"
        ]
        == verdict
    )


def test_command_takes_several_dem_files(town):
    roads, dem = str(town.options["roads"]), str(town.options["dem"])
    text = CliRunner().invoke(app, ["check", str(town.traces), "--roads", roads, "--dem", dem, dem])
    assert "lon=lon, lat=lat" in text.stdout
    assert "Fix interval  3 s" in text.stdout
    data = CliRunner().invoke(app, ["check", "--json", "--dem", dem, dem, str(town.traces)])
    assert json.loads(data.stdout)["files"] == 1


def test_columns_option():
    assert parse_columns(["time=Date, local,lon=x", "LAT = y"]) == {
        "time": "Date, local",
        "lon": "x",
        "lat": "y",
    }
    with pytest.raises(wearmap.WearmapError, match="ROLE=NAME"):
        parse_columns(["ts"])


def test_roads_that_lie_elsewhere_or_cover_a_part(town):
    moved = town.fixes.with_columns(pl.col("lon") + 0.5, vehicle=pl.format("{} far", "vehicle"))
    with pytest.raises(wearmap.WearmapError, match="roads do not cover the traces"):
        wearmap.check(moved, roads=town.options["roads"])
    warnings = wearmap.check([town.fixes, moved], roads=town.options["roads"])["warnings"]
    [warning] = warnings
    assert re.match("Only 50% of the fixes lie on the roads.*outside the area", warning)


def test_swapped_axes_are_put_right_by_the_roads(town):
    found = wearmap.check(
        town.fixes.with_columns(lon="lat", lat="lon"), roads=town.options["roads"]
    )
    assert found["matched_share"] > 0.95
    assert any("swapped" in warning for warning in found["warnings"])


def test_roads_in_wkt_do_not_overrule_the_headings_of_the_traces(tmp_path):
    line = drawing.roads(a=[(0, 0), (2000, 0)]).geometry[0]
    swapped = shapely.transform(line, lambda points: points[:, ::-1])
    (tmp_path / "r.csv").write_text(f'id,geometry\n1,"{swapped.wkt}"\n')
    traces = drawing.fixes(drawing.drive([(0, 0), (2000, 0)]))
    with pytest.raises(wearmap.WearmapError, match=r"one of them has.*--columns lon=lat,lat=lon"):
        wearmap.check(traces, roads=tmp_path / "r.csv")
    found = wearmap.check(traces, roads=tmp_path / "r.csv", columns={"lon": "lat", "lat": "lon"})
    assert found["matched_share"] == 1


def test_didi_shows_its_datum(data):
    found = wearmap.check(data / "chengdu/gps_20161101", roads=data / "chengdu/roads.osm.pbf")
    assert found["traces"][0]["crs"] == "GCJ-02"
    assert found["matched_share"] > 0.97


def test_dem_that_covers_the_roads_but_not_the_traces(town):
    lon, lat = town.fixes["lon", "lat"].row(0)
    lines = [shapely.LineString([(x, lat), (x + 0.003, lat)]) for x in (lon, lon + 0.3)]
    roads = gpd.GeoDataFrame({"highway": ["primary"] * 2}, geometry=lines, crs=4326)
    far = town.fixes.head(500).with_columns(pl.col("lon") + 0.3)
    with pytest.raises(wearmap.WearmapError, match="DEM does not cover the traces"):
        wearmap.check(far, roads=roads, dem=town.options["dem"])
