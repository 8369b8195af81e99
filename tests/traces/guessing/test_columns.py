"""Which column holds what."""

import polars as pl
import pytest

from tests.traces.samples import CHENGDU, DENVER, assert_same, driving, read, write
from wearmap._base.errors import WearmapError

TRUTH = driving()
CSV = TRUTH.write_csv()
BODY = CSV.split("\n", 1)[1]


@pytest.mark.parametrize(
    "names",
    [
        "车牌号,定位时间,经度,纬度,速度（米/秒）",
        "Vehicle ID,Time Stamp,Longitude (deg),Latitude [deg],GPS Speed",
        "id,ts,pos_lng,pos_lat,speed_m_s",
        "Kennzeichen,Zeit,Längengrad,Breitengrad,Geschwindigkeit",
        "Véhicule,Horodatage,Longitude GPS,Latitude GPS,Vitesse",
        "placa,fecha_hora,longitud,latitud,velocidad",
        "targa,ora,longitudine,latitudine,velocità",
        "Госномер,Время,Долгота,Широта,Скорость (м/с)",
        "차량번호,일시,경도,위도,속도",
        "車両ID,日時,経度,緯度,車速",
        "kenteken,tijdstip,lengtegraad,breedtegraad,snelheid",
        "plaka,zaman,boylam,enlem,hız",
        "taxi_id,t,X,Y,v",
    ],
)
def test_usual_names(tmp_path, names):
    truth = driving(CHENGDU)
    found = read(write(tmp_path / "t.csv", f"{names}\n{truth.write_csv(include_header=False)}"))
    assert_same(found, truth)
    assert "speed_m_s" in found.fixes.columns


WEST = driving(DENVER)
LON, LAT = pl.col("lon"), pl.col("lat")


def _in_minutes(degrees):
    return (degrees.floor() * 100 + degrees % 1 * 60).round(6)


def _with_seconds(degrees, letter):
    minutes = degrees % 1 * 60
    whole = degrees.cast(int), minutes.cast(int)
    return pl.format(f"{{}}°{{}}'{{}}\"{letter}", *whole, (minutes % 1 * 60).round(5))


POSITIONS = {
    "wkt": {"geom": pl.format("POINT ({} {})", LON, LAT)},
    "wkt z": {"where": pl.format("SRID=4326;Point Z({} {} 12)", LON, LAT)},
    "pair": {"location": pl.format("{}, {}", LAT, LON)},
    "letters": {"lat": pl.format("{}N", LAT), "lon": pl.format("W {}", -LON)},
    "letters, no names": {"p": pl.format("{}N", LAT), "q": pl.format("{}W", -LON)},
    "letter columns": {"lat": LAT, "N/S": pl.lit("N"), "lon": -LON, "E/W": pl.lit("W")},
    "minutes": {"p": _in_minutes(LAT), "r": pl.lit("N"), "q": _in_minutes(-LON), "s": pl.lit("W")},
    "seconds": {"lat": _with_seconds(LAT, "N"), "lon": _with_seconds(-LON, "W")},
    "scaled": {"latitudeE7": (LAT * 1e7).cast(int), "longitudeE7": (LON * 1e7).cast(int)},
}


@pytest.mark.parametrize("form", POSITIONS)
def test_positions(tmp_path, form):
    found = read(write(tmp_path / "t.csv", WEST.select("vehicle", "time", **POSITIONS[form])))
    assert_same(found, WEST, within_deg=2e-7)
    assert "swapped" not in found.warnings


def test_columns_can_be_given_and_switched_off(tmp_path):
    table = TRUTH.select(
        pl.lit("x").alias("vehicle"), "speed", who="vehicle", b="time", c=LAT, d=LON
    )
    path = write(tmp_path / "t.csv", table)
    found = read(path, columns={"vehicle": "WHO", "lon": 6, "lat": "c", "speed": "none"})
    assert_same(found, TRUTH)
    assert "speed_m_s" not in found.fixes.columns
    with pytest.raises(WearmapError, match=r"no column 'whom'.*Did you mean 'who'"):
        read(path, columns={"vehicle": "whom"})


@pytest.mark.parametrize(("column", "message"), [("time", "no time"), ("lat", "no longitude")])
def test_missing_column(tmp_path, column, message):
    with pytest.raises(WearmapError, match=f"{message}.*--columns"):
        read(write(tmp_path / "t.csv", TRUTH.drop(column)))


def test_a_flag_in_the_first_column_is_no_vehicle(tmp_path):
    truth = driving(vehicles=["t"])
    table = truth.select(pl.int_range(pl.len()) // 60, "time", "lon", "lat")
    assert_same(read(write(tmp_path / "t.csv", table, include_header=False)), truth)


def test_a_column_named_type_holds_classes_only_if_its_words_do():
    assert "class" not in read(TRUTH.with_columns(type=pl.lit("periodic"))).fixes.columns
    assert read(TRUTH.with_columns(type=pl.lit("bus"))).fixes["class"].unique().to_list() == [2]


def test_of_two_pairs_of_coordinates_the_one_in_wgs84_is_read():
    lon, lat = pl.col("lon"), pl.col("lat")
    table = TRUTH.with_columns(gcj_lng=lon + 0.01, gcj_lat=lat, wgs_lng=lon, wgs_lat=lat)
    assert_same(read(table.drop("lon", "lat")), TRUTH)


def test_whole_numbers_are_scaled_as_their_name_says():
    table = TRUTH.with_columns((pl.col("lon", "lat") * 1e6).round().cast(int).name.suffix("E6"))
    assert_same(read(table.drop("lon", "lat")), TRUTH)


def test_a_class_of_several_words_is_read_and_shown():
    found = read(TRUTH.with_columns(vehicle_type=pl.lit("Pickup Truck")))
    assert found.fixes.equals(read(TRUTH.with_columns(vehicle_type=pl.lit("van"))).fixes)
    assert found.notes == "data frame 1 has the class 'Pickup Truck', read as van."


IN_TURN = TRUTH.with_columns(pl.col("time") + 7200 * (pl.col("vehicle") == "7"))


@pytest.mark.parametrize(
    "name",
    ["Vehicle Name", "N° du véhicule", "Nr pojazdu", "Araç Plaka", "車両番号", "Patente", "Asset"],
)
def test_vehicles_that_drive_at_different_times_are_told_apart_by_the_heading(name):
    assert_same(read(IN_TURN.rename({"vehicle": name})), IN_TURN)


def test_one_make_for_all_is_not_the_vehicle():
    assert_same(read(IN_TURN.with_columns(vehicle_id="vehicle", vehicle=pl.lit("Ford"))), IN_TURN)


def test_a_unit_of_speed_that_is_not_known_is_named():
    in_feet = TRUTH.with_columns(pl.col("speed") / 0.3048).rename({"speed": "speed (ft/s)"})
    assert "'speed (ft/s)' in a unit that is not known" in read(in_feet).warnings
