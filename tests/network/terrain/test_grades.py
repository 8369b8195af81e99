import zipfile

import numpy as np
import polars as pl
import pytest
import rasterio
from scipy.ndimage import gaussian_filter

from tests.drawing import PLANE, roads
from tests.network.helpers import eastward, grid, load, table, write_dem, write_osm
from wearmap import WearmapError
from wearmap._network.terrain import heights

LINE = roads(main=[(0, 0), (2000, 0)])
TOWN = roads(**grid(10))


def ramp(x, y):
    return 100 + 0.05 * x


def noise(x, y):
    return np.random.default_rng(0).normal(0, 3, x.shape)


def hills(x, y):
    return 100 + 18 * np.sin(x / 160) + 18 * np.sin(y / 160)


def grades(network):
    return eastward(network)["grade"].to_numpy()


@pytest.mark.parametrize("crs", [4326, 3857, 25833])
def test_uphill_is_positive_in_any_crs(tmp_path, crs):
    network = load(LINE, dem=write_dem(tmp_path / "d.tif", ramp, crs=crs))
    pieces = eastward(network)
    assert pieces["grade"].to_numpy() == pytest.approx(0.05, abs=0.001)
    middle_m = (pieces["x"] + pieces["length_m"] / 2).to_numpy()
    assert pieces["elevation_m"].to_numpy() == pytest.approx(ramp(middle_m, 0), abs=0.1)
    assert sorted(table(network)["grade"]) == pytest.approx([-0.05, 0.05], abs=0.0005)
    # A smooth DEM errs by 0.03 pixels of 10 m, and by a quarter of the slope's 0.5 m a pixel.
    assert network.describe()["dem_error_m"] == pytest.approx(np.hypot(0.3, 0.125), abs=0.025)
    assert network.describe()["dem_pixel_m"] == pytest.approx(10, abs=0.7)
    assert network.warnings == []


def test_noise_on_a_plain_gives_no_grades(tmp_path):
    dem = write_dem(tmp_path / "d.tif", noise, pixel_m=30)
    town = load(TOWN, dem=dem)
    assert town.describe()["dem_error_m"] == pytest.approx(3, rel=0.15)
    assert np.abs(town.graph.piece_grade).max() < 0.002
    assert np.abs(load(LINE, dem=dem).graph.piece_grade).max() < 0.003


def test_hills_survive_the_same_noise(tmp_path):
    dem = write_dem(tmp_path / "d.tif", lambda x, y: hills(x, y) + noise(x, y), pixel_m=30)
    pieces = eastward(load(TOWN, dem=dem))
    true = 18 / 160 * np.cos((pieces["x"] + pieces["length_m"] / 2).to_numpy() / 160)
    found = pieces["grade"].to_numpy()
    assert found @ true / (true @ true) > 0.85
    assert np.std(found - true) < 0.02


def blurred_noise(x, y):
    blurred = gaussian_filter(noise(x, y), 2)
    return 3 * blurred / blurred.std()


def roofs(x, y):
    return 25.0 * (np.random.default_rng(0).random(x.shape) < 0.03)


@pytest.mark.parametrize(
    ("relief", "fault", "rms_error"),
    [
        (1, noise, 0.01066),
        (0.2, noise, 0.01566),  # Such gentle hills are lost in the noise: this is their own grade.
        (0, blurred_noise, 0.000916),
        (0.2, roofs, 0.00588),
    ],
)
def test_the_fit_keeps_its_accuracy(tmp_path, relief, fault, rms_error):
    """The errors are as measured against the true grades, so that any change to the fit shows."""
    dem = write_dem(tmp_path / "d.tif", lambda x, y: relief * hills(x, y) + fault(x, y), pixel_m=30)
    pieces = eastward(load(TOWN, dem=dem))
    from_m, length_m = pieces["x"].to_numpy(), pieces["length_m"].to_numpy()
    true = relief * (hills(from_m + length_m, 0) - hills(from_m, 0)) / length_m
    error = pieces["grade"].to_numpy() - true
    assert np.sqrt(np.mean(error**2)) == pytest.approx(rms_error, rel=0.01)


def test_a_plain_stays_flat_beside_a_hill(tmp_path):
    def ground(x, y):
        return 0.08 * np.maximum(x - 1500, 0) + noise(x, y)

    pieces = eastward(
        load(
            roads(**grid(10, 200)),
            dem=write_dem(tmp_path / "d.tif", ground, pixel_m=30, box=(-300, -300, 2300, 2300)),
        )
    )
    assert pieces.filter(pl.col("x") < 700)["grade"].abs().max() < 0.003
    assert pieces.filter(pl.col("x") > 1700)["grade"].mean() == pytest.approx(0.08, abs=0.01)


def test_solving_in_tiles_changes_nothing(tmp_path, monkeypatch):
    def ground(x, y):  # Noise makes the fit reach far along the roads.
        return 0.01 * x + noise(x, y)

    dem = write_dem(tmp_path / "d.tif", ground, pixel_m=30, box=(-300, -300, 5300, 5300))
    tunnel = [(0, 0), (4000, 4500), (5000, 5000)], {"tunnel": "yes"}
    town = roads(**grid(10, 500), under=tunnel)
    whole = load(town, dem=dem).graph.piece_grade
    monkeypatch.setattr(heights, "_STATIONS_PER_TILE", 400)
    tiled = load(town, dem=dem, dem_unit="m").graph.piece_grade
    assert tiled == pytest.approx(whole, abs=1e-4)


@pytest.mark.parametrize(("key", "bump_m"), [("tunnel", 400), ("bridge", -80)])
def test_tunnels_and_bridges_run_straight_between_their_ends(tmp_path, key, bump_m):
    """graphhopper/graphhopper#1363 and gboeing/osmnx#1151."""

    def ground(x, y):
        return 100 + 0.02 * x + bump_m * np.maximum(1 - np.abs(x - 1000) / 380, 0)

    nodes = {k: (x, 0) for k, x in enumerate([0, 600, 900, 1400, 2000], start=1)}
    road = {"highway": "primary", "name": "Pass Road"}
    ways = [([1, 2], road), ([2, 3], road | {key: "yes"}), ([3, 4], road | {key: "yes"})]
    path = write_osm(tmp_path, nodes, [*ways, ([4, 5], road)])
    pieces = eastward(load(path, dem=write_dem(tmp_path / "d.tif", ground)))
    assert pieces.filter(key)["length_m"].sum() == pytest.approx(800, abs=0.1)
    assert pieces["grade"].to_numpy() == pytest.approx(0.02, abs=0.001)
    assert np.ptp(pieces.filter(key)["grade"].to_numpy()) < 1e-6


def test_a_tunnel_does_not_follow_the_bend_of_its_approaches(tmp_path):
    ridge = write_dem(tmp_path / "d.tif", lambda x, y: 100 - 0.06 * np.abs(x - 1000))
    tunnel = [(800, 0), (1200, 0)], {"tunnel": "yes"}
    network = load(roads(a=[(0, 0), (800, 0)], b=tunnel, c=[(1200, 0), (2000, 0)]), dem=ridge)
    assert eastward(network).filter("tunnel")["grade"].to_numpy() == pytest.approx(0, abs=1e-4)


def test_the_hill_over_a_portal_lifts_the_road_little(tmp_path):
    """The DEM is 2 m too high from the portal on, and the road is level at 0 m."""
    dem = write_dem(tmp_path / "d.tif", lambda x, y: 2.0 * (x > 980))
    tunnel = [(1000, 0), (1200, 0)], {"tunnel": "yes"}
    pieces = eastward(load(roads(a=[(0, 0), (1000, 0)], b=tunnel), dem=dem))
    assert pieces.filter(~pl.col("tunnel"))["elevation_m"].max() < 0.2


def test_links_of_no_length_make_no_cliffs(tmp_path):
    """gboeing/osmnx#156."""
    nodes = {1: (0, 0), 2: (500, 0), 3: (500, 0), 4: (500.05, 0), 5: (1000, 0)}
    path = write_osm(tmp_path, nodes, [([k, k + 1], {"highway": "service"}) for k in range(1, 5)])
    network = load(path, dem=write_dem(tmp_path / "d.tif", ramp))
    assert len(network.graph.link_to) == 6
    assert 0 <= grades(network).min() <= grades(network).max() < 0.055


def test_grades_are_bounded_by_the_type_of_road(tmp_path):
    dem = write_dem(tmp_path / "d.tif", lambda x, y: 0.2 * x)
    for highway, expected in (("motorway", 0.08), ("residential", 0.2)):
        network = load(roads(a=([(0, 0), (2000, 0)], {"highway": highway})), dem=dem)
        assert grades(network) == pytest.approx(expected, abs=0.002)
    bridge = [(900, 0), (1000, 0)], {"bridge": "yes"}
    network = load(roads(a=[(0, 0), (900, 0)], b=bridge, c=[(1000, 0), (2000, 0)]), dem=dem)
    assert eastward(network).filter("bridge")["grade"].to_numpy() == pytest.approx(0.12)


@pytest.mark.parametrize(("void", "declared"), [(-1000, -1000), (-32768, None), (np.nan, None)])
def test_a_small_void_is_bridged_and_reported(tmp_path, void, declared):
    """graphhopper/graphhopper#3012."""

    def ground(x, y):
        return np.where(np.abs(x - 1000) < 120, void, ramp(x, y))

    network = load(LINE, dem=write_dem(tmp_path / "d.tif", ground, nodata=declared))
    assert grades(network) == pytest.approx(0.05, abs=0.002)
    assert 240 / 2000 <= network.describe()["dem_filled_share"] <= (240 + 2 * 50) / 2000
    assert "voids" in network.warnings[0]


def test_beyond_the_dem_heights_are_missing_and_roads_flat(tmp_path):
    west = write_dem(tmp_path / "d.tif", ramp, box=(-300, -300, 720, 300))
    network = load(roads(a=[(0, 0), (1500, 0)], b=[(1500, 0), (2000, 0)]), dem=west)
    beyond = eastward(network).filter(pl.col("x") > 1040)
    assert beyond["elevation_m"].is_null().all()
    assert (beyond["grade"] == 0).all()
    assert eastward(network).filter(pl.col("x") < 950)["elevation_m"].null_count() == 0
    assert 950 / 2000 <= network.describe()["dem_covered_share"] <= 0.5
    assert "does not cover 5" in network.warnings[0]
    places = PLANE.inverse(np.array([100.0, 1900]), np.zeros(2))
    assert network.dem_covers(*places).tolist() == [True, False]


def test_a_long_tunnel_needs_no_dem_above_it(tmp_path):
    dem = write_dem(
        tmp_path / "d.tif", lambda x, y: np.where(abs(x - 1000) < 650, np.nan, 0.02 * x)
    )
    tunnel = [(300, 0), (1700, 0)], {"tunnel": "yes"}
    network = load(roads(a=[(0, 0), (300, 0)], b=tunnel, c=[(1700, 0), (2000, 0)]), dem=dem)
    assert grades(network) == pytest.approx(0.02, abs=0.001)
    assert network.warnings == []


def test_a_dem_of_another_place_is_refused(tmp_path):
    elsewhere = write_dem(tmp_path / "d.tif", ramp, box=(9000, 0, 9500, 500))
    with pytest.raises(WearmapError, match=r"d.tif: the DEM covers none of the roads.*13\.4"):
        load(LINE, dem=elsewhere)


def test_tiles_join_and_the_finest_wins(tmp_path):
    write_dem(tmp_path / "west.tif", ramp, box=(-300, -300, 1010, 300))
    write_dem(tmp_path / "east.tif", ramp, box=(1010, -400, 2300, 400), crs=25833)
    write_dem(tmp_path / "wrong.tif", lambda x, y: 0 * x, pixel_m=100)
    for dem in (tmp_path, tmp_path / "*.tif", sorted(tmp_path.iterdir())):
        assert grades(load(LINE, dem=dem)) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("name", ["N52E013.hgt", "N52E013.SRTMGL3.hgt.zip"])
def test_srtm_tiles(tmp_path, name):
    tile = np.tile(np.arange(1201) * 3, (1201, 1)).astype(">i2").tobytes()
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("N52E013.hgt", tile)
    else:
        (tmp_path / name).write_bytes(tile)
    # Three arc seconds of longitude are 56.6 m here.
    assert grades(load(LINE, dem=tmp_path / name))[5:-5] == pytest.approx(3 / 56.6, abs=0.003)


def test_scaled_integers(tmp_path):
    path = write_dem(tmp_path / "d.tif", lambda x, y: 100 * ramp(x, y), dtype="int32")
    with rasterio.open(path, "r+") as dem:
        dem.scales = (0.01,)
    assert grades(load(LINE, dem=path)) == pytest.approx(0.05, abs=0.001)


@pytest.mark.parametrize("unit", ["US survey foot", None])
def test_feet_are_converted_when_stated_or_evident(tmp_path, unit):
    feet = write_dem(tmp_path / "ft.tif", lambda x, y: hills(x, y) / 0.3048, unit=unit)
    network = load(TOWN, dem=feet)
    metres = load(TOWN, dem=write_dem(tmp_path / "m.tif", hills))
    assert grades(network) == pytest.approx(grades(metres), abs=1e-4)
    assert "feet" in network.notes[0]


@pytest.mark.parametrize(("base_ft", "unit"), [(0, "ft"), (8000, None)], ids=["stated", "too high"])
def test_feet_on_a_noisy_plain(tmp_path, base_ft, unit):
    feet = write_dem(tmp_path / "d.tif", lambda x, y: base_ft + noise(x, y) / 0.3048, unit=unit)
    network = load(TOWN, dem=feet)
    assert network.describe()["dem_error_m"] == pytest.approx(3, rel=0.15)
    assert "feet" in network.notes[0]


@pytest.mark.parametrize(("length_m", "tunnel"), [(30, "no"), (100, "yes")])
def test_stubs_and_tunnels_are_no_sign_of_feet(tmp_path, length_m, tunnel):
    """Along a steep hillside runs a level road, from which they lead straight into the slope."""
    along = range(0, 2001, 100)
    ways = {f"at {x}": ([(x, 0), (x, length_m)], {"tunnel": tunnel}) for x in along}
    frame = roads(level=[(x, 0) for x in range(-100, 2101, 100)], **ways)
    network = load(frame, dem=write_dem(tmp_path / "d.tif", lambda x, y: 0.5 * y))
    assert network.warnings == []


@pytest.mark.parametrize(
    ("slope", "crs"),
    [(0.25, 4326), (0.1, "+proj=tmerc +lon_0=13.4 +datum=WGS84 +units=us-ft")],
    ids=["steep", "grid in feet"],
)
def test_when_it_may_be_feet_the_user_decides(tmp_path, slope, crs):
    dem = write_dem(tmp_path / "d.tif", lambda x, y: slope * x, crs=crs)
    with pytest.raises(WearmapError, match=r"may be in feet.*dem_unit"):
        load(TOWN, dem=dem)
    for unit, metres in (("m", 1), ("ft", 0.3048)):
        found = grades(load(TOWN, dem=dem, dem_unit=unit))
        assert np.median(found) == pytest.approx(slope * metres, rel=0.01)


def test_files_that_are_no_dem(tmp_path):
    with pytest.raises(WearmapError, match="no DEM is there"):
        load(LINE, dem=tmp_path / "missing.tif")
    with pytest.raises(WearmapError, match="not a picture"):
        load(LINE, dem=write_dem(tmp_path / "rgb.tif", ramp, count=3, dtype="uint8"))
    cut = write_dem(tmp_path / "cut.tif", ramp)
    cut.write_bytes(cut.read_bytes()[:3000])
    with pytest.raises(WearmapError, match=r"cut\.tif: cannot be read as a DEM"):
        load(LINE, dem=cut)


def real_pieces(data, name, *tiles):
    network = load(data / "terrain" / name, dem=[data / f"terrain/{t}.hgt.zip" for t in tiles])
    links = table(network).select("link", "name", "road_type", "tunnel")
    pieces = table(network, "pieces").join(links, on="link")
    assert pieces["elevation_m"].null_count() == 0
    return pieces.with_columns(steepness=pl.col("grade").abs())


def test_monaco_is_steep_but_its_tunnels_are_not(data):
    pieces = real_pieces(data, "monaco.osm.pbf", "N43E007")
    assert 0.02 < pieces["steepness"].median() < 0.06
    assert 0.12 < pieces["steepness"].quantile(0.99) < 0.25
    assert pieces.filter("tunnel")["steepness"].quantile(0.95) < 0.08
    assert pieces.filter(road_type="motorway")["steepness"].max() < 0.07


def test_andorra_climbs_to_its_pass_and_tunnels_below_it(data):
    pieces = real_pieces(data, "andorra.osm.pbf", "N42E001")
    main = pieces.filter(road_type="primary")
    assert main["elevation_m"].max() == pytest.approx(2408, abs=15)  # Port d'Envalira.
    assert 0.06 < main["steepness"].quantile(0.9) < 0.10
    envalira = pieces.filter("tunnel", pl.col("elevation_m") > 2000)
    assert envalira["length_m"].sum() > 2 * 2500
    assert envalira["steepness"].median() < 0.02


def test_bayreuth_has_no_step_at_the_edge_of_its_tiles(data):
    pieces = real_pieces(data, "north-bayreuth.osm.gz", "N49E011", "N50E011")
    assert 0.005 < pieces["steepness"].median() < 0.03
    assert pieces["steepness"].max() < 0.2
