"""What the formats that are not tables have in common."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import polars as pl

from wearmap._base.remarks import Note
from wearmap._schema.class_names import class_code
from wearmap._schema.headings import words_of
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._tables.files import File
from wearmap._tables.sheet import FAULT, LINE, SAMPLE_ROWS, Sheet

#: Why a record that is not bad is left out: it is a message, a place or a plan, and no position
#: that was measured; or its format says that it was not made in a road vehicle.
NOT_A_FIX, NOT_DRIVING = "not_a_fix", "not_a_motor_vehicle"
#: Why the points of a line are bad.
UNPAIRED = "unpaired_times"
CHUNK_RECORDS = 2 * SAMPLE_ROWS

#: The words for other ways to travel, in Google's activity types, Apple's motion states,
#: TCX, and the track types of sports apps.
_NOT_DRIVING = re.compile(
    "walk|runn|hik[ei]|foot|jog|cycl|bik[ei]|subway|ferry|cable ?car|funicular|gondola|flying"
    "|flight|glid|boat|kayak|canoe|paddl|surfing|swim|skiing|skat|snow|horse|wheelchair|pokemon"
    r"|\b(run|ride|train|rail(way|road)?|tram(way)?|fly|sail(ing)?|rowing|surf|ski|sled(ding)?)\b"
)
#: These come first, as does any class of vehicle: a motorcycle is no cycle, nor a bus ride a ride.
_DRIVING = re.compile("motor|driv|automotive|engine")


class Opening(NamedTuple):
    """What a reader needs to know beside its file.

    Attributes:
        vehicle: What the file's vehicle is called if nothing in the file says.
        is_alone: Whether the file is the only input.
    """

    encoding: str | None = None
    vehicle: str = ""
    is_alone: bool = True

    def qualified(self, name: str) -> str:
        """The vehicle of a worksheet or a track, whose name other files may use as well."""
        return "/".join(filter(None, ["" if self.is_alone else self.vehicle, name])) or self.vehicle


@lru_cache(maxsize=1024)
def mode_fault(mode: str | None) -> str | None:
    """`NOT_DRIVING` if a format's word for a way to travel says so. Standing still does not."""
    words = " ".join(words_of(mode or ""))
    if not _NOT_DRIVING.search(words) or _DRIVING.search(words):
        return None
    return None if class_code(words) < UNCLASSIFIED else NOT_DRIVING


class Fix(NamedTuple):
    """A record of a format that says what its fields mean. Cells are text, in SI units."""

    line: int
    fault: str | None = None
    time: str | None = None
    lon: str | None = None
    lat: str | None = None
    vehicle: str | None = None
    trip: str | None = None
    speed: str | None = None
    accuracy: str | None = None
    provider: str | None = None
    vehicle_class: str | None = None


def cell(value: object) -> str | None:
    """A number or a text as a cell; nothing for anything else."""
    return str(value) or None if isinstance(value, str | int | float) else None


class FixSheet(Sheet):
    """A row for each record, with a reason in those that are no fixes."""

    line_word, rows_word = "record", "positions"
    speed_unit = "m/s"
    #: For an estimate of how many there are.
    record_bytes = 200

    def __init__(self, file: File, form: str) -> None:
        names = {"speed": f"speed ({self.speed_unit})", "vehicle_class": "class"}
        super().__init__(file.name, form, [names.get(name, name) for name in Fix._fields[2:]])
        self._file, self.standard = file, True

    @abstractmethod
    def fixes(self) -> Iterator[Fix]:
        """All records, in order."""

    def estimate_rows(self) -> int:
        return self._file.estimated_bytes() // self.record_bytes

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        fixes = self.fixes()
        while some := list(islice(fixes, CHUNK_RECORDS)):
            lines, *cells = zip(*some, strict=True)
            texts = map(text_column, [FAULT, *self.columns], cells)
            yield pl.DataFrame([pl.Series(LINE, lines, pl.Int64), *texts])


def text_column(name: str, cells: Sequence[str | None]) -> pl.Series:
    """A column of text. JSON can spell half a character, which UTF-8 cannot hold."""
    try:
        return pl.Series(name, cells, pl.String)
    except UnicodeEncodeError:
        mended = [text and text.encode("utf-8", "backslashreplace").decode() for text in cells]
        return pl.Series(name, mended, pl.String)


class PassedOver(Sheet):
    """A file that is often found beside traces, and whose content shows that it is none."""

    def __init__(self, name: str, form: str, holds: str) -> None:
        super().__init__(name, form)
        self.rows_word = f"fixes, but {holds}"
        self.details["passed_over"] = holds
        self.warnings.append(Note(f"was passed over, since it holds {holds}"))

    def estimate_rows(self) -> int:
        return 0

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        return iter(())
