"""Settings that say how trace files are to be read."""

import codecs
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, field_validator

from wearmap._settings.section import Section

Role = Literal[
    "vehicle", "trip", "time", "date", "lon", "lat", "geometry", "speed", "class",
    "accuracy", "hdop", "fix", "provider", "ignition",
]  # fmt: skip

_DATUMS = {
    "wgs84": "wgs84",
    "epsg:4326": "wgs84",
    "4326": "wgs84",
    "gcj02": "gcj02",
    "bd09": "bd09",
}


class TraceSettings(Section):
    """``[traces]``: each key overrides one guess of the readers."""

    crs: str | None = None
    """``wgs84``, ``gcj02``, ``bd09``, ``EPSG:n`` or a PROJ string."""
    position_unit: (
        Literal["degrees", "e5", "e6", "e7", "semicircles", "milliarcseconds", "ddmm", "radians"]
        | None
    ) = None
    """Unit of longitudes and latitudes that are not degrees. By default, as the driving shows."""
    timezone: str | None = None
    """IANA zone of the hours, and of times without an offset. By default, from the coordinates."""
    columns: dict[Role, Annotated[str, BeforeValidator(str)]] = Field(default_factory=dict)
    """A column's name or its number from 1, such as ``{time = "ts"}``; ``"none"`` for none."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024. By default, as other dates in the files show."""
    start_date: date = date(2024, 1, 1)
    """The day from whose midnight times without a date count, such as a simulation's seconds."""
    speed_unit: Literal["m/s", "km/h", "mph", "knots"] | None = None
    """Unit of the speed column. By default, the one that agrees with the positions."""
    encoding: str | None = None
    """The code page of text files, such as ``gbk`` or ``cp1251``. By default, detected."""
    max_bad_share: float = Field(default=0.05, ge=0, le=1)
    """A file with a larger share of bad rows stops the run."""
    max_position_error_m: float = Field(default=50.0, gt=0)
    """A fix whose accuracy, or HDOP at 5 m a unit, states a larger error is dropped."""

    @field_validator("crs", mode="before")
    @classmethod
    def _known_crs(cls, given: Any) -> str | None:
        if given is None:
            return None
        text = str(given).strip()
        if datum := _DATUMS.get(text.lower().replace("-", "").replace(" ", "")):
            return datum
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            system = CRS(text) if text.isdecimal() or set(text) & set(":+[") else None
        except CRSError:
            system = None
        if system is None or not (system.is_geographic or system.is_projected):
            raise ValueError(
                f"'{text}' is not a known coordinate system. "
                f"{_hint(text, ['wgs84', 'gcj02', 'bd09'])}Give wgs84, gcj02, bd09 or EPSG:n."
            )
        return f"EPSG:{text}" if text.isdecimal() else text

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, given: str | None) -> str | None:
        if given is None:
            return None
        zones = [given] if given == "UTC" or _is_zone(given) else sorted(available_timezones())
        for zone in zones:
            if zone.lower() == given.strip().lower().replace(" ", "_"):
                return zone
        by_city = [zone for zone in zones if zone.lower().endswith(f"/{given.lower()}")]
        hint = f"Did you mean '{by_city[0]}'? " if by_city else _hint(given, zones)
        raise ValueError(f"'{given}' is not a time zone. {hint}Give a name such as Europe/Paris.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "".encode(given or "utf-8")
            return given and codecs.lookup(given).name.removesuffix("-sig")
        except LookupError as error:
            cause = f"'{given}' is not an encoding. Give one such as utf-8, gbk or cp1252."
            raise ValueError(cause) from error


def _is_zone(name: str) -> bool:
    """Quicker than listing all zones. A disk that ignores case must not let a misspelling by."""
    try:
        return name == name.title() and ZoneInfo(name).key == name
    except (KeyError, ValueError, OSError):
        return False


def _hint(given: str, choices: list[str]) -> str:
    nearest = get_close_matches(given, choices, n=1)
    return f"Did you mean '{nearest[0]}'? " if nearest else ""
