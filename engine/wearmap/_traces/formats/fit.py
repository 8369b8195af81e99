"""Garmin's FIT files, as watches, cameras and navigators write them."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import fitdecode

from wearmap._tables.files import File
from wearmap._traces.formats.fixes import NOT_A_FIX, NOT_DRIVING, Fix, FixSheet, cell

_SEMICIRCLE_DEG = 180 / 2**31
#: FIT counts seconds from 31 December 1989, UTC.
_EPOCH_S = 631_065_600
#: The sports of the FIT profile that may be done in a road vehicle, with their classes.
_ON_ROADS = {
    None: None,
    "generic": None,
    "all": None,
    "driving": None,
    "motorcycling": "motorcycle",
}


class FitSheet(FixSheet):
    """The record messages. Their sport may be stated only at the end, so the file is held whole."""

    record_bytes = 30

    def __init__(self, file: File) -> None:
        super().__init__(file, "FIT")

    def fixes(self) -> Iterator[Fix]:
        records: list[tuple[Fix, Any]] = []
        sessions: list[tuple[float, Any]] = []
        sport, is_course, is_cut = None, False, False
        switched_on_s: int | None = None
        try:
            for message in self._messages():
                if message.name == "record":
                    fix = _fix(message, len(records) + 1, switched_on_s)
                    records.append((fix._replace(fault=NOT_A_FIX) if is_course else fix, sport))
                elif message.name == "file_id":
                    is_course = _value(message, "type") in ("course", "segment")
                elif message.name == "timestamp_correlation":
                    now_s, since_s = (
                        _unix_s(message, "timestamp"),
                        _value(message, "system_timestamp"),
                    )
                    switched_on_s = now_s - since_s if now_s and since_s is not None else None
                elif message.name == "sport":
                    sport = _value(message, "sport")
                elif message.name == "session":
                    sessions.append((_unix_s(message, "start_time") or 0, _value(message, "sport")))
        except fitdecode.FitEOFError:
            is_cut = True
        # The library lets a damaged definition fail where it is used.
        except (fitdecode.FitError, ValueError, TypeError, LookupError, AssertionError) as error:
            cause = f"is a damaged FIT file ({str(error)[:100]})"
            raise self.error(len(records) + 1, cause, "Copy or export it again.") from error
        sessions.sort(key=lambda session: -session[0])
        for fix, sport in records:
            begun = (s for start_s, s in sessions if start_s <= float(fix.time or 0))
            sport = next(begun, sessions[-1][1] if sessions else None) or sport
            fault = fix.fault or (None if sport in _ON_ROADS else NOT_DRIVING)
            yield fix._replace(fault=fault, vehicle_class=_ON_ROADS.get(sport))
        if is_cut:
            yield Fix(len(records) + 1, "cut_off_line")

    def _messages(self) -> Iterator[Any]:
        with fitdecode.FitReader(
            BytesIO(b"".join(self._file.blocks(1 << 22))),
            processor=None,
            check_crc=fitdecode.CrcCheck.RAISE,
            error_handling=fitdecode.ErrorHandling.IGNORE,
        ) as reader:
            yield from (frame for frame in reader if frame.frame_type == fitdecode.FIT_FRAME_DATA)


def _fix(message: Any, number: int, switched_on_s: int | None) -> Fix:
    lon, lat = (_value(message, f"position_{axis}") for axis in ("long", "lat"))
    time = cell(_unix_s(message, "timestamp", switched_on_s))
    if not (isinstance(lon, int) and isinstance(lat, int)):
        return Fix(number, "no_fix", time)
    speed = _value(message, "enhanced_speed") or _value(message, "speed")
    position = str(lon * _SEMICIRCLE_DEG), str(lat * _SEMICIRCLE_DEG)
    accuracy = cell(_value(message, "gps_accuracy"))
    return Fix(number, None, time, *position, speed=cell(speed), accuracy=accuracy)


def _value(message: Any, field: str) -> Any:
    return message.get_value(field, fallback=None)


def _unix_s(message: Any, field: str, switched_on_s: int | None = None) -> int | None:
    """Small values count from when the device was switched on, as cameras' do."""
    if not isinstance(seconds := _value(message, field), int):
        return None
    if seconds >= fitdecode.FIT_DATETIME_MIN:
        return seconds + _EPOCH_S
    return switched_on_s and switched_on_s + seconds
