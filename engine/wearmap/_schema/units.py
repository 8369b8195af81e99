"""The units of users' tables, however they are spelled, and their sizes."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from wearmap._schema.zones import take_zone

# Each is the size of that unit in SI.
MG_PER_KM = 1e-9
G_PER_KM = 1e-6
UG_M3 = 1e-9
UM = 1e-6
KM_H = 1 / 3.6
MPH = 0.44704

#: An ideal gas at 20 °C and 101.325 kPa, to which mixing ratios are converted.
_MOLAR_VOLUME_M3 = 8.314462 * 293.15 / 101_325
#: Nitrogen oxides count as NO2.
_MOLAR_MASS_KG = {"CO2": 44.009e-3, "NOx": 46.005e-3}

_CONCENTRATION = {"µg/m3": UG_M3, "ng/m3": 1e-12, "pg/m3": 1e-15, "mg/m3": 1e-6, "g/m3": 1e-3}

#: For each kind of quantity, its units with their sizes. Sizes are in SI, except that wear rates
#: are in g/h and rainfall is in mm, as the models that read them are published.
UNITS: dict[str, dict[str, float]] = {
    "speed": {"km/h": KM_H, "mph": MPH, "knots": 1852 / 3600, "m/s": 1.0},
    "duration": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "µs": 1e-6, "ns": 1e-9},
    "distance": {"m": 1.0, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "km": 1000.0, "ft": 0.3048},
    "deceleration": {"m/s2": 1.0, "g": 9.80665},
    "grade": {"%": 0.01, "m/m": 1.0},
    "wear rate": {"g/h": 1.0, "mg/h": 1e-3, "mg/s": 3.6, "g/s": 3600.0},
    "rainfall": {"mm": 1.0, "mm/h": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "l/m2": 1.0},
    "concentration": _CONCENTRATION,
    "mass": {"ng": 1e-12, "pg": 1e-15, "µg": 1e-9, "mg": 1e-6, "g": 1e-3},
    "emission factor": {"mg/km": MG_PER_KM, "µg/km": 1e-12, "g/km": G_PER_KM},
    "length": {"µm": UM, "nm": 1e-9, "mm": 1e-3},
    "rate": {"1/s": 1.0, "1/min": 1 / 60, "1/h": 1 / 3600},
    "number concentration": {"1/cm3": 1e6, "1/m3": 1.0},
    **{
        gas: _CONCENTRATION
        | {
            unit: share * molar_mass / _MOLAR_VOLUME_M3
            for unit, share in (("ppm", 1e-6), ("ppb", 1e-9))
        }
        for gas, molar_mass in _MOLAR_MASS_KG.items()
    },
}

#: Spellings that differ from a unit's own by more than case and punctuation.
_OTHER_SPELLINGS = {
    "km/h": """kph kmph kmhr kmhour kmperhour kilometershour kilometreshour kilometersperhour
        kmt kmu kmstd 公里小时 千米小时 千米时 кмч""",
    "mph": "mih mihr mileshour milesperhour",
    "knots": "knot kts kt kn",
    "m/s": "mps ms1 msec meterssecond metressecond meterspersecond metrespersecond 米秒 мс",
    "s": "sec secs second seconds sek sekunden secondes segundos secondi 秒 초 сек",
    "ms": "msec msecs millis millisecond milliseconds 毫秒",
    "µs": "usec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "mins minute minutes minuten minutos minuti 分 分钟 분 мин",
    "h": "hr hrs hour hours std stunden heures horas 小时",
    "m": "meter meters metre metres 米",
    "ft": "feet",
    "%": "pct",
    "m/s2": "mss",
    "g/h": "ghr",
    "mg/h": "mghr",
    "in": "inch inches",
    "mm": "millimeter millimeters millimetre millimetres 毫米",
    "mm/h": "mmhr",
    "µg/m3": "mcgm3",
    "ppm": "ppmv",
    "ppb": "ppbv",
}
#: Words that change no unit: "per" and "1" stand for the slash, and factors are always per vehicle.
_FILLERS = {"per", "1", "veh", "vehicle"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[（]([^()\[\]（）]+)[)\]）]\s*")
_GAP = re.compile(r"[\s_,/]+in[\s_]+(?=\w)|[\s_,/.]+|(?<=[a-z]{3})(?=[A-Z])")
#: Only a time has a zone: "PM (local)" is a source, and "Pt" is platinum.
_OF_TIME = re.compile(
    r"(?i)time|date|hour|start|stop|end|utc|gmt|^ts?\b|^ts?_|zeit|dat[ua]|ora|heure|fecha|tijd|czas"
    r"|时|時|시|日|врем|дата"
)


class Heading(NamedTuple):
    """A column's heading, taken apart."""

    name: str
    unit: str | None


def spellings(unit: str) -> list[str]:
    """The ways to write a unit, normalised."""
    return [_key(unit), *_OTHER_SPELLINGS.get(unit, "").split()]


def unit_named(text: str, kind: str) -> str | None:
    """The unit of that kind of quantity that a text names, as `UNITS` has it."""
    key = _key(text)
    return next((unit for unit in UNITS[kind] if key in spellings(unit)), None)


def size_of(text: str, kind: str) -> float | None:
    """The size of the unit that a text names; None if it does not measure that kind of quantity."""
    unit = unit_named(text, kind)
    return None if unit is None else UNITS[kind][unit]


def split_heading(heading: str, kinds: Collection[str] = ()) -> Heading:
    """Part a name from its unit, as in ``Ba (ng/m³)``, ``Ba [ng m-3]`` or ``ba_ng_m3``.

    Without brackets, only a unit of one of `kinds` is told from the name. A time's zone is
    neither name nor unit.
    """
    heading = re.sub(r" #\d+$", "", heading)  # The reader's mark on a name that occurs twice.
    heading = _part_zone(heading)[0]
    if bracketed := _BRACKETED.fullmatch(heading):
        unit = re.sub(r"^in\s+(?=\S)", "", bracketed[2].strip(" ,;"))
        return Heading(bracketed[1].strip(), unit)
    for gap in _GAP.finditer(heading) if kinds else ():
        if gap.start() and any(unit_named(heading[gap.end() :], kind) for kind in kinds):
            return Heading(heading[: gap.start()], heading[gap.end() :])
    return Heading(heading.strip(), None)


def zone_in_heading(heading: str) -> str | None:
    """The zone of a time, as in ``Time (UTC+8)``, in the form that `take_zone` gives."""
    return _part_zone(heading)[1]


def _part_zone(heading: str) -> tuple[str, str | None]:
    return take_zone(heading) if _OF_TIME.search(heading) else (heading, None)


@lru_cache(maxsize=1 << 12)
def _key(unit: str) -> str:
    """What is left of a unit without its punctuation, so that ``µg m-3`` is ``ug/m³``."""
    folded = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u")
    words = re.findall(r"[^\W_]+", folded.replace("%", "percent"))
    return re.sub(r"v(eh)?km", "km", "".join(word for word in words if word not in _FILLERS))
