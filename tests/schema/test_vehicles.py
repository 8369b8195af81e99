import pytest

from wearmap._schema.class_names import class_code
from wearmap._schema.vehicles import VEHICLE_CLASSES, VEHICLES


@pytest.mark.parametrize("name", VEHICLES)
def test_a_class_is_known_by_its_name_and_by_each_of_its_words(name):
    codes = {word: class_code(word) for word in (name, *VEHICLES[name].words.split())}
    assert codes == dict.fromkeys(codes, VEHICLE_CLASSES.index(name))
    assert not VEHICLES.keys() & set(VEHICLES[name].words.split())
    assert VEHICLES[VEHICLES[name].rated_as].rated_as == VEHICLES[name].rated_as


@pytest.mark.parametrize(
    ("meant", "names"),
    [
        (
            "car",
            "Passenger Car, delivery car, car with trailer, Car + Trailer, motor car, 小型轿车",
        ),
        ("van", "Pick-up truck, PickupTruck, Truck (light), passenger van, Light Goods Vehicle"),
        ("bus", "rail replacement bus, Motor Coach, school buses, bus/coach, 电动公交车"),
        ("truck", "Heavy Goods Vehicle, delivery truck, car transporter, Truck-Tractor, Camión"),
        ("motorcycle", "Motor Bike, motorcycle taxi, Dirt bike"),
        ("truck", "Road Train, Tractor Trailer"),
        ("van", "軽トラック"),
        ("unclassified", "car/van, non-truck, auto rickshaw, LGV, 7"),
        ("none", "delivery bike, passenger train, cable car, Street car"),
    ],
)
def test_a_name_of_several_words(meant, names):
    classes = (*VEHICLE_CLASSES, "unclassified", "none")
    found = {name: classes[class_code(name)] for name in names.split(", ")}
    assert found == dict.fromkeys(found, meant)
