"""A DEM's fill value, unit and layers are judged by whether they make ground."""

import numpy as np
import pytest
from scipy.ndimage import convolve, uniform_filter

from tests.drawing import roads
from tests.network.helpers import eastward, grid, load, write_dem
from wearmap import WearmapError

TOWN = roads(**grid(10))
BOX = (-300, -300, 1320, 1320)


def slope(x, y):
    return 240 + 0.03 * x


def hills(x, y):
    return 240 + 6 * np.sin(x / 160) + 6 * np.sin(y / 190)


def dem(path, height, **options):
    return write_dem(path, height, **{"box": BOX, "pixel_m": 30} | options)


def grades(network):
    return eastward(network)["grade"].to_numpy()


@pytest.mark.parametrize(
    ("fill", "pixel_m"), [(0, 30), (0, 3), (-99, 30), (9999, 30), (-500, 30), (1000, 30)]
)
def test_an_undeclared_fill_is_no_ground(tmp_path, fill, pixel_m):
    path = dem(
        tmp_path / "d.tif", lambda x, y: np.where(x > 520, fill, slope(x, y)), pixel_m=pixel_m
    )
    network = load(TOWN, dem=path)
    assert -0.001 < grades(network).min() <= grades(network).max() < 0.032
    assert eastward(network).filter(x=100)["grade"].to_numpy() == pytest.approx(0.03, abs=0.002)
    assert 0.7 < network.describe()["dem_covered_share"] < 0.85  # Heights are carried 300 m.
    assert "does not cover" in network.warnings[0]
    assert f"{fill} was taken to stand for no data" in network.notes[0]


def test_two_fills_beside_level_ground(tmp_path):
    path = dem(tmp_path / "d.tif", lambda x, y: np.select([x > 800, y > 800], [0, -99], 240))
    assert grades(load(TOWN, dem=path)) == pytest.approx(0, abs=1e-6)


def test_ground_that_leads_down_to_zero_is_ground(tmp_path):
    network = load(TOWN, dem=dem(tmp_path / "d.tif", lambda x, y: 0.1 * np.maximum(x - 500, 0)))
    assert (network.describe()["dem_filled_share"], network.notes) == (0, [])


def test_a_step_that_may_be_a_fill_is_left_to_the_user(tmp_path):
    path = dem(tmp_path / "d.tif", lambda x, y: np.where(x > 520, 0, 5 + 0.06 * (520 - x)))
    with pytest.raises(WearmapError, match=r"0 may stand for no data.*dem_nodata = \[0\]"):
        load(TOWN, dem=path)
    assert load(TOWN, dem=path, dem_nodata=[]).describe()["dem_covered_share"] == 1
    assert load(TOWN, dem=path, dem_nodata=[0]).describe()["dem_covered_share"] < 0.85


@pytest.mark.parametrize(
    ("unit", "factor", "base_m", "cause"),
    [
        ("cm", 100, 0, "fit neither metres nor feet"),
        ("cm", 100, 600, "fit neither metres nor feet"),
        ("cm", 100, -220, "fit neither metres nor feet"),
        ("dm", 10, 0, "may be in feet, decimetres"),
    ],
)
def test_small_units_stop_the_run_until_they_are_named(tmp_path, unit, factor, base_m, cause):
    path = dem(tmp_path / "d.tif", lambda x, y: factor * (base_m + hills(x, y)), dtype="int32")
    with pytest.raises(WearmapError, match=f'{cause}.*dem_unit = .*"{unit}"'):
        load(TOWN, dem=path)
    true = grades(load(TOWN, dem=dem(tmp_path / "m.tif", hills)))
    assert grades(load(TOWN, dem=path, dem_unit=unit)) == pytest.approx(true, abs=0.002)


def test_a_stated_unit_is_taken_if_it_makes_ground(tmp_path):
    path = dem(tmp_path / "cm.tif", lambda x, y: 100 * slope(x, y), unit="centimetre")
    assert np.median(grades(load(TOWN, dem=path))) == pytest.approx(0.03, abs=0.001)
    with pytest.raises(WearmapError, match="says that its heights are in metres, but"):
        load(TOWN, dem=dem(tmp_path / "m.tif", lambda x, y: 100 * slope(x, y), unit="m"))


def test_a_flat_tile_has_the_unit_of_the_tiles_beside_it(tmp_path):
    def feet(x, y):
        return (100.1 + 0.12 * np.minimum(x, 600)) / 0.3048

    dem(tmp_path / "west.tif", feet, box=(-300, -300, 690, 1320))
    dem(tmp_path / "east.tif", feet, box=(690, -300, 1320, 1320))
    assert eastward(load(TOWN, dem=tmp_path))["elevation_m"].max() == pytest.approx(172, abs=1)


def shade(x, y):
    return 180 + 40 * np.cos(x / 160)


def counts(x, y):
    return np.random.default_rng(0).integers(1, 40, x.shape)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (lambda x, y: 0 * x, {"dtype": "uint8"}),
        (lambda x, y: 3 * (x > 500), {"dtype": "int16"}),
        (counts, {"dtype": "int16"}),
        (shade, {"dtype": "uint8", "pixel_m": 10}),
        (shade, {"dtype": "uint8", "count": 3}),
    ],
    ids=["blank mask", "mask", "count of scenes", "finer hillshade", "picture"],
)
def test_other_layers_give_way_to_the_heights_in_any_order(tmp_path, values, options):
    files = [dem(tmp_path / "a.tif", slope), dem(tmp_path / "b.tif", values, **options)]
    for order in (files, files[::-1]):
        network = load(TOWN, dem=order)
        assert np.median(grades(network)) == pytest.approx(0.03, abs=0.001)
        assert network.warnings == []
        assert network.notes == ["Not used as heights, since another raster there is: b.tif."]


def test_two_rasters_that_may_each_be_the_ground_stop_the_run(tmp_path):
    dem(tmp_path / "a.tif", hills)
    other = dem(tmp_path / "b.tif", shade)
    with pytest.raises(WearmapError, match=r"a\.tif and b\.tif: .*either may be the ground"):
        load(TOWN, dem=tmp_path)
    other.rename(tmp_path / "b_hillshade.tif")
    assert eastward(load(TOWN, dem=tmp_path))["elevation_m"].min() > 227


@pytest.mark.parametrize(("values", "looks"), [(shade, "hillshade"), (lambda x, y: x > 9, "mask")])
def test_a_mask_or_hillshade_alone_is_refused(tmp_path, values, looks):
    with pytest.raises(WearmapError, match=f"looks like a {looks}.*dem_unit"):
        load(TOWN, dem=dem(tmp_path / "d.tif", values, dtype="uint8"))


def east_is(fill, ground=hills):
    return lambda x, y: np.where(x > 520, fill, ground(x, y))


@pytest.mark.parametrize(
    ("height", "options"),
    [
        (lambda x, y: convolve(east_is(0)(x, y), np.full((1, 3), 1 / 3)), {}),
        (lambda x, y: uniform_filter(east_is(0)(x, y), 5), {}),
        (lambda x, y: np.select([x > 540, x > 510], [-9999, -600], hills(x, y)), {}),
        (east_is(255, lambda x, y: hills(x, y) - 200), {"dtype": "uint8"}),
        (east_is(0, lambda x, y: hills(x, y) - 140), {"dtype": "uint8"}),
    ],
    ids=["blurred", "blurred widely", "blended with a void", "255 in bytes", "0 in bytes"],
)
def test_a_fill_that_is_blurred_or_in_bytes_is_no_ground(tmp_path, height, options):
    network = load(TOWN, dem=dem(tmp_path / "d.tif", height, **options))
    assert np.abs(grades(network)).max() == pytest.approx(6 / 160, abs=0.006)
    assert network.describe()["dem_covered_share"] < 0.85


def test_a_spike_does_not_level_the_hills(tmp_path):
    def spiked(x, y):
        return np.where(np.hypot(x - 500, y - 500) < 40, 4000, hills(x, y))

    true = grades(load(TOWN, dem=dem(tmp_path / "a.tif", hills)))
    assert grades(load(TOWN, dem=dem(tmp_path / "b.tif", spiked))) == pytest.approx(true, abs=0.01)


WEST, EAST = (-300, -300, 510, 1320), (510, -300, 1320, 1320)


@pytest.mark.parametrize(
    ("box", "height", "options", "cause"),
    [
        (WEST, lambda x, y: hills(x, y) + 45, {"box": EAST}, r"about 4\d m where roads pass"),
        (WEST, lambda x, y: hills(x, y) / 0.3048, {"box": EAST}, "in one unit"),
        (WEST, lambda x, y: 0 * x, {"box": EAST}, r"dem_nodata = \[0\]"),
        (BOX, lambda x, y: hills(x, y) / 0.3048, {"pixel_m": 10}, "on the same roads"),
        (BOX, lambda x, y: 2 + np.cos(x / 160), {"pixel_m": 10}, "about 23\\d m on the same"),
    ],
    ids=["another datum", "another unit", "a blank tile", "a copy in feet", "a finer slope"],
)
def test_rasters_that_do_not_fit_together_stop_the_run(tmp_path, box, height, options, cause):
    dem(tmp_path / "a.tif", hills, box=box)
    dem(tmp_path / "b.tif", height, **options)
    with pytest.raises(WearmapError, match=rf"[ab]\.tif and [ab]\.tif: differ.*{cause}"):
        load(TOWN, dem=tmp_path)


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("t_DEM_HEM.tif", lambda x, y: 0.6 + 0.3 * np.sin(x / 90), {}),
        ("t_num.tif", counts, {"dtype": "int16"}),
        ("dem_slope.tif", lambda x, y: 2 + np.cos(x / 160), {"pixel_m": 10}),
    ],
)
def test_a_plain_outranks_a_layer_that_is_named_as_another(tmp_path, name, values, options):
    other = dem(tmp_path / name, values, **options)
    dem(tmp_path / "north_slope_dem.tif", lambda x, y: 3 + 0.008 * x, dtype="int16")
    assert np.median(grades(load(TOWN, dem=tmp_path))) == pytest.approx(0.008, abs=0.001)
    assert "is named as a mask" in load(TOWN, dem=other).warnings[0]


def test_a_dem_of_nothing_but_zeros_is_warned_of(tmp_path):
    network = load(TOWN, dem=dem(tmp_path / "d.tif", east_is(240, lambda x, y: 0 * x), box=WEST))
    assert "exactly 0 under every road" in network.warnings[0]
