"""A layer's class and direction are found by their values, whatever the names and the order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.network.helpers import bare, load, table, trips
from wearmap import WearmapError
from wearmap._base.remarks import warnings_in
from wearmap._network.read.gis import frame_ways
from wearmap._network.read.ways import interpret_tags
from wearmap._settings.network import NetworkSettings

#: Eight streets that run east and then eight that run north, each cut into seven blocks.
BLOCKS = [[(100 * a, 100 * b), (100 * a + 100, 100 * b)] for b in range(8) for a in range(7)]
BLOCKS += [[point[::-1] for point in block] for block in BLOCKS]
TOWN = bare(**{str(number): block for number, block in enumerate(BLOCKS)})
STREET = np.arange(112) // 7
#: The inner streets are one-way, in turn as drawn and against that.
SENSE = np.tile([0, 1, -1, 1, -1, 1, -1, 0], 2)[STREET]
CLASSES = np.where(STREET % 4 == 0, "primary", "residential")
THREE = bare(a=[(0, 0), (200, 0)], b=[(0, 50), (200, 50)], c=[(0, 90), (200, 90)])


def read(frame, **options):
    """Each line's sense and type (None if it is no road), and the remarks."""
    remarks = []
    tags = frame_ways(frame, "roads", NetworkSettings(**options), remarks).tags
    lines = interpret_tags(tags)
    sense = lines["forward"].cast(int) - lines["backward"].cast(int)
    is_road = lines["forward"] | lines["backward"]
    return sense.to_list(), tags["highway"].set(~is_road, None).to_list(), remarks


def coded(along, against, both):
    return np.array([both, along, against], object)[SENSE]


def test_a_column_called_dir_gives_the_one_ways():
    network = load(TOWN.assign(link_id=range(112), dir=(np.arange(112) % 15 < 4) * 1))
    assert network.describe()["links"] == 2 * 112 - 32
    assert network.warnings == []
    assert network.notes == [
        "The roads' directions are from column 'dir': 0 is both ways, 1 is as drawn."
    ]


@pytest.mark.parametrize(
    "column",
    [
        {"Fahrtrichtung": SENSE},
        {"x7": SENSE},
        {"x7": coded("FT", "TF", "B")},
        {"x7": coded("F", "T", "B")},
        {"SENS": coded("Sens direct", "Sens inverse", "Double sens")},
        {"oneway": None, "dir": SENSE},
        {"oneway": SENSE != 0, "travel": coded("forward", "backward", "both")},
        {"oneway": SENSE, "direction": STREET % 2, "oneway:bicycle": "no"},
        {"dir": 1, "flow": SENSE},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_directions_under_any_name(column):
    assert read(TOWN.assign(**column))[0] == SENSE.tolist()


def test_a_column_of_two_way_roads_is_read_the_other_way_round():
    assert read(THREE.assign(two_way=[True, False, True]))[0] == [0, 1, 0]


def test_a_close_call_between_directions_stops_until_one_is_named():
    frame = TOWN.assign(dir=SENSE, richtung=-SENSE)
    with pytest.raises(WearmapError, match=r"'dir' and 'richtung' may each.*roads_columns"):
        read(frame)
    assert read(frame, roads_columns={"oneway": "richtung"})[0] == (-SENSE).tolist()
    assert read(frame, roads_columns={"oneway": "none"})[::2] == ([0] * 112, [])


@pytest.mark.parametrize(
    "column",
    [{"dir": 1}, {"dir": STREET % 3}, {"x7": (STREET == 3) * 1}],
    ids=lambda columns: " ".join(columns),
)
def test_what_may_be_a_direction_but_is_not_used_is_named(column):
    network = load(TOWN.assign(**column))
    assert network.describe()["links"] == 224
    assert f"If it is '{next(iter(column))}'" in network.warnings[0]


def test_flags_and_compass_points_are_no_directions():
    others = {"toll": (STREET == 3) * 1, "dir": np.array([*"NSEW"])[STREET % 4]}
    assert read(TOWN.assign(**others, x8=1))[::2] == ([0] * 112, [])


def test_a_flag_that_behaves_as_one_ways_do_stops_until_it_is_named():
    frame = TOWN.assign(x7=SENSE != 0)
    frame.loc[SENSE < 0, "geometry"] = frame.geometry[SENSE < 0].reverse()
    with pytest.raises(WearmapError, match=r"column 'x7' may mark the one-way.*roads_columns"):
        read(frame)
    assert read(frame, roads_columns={"oneway": "x7"})[0] == np.abs(SENSE).tolist()


def test_one_ways_that_make_no_network_are_warned_of():
    assert "100% of the roads cannot be reached" in read(TOWN.assign(oneway="yes"))[2][0]


@pytest.mark.parametrize(
    "others",
    [{}, {"type": "LineString"}, {"class": STREET}, {"type": "road"}, {"landuse": "residential"}],
    ids=lambda columns: " ".join(columns),
)
def test_classes_under_any_name(others):
    _, types, remarks = read(TOWN.assign(**others, art=CLASSES))
    assert types == CLASSES.tolist()
    assert remarks == ["The roads' classes are from column 'art', by its values."]


def test_a_close_call_between_classes_stops_until_one_is_named():
    frame = TOWN.assign(type=CLASSES, fclass=CLASSES[::-1])
    with pytest.raises(WearmapError, match=r"'type' and 'fclass' all hold.*road_type"):
        read(frame)
    assert read(frame, roads_columns={"road_type": "type"})[1] == CLASSES.tolist()


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"highway": ["primary", None, None], "railway": ["tram", "rail", None]}, "primary - road"),
        ({"highway": [None, None, "service"], "power": ["line", None, None]}, "- road service"),
        ({"waterway": ["weir", "no", None]}, "- road road"),
        ({"feature": ["Road", "Railroad", "Stream"]}, "road - -"),
        ({"type": ["A", "X", "A"], "mode": [None, "rail", None]}, "road - road"),
        ({"type": ["A", "A", "B"], "mode": [None, "tram", None]}, "road road road"),
        ({"crosses": ["river", None, None], "name": ["Oak", "Canal", "Elm"]}, "road road road"),
        ({"route": ["A1", "ferry", None]}, "road - road"),
    ],
)
def test_what_another_column_calls_rail_or_water_is_no_road(columns, expected):
    assert " ".join(kind or "-" for kind in read(THREE.assign(**columns))[1]) == expected


def test_a_railway_and_a_river_in_an_export_add_nothing_to_the_roads():
    lines = {str(number): block for number, block in enumerate(BLOCKS)}
    frame = bare(**lines, rail=[(-50, 150), (750, 150)], river=[(0, 10), (700, 690)])
    frame["highway"] = [*CLASSES, None, None]
    frame["railway"], frame["waterway"] = [None] * 112 + ["rail", None], [None] * 113 + ["river"]
    network = load(frame)
    assert (network.describe()["links"], network.describe()["road_km"]) == (224, 11.2)
    assert trips(network) == trips(load(TOWN))
    assert network.warnings == []


def test_names_in_brackets_stay_as_typed():
    names = ["[A1] High Street [north]", "[unnamed road]", "['Elm, West', \"O'Hara\"]"]
    found = set(table(load(THREE.assign(name=names)))["name"])
    assert found == {"[A1] High Street [north]", "[unnamed road]", "Elm, West"}


DECOYS = {
    "flag": lambda rng: rng.integers(0, 2, 112),
    "count": lambda rng: rng.integers(1, 4, 112),
    "bearing": lambda rng: rng.integers(0, 360, 112),
    "constant": lambda _: "residential",
    "letters": lambda rng: rng.choice([*"ABC"], 112),
    "blank": lambda _: None,
}
NAMES = ["a", "b", "dir", "direction", "type", "class", "kind", "flow", "code"]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.permutations(NAMES), st.permutations([*DECOYS, "sense", "class"]), st.integers(0, 99))
def test_decoys_and_renamings_never_misread_silently(names, kinds, seed):
    rng = np.random.default_rng(seed)
    makers = DECOYS | {"sense": lambda _: SENSE, "class": lambda _: CLASSES}
    frame = TOWN.assign(**{n: makers[k](rng) for n, k in zip(names, kinds, strict=False)})
    try:
        sense, types, _ = read(frame)
    except WearmapError as error:
        stopped = str(error)
    else:
        assert (sense, types) == (SENSE.tolist(), CLASSES.tolist())
        return
    assert f"'{names[kinds.index('sense')]}'" in stopped


@pytest.mark.parametrize(
    "columns",
    [
        {"oneway": coded(1, 2, 0)},
        {"oneway": coded("F", "T", None)},
        {"oneway": coded("F", "T", "N")},
        {"directionality": coded("inDirection", "inOppositeDirection", "bothDirections")},
        {"方向": coded("正向", "逆向", "双向")},
        {"cost": coded(5, -1, 5), "reverse_cost": coded(-1, 5, 5)},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_codes_that_files_use_in_two_ways_are_tried_on_the_lines(columns):
    sense, _, remarks = read(TOWN.assign(highway=CLASSES, **columns))
    assert (sense, warnings_in(remarks)) == (SENSE.tolist(), [])


def test_true_and_false_stay_so_where_from_and_to_make_no_network():
    flags = np.where(STREET == 3, "T", "F")
    for others in ({"highway": CLASSES}, {"fclass": CLASSES}):
        sense, _, remarks = read(TOWN.assign(**others, oneway=flags))
        assert (sense, warnings_in(remarks)) == ((STREET == 3).tolist(), [])


def test_codes_that_the_lines_do_not_settle_are_warned_of():
    [warning] = read(TOWN.assign(highway=CLASSES, oneway=-1 * (STREET == 3)))[2]
    assert "would also make a network if -1 is as drawn" in warning


@pytest.mark.parametrize(
    "column",
    [
        {"RIJRICHTING": coded("H", "T", "B")},
        {"SENTIDO": coded("Único", "Único", "Doble")},
        {"dir": coded("+", "-", None)},
        {"x7": coded("Positive", "Negative", "Both")},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_directions_in_unknown_codes_are_not_passed_over_in_silence(column):
    [warning] = read(TOWN.assign(highway=CLASSES, **column))[2]
    assert f"If it is '{next(iter(column))}'" in warning


@pytest.mark.parametrize(
    "codes", [("nein", "ja"), ("Not a bridge", "Bridge"), ("2", "1"), ("-", "x"), (None, "B17")]
)
def test_a_column_of_bridges_in_any_codes(codes):
    frame = TOWN.assign(bridge=np.array(codes)[(STREET == 1) * 1])
    tags = frame_ways(frame, "roads", NetworkSettings(), []).tags
    assert interpret_tags(tags)["bridge"].to_list() == (STREET == 1).tolist()


def test_columns_that_only_share_a_tags_name_remove_no_road_in_silence():
    assert read(TOWN.assign(fclass=CLASSES, AREA=STREET % 3))[1] == CLASSES.tolist()
    assert read(TOWN.assign(ferry="H"))[1] == ["road"] * 112
    [warning] = read(TOWN.assign(fclass=CLASSES, ACCESS=np.where(STREET < 2, "Yes", "No")))[2]
    assert warning.startswith("98 of 112 roads were left out as closed to cars")


def test_lines_without_a_class_are_told_of():
    [warning] = read(THREE.assign(highway=["primary", None, None]))[2]
    assert "blank on 2 lines" in warning
    [note] = read(THREE.assign(code=["S14", "R10", "S14"], length=200))[2]
    assert "every line is a road" in note
    kinds = ["Local Street", "Bike Path", "Railroad Track"]
    assert read(THREE.assign(type=kinds))[1] == ["road", None, None]


@pytest.mark.parametrize(
    ("limit", "width", "km_h", "width_m"),
    [
        ("maxspeed", "width", 30, 24),
        ("maxspeed (km/h)", "Width [m]", 30, 24),
        ("Speed limit (mph)", "width (ft)", 48.28, 7.315),
        ("speed_limit_mph", "width_ft", 48.28, 7.315),
    ],
)
def test_a_heading_gives_the_unit_of_limits_and_widths(limit, width, km_h, width_m):
    frame = THREE.assign(highway="primary", **{limit: [30, "20 mph", None], width: 24})
    tags = frame_ways(frame, "roads", NetworkSettings(), []).tags
    assert float(tags["maxspeed"][0]) == pytest.approx(km_h)
    assert tags["maxspeed"][1:].to_list() == ["20 mph", None]
    assert tags["width"].cast(float).to_list() == pytest.approx([width_m] * 3)
