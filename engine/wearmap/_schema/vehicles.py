"""The vehicle classes. A class is one entry here: settings, readers and kernels follow from it."""

from typing import NamedTuple

from wearmap._schema.measures import CLASS_SPEEDS_M_S

#: The mean of PHEMlight's Euro 4 petrol and diesel cars (as shipped with SUMO) at 30, 50 and
#: 90 km/h. At a walking pace the engine idles, and gives no drag.
_LIGHT_ENGINE_DRAG_M_S2 = (0.0, 0.26, 0.175, 0.125)
#: VECTO's generic 12 t truck, 40 t truck and coach lose 17 to 20 kW in top gear at 80 km/h. Lower
#: gears keep the engine near that speed.
_HEAVY_ENGINE_DRAG_W = 18_000.0


class RoadLoad(NamedTuple):
    """At speed v on a level road, the resisting force is A + B·v + C·v², in newtons."""

    a_n: float
    b_n_s_m: float
    c_n_s2_m2: float
    mass_kg: float
    fixed_mass_kg: float  # what MOVES divides power by, to place a second in an operating mode


class VehicleClass(NamedTuple):
    """What wearmap knows of a class.

    Attributes:
        road_load: That of its usual vehicle.
        words: What else traces call it, in lower case. Words that are joined by an underscore
            have to be there together, and outrank single ones.
        rated_as: The class whose rates it takes from the tables of MOVES and EMEP/EEA: ``car``,
            ``van``, ``bus``, ``truck`` or ``motorcycle``. They are then scaled by weight.
        heavy: Whether it is a heavy-duty vehicle, with axles and a load factor in its settings.
    """

    road_load: RoadLoad
    words: str
    rated_as: str
    heavy: bool = False

    @property
    def engine_drag_m_s2(self) -> tuple[float, ...]:
        """What its engine takes in gear with no fuel, in each of the measures' classes of speed."""
        if not self.heavy:
            return _LIGHT_ENGINE_DRAG_M_S2
        per_kg = _HEAVY_ENGINE_DRAG_W / self.road_load.mass_kg
        return 0.0, *(per_kg / speed for speed in CLASS_SPEEDS_M_S[1:])


#: Road loads are from US EPA MOVES5, table sourceUseTypePhysics of movesdb20241112, with kW and
#: tonnes turned into W and kg. Each names its source type, regulatory class and model years.
VEHICLES = {
    "car": VehicleClass(
        RoadLoad(156.461, 2.00193, 0.492646, 1478.8, 1478.8),  # 21, 20, all
        words="""passenger taxi cab auto automobile suv sedan saloon hatchback pkw personenwagen
            voiture coche turismo automovil carro легковой 小汽车 轿车 小客车 小型客车 出租车 乗用車
            승용차""",
        rated_as="car",
    ),
    "van": VehicleClass(
        RoadLoad(235.008, 3.03859, 0.747753, 2059.79, 2059.79),  # 32, 30, all
        words="""lcv delivery pickup minivan ute pick_up pickup_truck pick_up_truck light_truck
            passenger_truck light_commercial light_goods lieferwagen kleintransporter camionnette
            furgoneta furgone bestelwagen фургон 面包车 轻型货车 皮卡 轻卡
            軽トラック""",
        rated_as="van",
    ),
    "bus": VehicleClass(
        RoadLoad(1039.68, 0.0, 3.58702, 15602.8, 10000.0),  # 42, 48, 2014-26
        words="""buses coach minibus trolleybus omnibus autobus autocar onibus linienbus reisebus
            автобус 公交 公交车 客车 大客车 バス 버스""",
        rated_as="bus",
        heavy=True,
    ),
    "truck": VehicleClass(
        RoadLoad(596.526, 0.0, 1.60302, 13800.1, 7000.0),  # 52, 46, 2014-20
        words="""lorry lorries hgv hdv trailer semitrailer tanker heavy_goods truck_tractor
            car_transporter car_carrier lkw lastwagen sattelzug camion caminhao poids_lourd
            vrachtwagen road_train tractor_trailer грузовик 货车 卡车 重型货车 トラック 트럭""",
        rated_as="truck",
        heavy=True,
    ),
    "motorcycle": VehicleClass(
        RoadLoad(25.1, 0.0, 0.315, 285.0, 285.0),  # 11, 10, all
        words="""motorbike motor_bike motor_cycle moped scooter motorrad moto motocicleta мотоцикл
            dirt_bike 摩托车 オートバイ 오토바이""",
        rated_as="motorcycle",
    ),
}

#: A name's position is its code inside arrays. Nothing stores that code.
VEHICLE_CLASSES = tuple(VEHICLES)
#: The class of a fix whose file names none. It is driven as a car and priced by the fleet's shares.
UNCLASSIFIED = len(VEHICLE_CLASSES)
PROBE_CLASSES = (*VEHICLE_CLASSES, "unclassified")
HEAVY_CLASSES = tuple(name for name, kind in VEHICLES.items() if kind.heavy)
