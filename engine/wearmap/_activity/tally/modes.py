"""Specific power, MOVES operating modes and braking, second by second."""

import math

import numpy as np

from wearmap._activity.motion.estimate import SPLINE_MEMORY
from wearmap._schema.measures import DECEL_CAP_M_S2, SPEED_EDGES_M_S
from wearmap._schema.vehicles import UNCLASSIFIED, VEHICLE_CLASSES, VEHICLES, RoadLoad
from wearmap._schema.vocabulary import OPMODES
from wearmap._settings.driving import DrivingSettings
from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Floats, Ints
from wearmap_kernels.tally.modes import (
    BrakingRules,
    ModeRules,
    ValidRanges,
    Vehicles,
    find_modes,
    smoothed_power,
)

MPH = 0.44704  # m/s, exactly

#: US EPA MOVES5, LinkOperatingModeDistributionGenerator.
_MOVES_RULES = ModeRules(
    gravity_m_s2=9.81,
    idle_m_s=1 * MPH,
    middle_m_s=25 * MPH,
    fast_m_s=50 * MPH,
    hard_m_s2=2 * MPH,
    sustained_m_s2=1 * MPH,
    sustained_s=3,
    idle_first=True,
    vsp_step_kw_t=3.0,
)
#: The same source. Columns are specific power: below 0, 0 to 3, ... 27 to 30, and from 30 kW/t.
_RUNNING_MODES = (
    (11, 12, 13, 14, 15, 16, 16, 16, 16, 16, 16, 16),
    (21, 22, 23, 24, 25, 27, 27, 28, 28, 29, 29, 30),
    (33, 33, 33, 35, 35, 37, 37, 38, 38, 39, 39, 40),
)

# The next four are from the code published with Chen et al. (2025), doi 10.1016/j.trd.2024.104541.
_CHEN_RULES = _MOVES_RULES._replace(
    gravity_m_s2=9.8, hard_m_s2=0.894, sustained_m_s2=math.inf, idle_first=False
)
_CHEN_CAR = RoadLoad(
    a_n=156.461, b_n_s_m=2.0002, c_n_s2_m2=0.493, mass_kg=1497.0, fixed_mass_kg=1497.0
)
_SPLINE_RANGES = ValidRanges(
    max_speed_m_s=150 / 3.6,
    min_accel_m_s2=-10 * MPH,
    max_accel_m_s2=14 * MPH,
    min_vsp_kw_t=-47.5,
    max_vsp_kw_t=62.5,
)
#: A coasting car's deceleration, as a polynomial in speed. The source has it in mph/s and mph.
_CAR_COAST_DOWN = (0.1758 * MPH, -0.0000622, 0.0001454 / MPH)

_ANY_RANGE = ValidRanges(math.inf, -math.inf, math.inf, -math.inf, math.inf)

#: Chosen: a speed that flickers across the threshold is no event until it has lost this.
_EVENT_LOST_M_S = 0.3
#: No tyre on a road gives more than about 1 g, so anything harder is an error of the fixes.
_GRIP_M_S2 = 9.81

_AS_CARS = [VEHICLE_CLASSES.index("car"), UNCLASSIFIED]


def _road_load_table(car: RoadLoad) -> Floats:
    """A row for each class's code. Unclassified vehicles are driven as cars."""
    by_code = {code: VEHICLES[name].road_load for code, name in enumerate(VEHICLE_CLASSES)}
    by_code |= dict.fromkeys(_AS_CARS, car)
    a, b, c, mass, fixed_mass = np.array([by_code[code] for code in range(len(by_code))]).T
    return np.column_stack([a / mass, b / mass, c / mass, mass / fixed_mass])


def _coast_down_table() -> Floats:
    """Cars keep the paper's curve. Other classes coast as their road load says."""
    table = _ROAD_LOAD.copy()
    table[_AS_CARS] = _CAR_COAST_DOWN
    return table


def _vehicles(car: RoadLoad) -> Vehicles:
    """Braking goes by the usual road loads, whichever car gives the power."""
    drag = [VEHICLES[name].engine_drag_m_s2 for name in (*VEHICLE_CLASSES, "car")]
    return Vehicles(_road_load_table(car), _coast_down_table(), _ROAD_LOAD, np.array(drag))


_ROAD_LOAD = _road_load_table(VEHICLES["car"].road_load)[:, :3].copy()
_LEAST_ROAD_LOAD = tuple(_ROAD_LOAD.min(axis=0).tolist())
_VARIANTS = {
    "moves": (_MOVES_RULES, _vehicles(VEHICLES["car"].road_load)),
    "chen2025": (_CHEN_RULES, _vehicles(_CHEN_CAR)),
}
_RUNNING_CODES = np.pad(np.searchsorted(OPMODES, _RUNNING_MODES), ((0, 1), (0, 0))).astype("f4")
_MODE_TYPES = {"opmode": np.int8, "event_starts": np.bool_}


def classify(
    motion: Motion, grade: Floats, vehicle_class: Ints, settings: DrivingSettings
) -> Modes:
    """Say what each sample was doing, given its grade (float32, uphill positive)."""
    modes = Modes._make(
        np.empty(len(grade), _MODE_TYPES.get(name, np.float32)) for name in Modes._fields
    )
    modes.event_starts[:] = False
    spline, dropping = settings.speed == "spline", settings.hard_braking == "dropped"
    rules, vehicles = _VARIANTS[settings.opmodes]
    driving = motion, vehicle_class, grade, vehicles
    if spline:
        smoothed_power(*driving, rules.gravity_m_s2, SPLINE_MEMORY, modes.vsp_kw_t)
    braking = BrakingRules(
        gravity_m_s2=rules.gravity_m_s2 if settings.braking_includes_grade else 0.0,
        rolling_m_s=rules.idle_m_s,
        dropped_above_m_s2=DECEL_CAP_M_S2 if dropping else math.inf,
        max_decel_m_s2=DECEL_CAP_M_S2 if dropping else _GRIP_M_S2,
        least_road_load=_LEAST_ROAD_LOAD,
        engine_braking=settings.engine_braking,
        speed_edges_m_s=SPEED_EDGES_M_S,
        event_lost_m_s=0.0 if spline else _EVENT_LOST_M_S,
    )
    valid = _SPLINE_RANGES if spline else _ANY_RANGE
    find_modes(*driving, _RUNNING_CODES, rules, valid, braking, spline, np.empty_like(grade), modes)
    return modes


def level_wear(motion: Motion) -> tuple[Floats, Floats, Floats]:
    """A car's `wear_work_j_kg`, `load_m3_s5` and deceleration by dense sample, on the level."""
    classes = np.full(len(motion.start) - 1, UNCLASSIFIED, np.uint8)
    modes = classify(motion, np.zeros_like(motion.speed_m_s), classes, DrivingSettings())
    capped = np.minimum(modes.decel_m_s2, DECEL_CAP_M_S2)
    wear = modes.slowing_s * motion.speed_m_s * modes.friction_m_s2 * np.sqrt(capped)
    return wear, modes.slowing_s * modes.decel_m_s2 * capped**2, modes.decel_m_s2
