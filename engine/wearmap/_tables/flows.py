"""What the heading of a column of counts says of them, as in ``AADT (1000s)`` or ``veh/15 min``."""

import re
import unicodedata
from typing import NamedTuple

from wearmap._schema.units import size_of
from wearmap._tables.times import DAY_S

_THOUSANDS = re.compile(
    r"(?<!\d)(?:x\s*)?(?:1[,. ]?000s?|'?000s?|10\^?3)(?!\d)|\bthousands?\b|^k\b"
)
_PER = re.compile(
    r"(?:/|\bper\b|\bpro\b|\bpar\b)(.+)|\b(\d*\s*[a-z]+)\s*\^?[-−]1\b|\b(\d+\s*[a-z]+)\b"
)
_DAYS = ("d", "day", "weekday", "tag", "jour", "j", "dia", "día", "日", "天")
_SHORT = {"vph": 3600.0, "hourly": 3600.0, "vpd": DAY_S, "daily": DAY_S, "day": DAY_S}
_SHORT |= {"weekday": DAY_S}
#: Words that say no more than that all vehicles were counted.
_PLAIN = re.compile(r"veh|vehs|vehicles?|kfz|fz|辆|all|total|n|no|count|of|in|1")


class FlowUnit(NamedTuple):
    """The unit of a count."""

    size: float  # The vehicles that a count of 1 stands for.
    period_s: float | None  # The time that it is for, if it says.
    remark: str  # What else it says, such as "trucks".


def flow_unit(unit: str | None) -> FlowUnit | None:
    """Take a heading's unit apart; None if it is a share, or per anything but a known time."""
    text, thousands = _THOUSANDS.subn(" ", unicodedata.normalize("NFKC", unit or "").lower())
    text, period_s = re.sub(r"\b(?:(?:19|20)\d\d|2[- ]way)\b", " ", text), None
    if per := _PER.search(text):
        if (period_s := _period_s(per[1] or per[2] or per[3])) is None:
            return None
        text = text[: per.start()] + text[per.end() :]
    words = [word for word in re.findall(r"[^\W_]+|%", text) if not _PLAIN.fullmatch(word)]
    if any(re.search(r"\d|%|percent|pct|share|hundred|million", word) for word in words):
        return None
    period_s = period_s or next((_SHORT[word] for word in words if word in _SHORT), None)
    remark = " ".join(word for word in words if word not in _SHORT)
    return FlowUnit(1000.0 if thousands else 1.0, period_s, remark)


def _period_s(text: str) -> float | None:
    found = re.fullmatch(r"\s*([1-9]\d*)?[\s-]*([^\W\d]+)\.?\s*(?:,.*)?", text)
    size_s = found and (DAY_S if found[2] in _DAYS else size_of(found[2], "duration"))
    return int(found[1] or 1) * size_s if found and size_s else None
