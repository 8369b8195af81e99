"""NMEA 0183 logs. The RMC and GGA sentences of one epoch (a receiver's instant) make one row."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import polars as pl
import pynmea2

from wearmap._tables.files import Lines
from wearmap._tables.sheet import FAULT, LINE, Sheet

_BLOCK_BYTES = 1 << 21
_TYPICAL_FIX_BYTES = 300
#: From any talker but P, which marks a maker's own sentences.
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|ZDA),[^$*\r]*(\*\w{0,2})?")
_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)")
#: GGA's qualities from a plain fix to dead reckoning. 7 is typed in, 8 simulated, and 9 is SBAS.
_GGA_FIXES = tuple("1234569")
#: RMC's modes: not valid, typed in, simulated.
_RMC_WITHOUT_FIX = ("N", "M", "S")
_DAY_S = 86_400
_SCHEMA = {
    **dict.fromkeys(("time (UTC)", "lon", "lat"), pl.Float64),
    **dict.fromkeys(("speed (knots)", "hdop"), pl.String),
}


@dataclass
class _Epoch:
    line: int
    clock_s: float | None
    fault: str | None
    day: date | None = None
    lon: float | None = None
    lat: float | None = None
    knots: str | None = None
    hdop: str | None = None


class NmeaSheet(Sheet):
    """Times are Unix times, or seconds from the first midnight in a log without dates."""

    line_word = "line"

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines.file.name, "NMEA", tuple(_SCHEMA))
        self._lines, self.encoding = lines, lines.decoder.encoding
        self.standard = True

    def estimate_rows(self) -> int:
        return self._lines.file.estimated_bytes() // _TYPICAL_FIX_BYTES

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        day, last_s = self._first_date
        for epochs in self._epochs():
            rows = []
            for epoch in epochs:
                time_s = None
                if epoch.clock_s is not None and epoch.fault is None:
                    # Sentences without a date go by the last one, over midnight if need be.
                    days = round((last_s - epoch.clock_s) / _DAY_S)
                    day, last_s = epoch.day or day + timedelta(days), epoch.clock_s
                    time_s = (day - date(1970, 1, 1)).days * _DAY_S + last_s
                if epoch.fault != "date_only":
                    cells = time_s, epoch.lon, epoch.lat, epoch.knots, epoch.hdop
                    rows.append((epoch.line, *cells, epoch.fault))
            if rows:
                yield pl.DataFrame(
                    rows, {LINE: pl.Int64, **_SCHEMA, FAULT: pl.String}, orient="row"
                )

    @cached_property
    def _first_date(self) -> tuple[date, float]:
        """The first date in the log with its time of day, or else day zero."""
        timed = [m for m in next(self._epochs(), []) if m.fault in (None, "date_only")]
        first = next((m for m in timed if m.day), timed[0] if timed else _Epoch(0, 0, None))
        return first.day or date(1970, 1, 1), first.clock_s or 0

    def _epochs(self) -> Iterator[list[_Epoch]]:
        number = 0
        epochs: list[_Epoch] = []
        for block in self._lines.blocks(_BLOCK_BYTES):
            if len(epochs) > 1:
                yield epochs[:-1]
                epochs = epochs[-1:]
            for line in block.decode("utf-8").removesuffix("\n").split("\n"):
                number += 1
                for found in _SENTENCE.finditer(line):
                    epoch = _read(found[0], found[1], number, whole=block.endswith(b"\n"))
                    if epoch and not (epochs and _merge(epochs[-1], epoch)):
                        epochs.append(epoch)
        yield epochs


def _read(text: str, kind: str, line: int, *, whole: bool) -> _Epoch | None:
    clock = _CLOCK.fullmatch(text.split(",")[1])
    clock_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else None
    try:
        if not whole and not re.search(r"\*\w\w$", text):
            return _Epoch(line, clock_s, "cut_off_line")
        sentence: Any = pynmea2.parse(text)
        day = sentence.datestamp if kind != "GGA" else None
        day = day if isinstance(day, date) and day.year >= 1970 else None
        if kind == "ZDA":
            return _Epoch(line, clock_s, "date_only", day)
        if not (_has_fix(sentence, kind) and sentence.lat and sentence.lon):
            return _Epoch(line, clock_s, "no_fix")
        if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
            return _Epoch(line, clock_s, "unreadable_position")
        knots = sentence.data[6] if kind == "RMC" else None
        hdop = "".join(sentence.data[7:8]) if kind == "GGA" else None
        return _Epoch(line, clock_s, None, day, sentence.longitude, sentence.latitude, knots, hdop)
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        fault = (
            "bad_checksum" if isinstance(error, pynmea2.ChecksumError) else "unreadable_position"
        )
        return None if kind == "ZDA" else _Epoch(line, clock_s, fault)


def _has_fix(sentence: Any, kind: str) -> bool:
    """By the standard's own fields. The library takes 4.10's navigational status for another."""
    if kind == "GGA":
        return sentence.data[5] in _GGA_FIXES
    mode = "".join(sentence.data[11:12])
    # While it reckons, a receiver may call its data void.
    return mode == "E" or (sentence.data[1] == "A" and mode not in _RMC_WITHOUT_FIX)


def _merge(kept: _Epoch, new: _Epoch) -> bool:
    """Add a sentence to the row before it, if that is of the same epoch."""
    if kept.clock_s != new.clock_s:
        return False
    kept.day, kept.knots = kept.day or new.day, kept.knots or new.knots
    kept.hdop = kept.hdop or new.hdop
    if kept.fault == "date_only" or (kept.fault and not new.fault):
        kept.line, kept.fault, kept.lon, kept.lat = new.line, new.fault, new.lon, new.lat
    return True
