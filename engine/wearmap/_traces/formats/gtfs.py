"""GTFS-realtime feeds: snapshots of where a transit operator's vehicles are."""

from collections.abc import Iterator
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from wearmap._base.remarks import Note
from wearmap._tables.files import File
from wearmap._traces.formats.fixes import NOT_A_FIX, Fix, FixSheet, cell

_BUSES = Note(
    "does not say what its vehicles are, so they count as buses (see --columns class=none)"
)
_CURE = "Download it again, or leave it out."


class FeedSheet(FixSheet):
    """The entities of a feed, which is a protocol buffer or the same as JSON."""

    line_word, rows_word, record_bytes = "entity", "vehicle positions", 100

    def __init__(self, file: File, *, is_json: bool = False) -> None:
        super().__init__(file, "GTFS-realtime")
        self._is_json = is_json
        self.warnings.append(_BUSES)

    def fixes(self) -> Iterator[Fix]:
        feed, content = FeedMessage(), b"".join(self._file.blocks(1 << 22))
        try:
            if self._is_json:
                json_format.Parse(content.decode("utf-8-sig"), feed, ignore_unknown_fields=True)
            else:
                feed.ParseFromString(content)
        except (DecodeError, json_format.ParseError, UnicodeDecodeError) as error:
            cause = f"cannot be read as GTFS-realtime ({str(error)[:100]})"
            raise self.error(None, cause, _CURE) from error
        for number, entity in enumerate(feed.entity, 1):
            yield _fix(number, entity, feed.header.timestamp)


def _fix(number: int, entity: Any, made_s: int) -> Fix:
    report = entity.vehicle
    # When the position was measured; failing that, when the snapshot was made.
    time = cell(report.timestamp or made_s or None)
    if entity.is_deleted or not entity.HasField("vehicle"):
        return Fix(number, NOT_A_FIX, time)
    vehicle = cell(
        report.vehicle.id or report.vehicle.label or report.vehicle.license_plate or entity.id
    )
    if not report.HasField("position"):
        return Fix(number, "no_fix", time, vehicle=vehicle)
    position = report.position
    speed = str(position.speed) if position.HasField("speed") else None
    place = str(position.longitude), str(position.latitude)
    return Fix(
        number, None, time, *place, vehicle, cell(report.trip.trip_id), speed, None, None, "bus"
    )
