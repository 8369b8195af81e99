"""OwnTracks messages, as its apps send them and as its Recorder stores and exports them."""

import re
from collections.abc import Iterator
from typing import Any

from wearmap._tables.json_text import Broken
from wearmap._traces.formats.fixes import NOT_A_FIX, Fix, FixSheet, mode_fault
from wearmap._traces.formats.json_values import JsonFile, items, member, text


class OwnTracksSheet(FixSheet):
    """The messages of type ``location``. The fields are those of the OwnTracks booklet."""

    speed_unit = "km/h"

    def __init__(self, source: JsonFile, vehicle: str) -> None:
        super().__init__(source.file, "OwnTracks")
        self._source, self.line_word = source, source.line_word
        # The Recorder keeps a file a month under USER/DEVICE.
        path = source.file.path / (source.file.member.filename if source.file.member else "")
        is_month = re.match(r"\d{4}-\d\d\.rec", path.name)
        self._device = "/".join(path.parts[-3:-1]) if is_month else None
        self._vehicle = vehicle

    def fixes(self) -> Iterator[Fix]:
        number = 0
        for line, value in self._source.values():
            for message in _messages(value):
                number += 1
                yield self._fix(line or number, message)

    def _fix(self, line: int, message: Any) -> Fix:
        if isinstance(message, Broken):
            return Fix(line, message.value)
        if text(message, "_type") != "location":
            return Fix(line, NOT_A_FIX, text(message, "tst"))
        topic = (text(message, "topic") or "").split("/")[1:3]
        named = filter(None, (text(message, key) for key in ("username", "device")))
        device = "/".join(topic) or "/".join(named) or self._device
        motions = [motion for motion in items(message, "motionactivities") if text(motion)]
        return Fix(
            line,
            mode_fault(" ".join(motions)),
            text(message, "tst"),
            text(message, "lon"),
            text(message, "lat"),
            vehicle=device or text(message, "tid") or self._vehicle,
            speed=text(message, "vel"),
            accuracy=text(message, "acc"),
        )


def _messages(value: Any) -> Iterator[Any]:
    """Exports put them in a list, or in a list within an object."""
    if isinstance(value, list):
        for item in value:
            yield from _messages(item)
    elif isinstance(value, dict) and member(value, "_type") is None:
        inner = [part for part in value.values() if isinstance(part, list | dict)]
        yield from _messages(inner) if inner else [value]
    else:
        yield value
