"""Which columns of a table hold its times, and which belong together, going by their headings."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from wearmap._schema.headings import normalised
from wearmap._schema.units import split_heading
from wearmap._tables import names

Edge: TypeAlias = Literal["start", "end"]

_EDGES: dict[Edge, list[str]] = {
    "start": ["start", "starting", "begin", "beginning", "beginn", "debut", "inicio", "开始"],
    "end": ["end", "ending", "stop", "ende", "fin", "结束"],
}
#: On their own, these are as likely to head the two ends of a road.
_ONLY_WITH_A_NAME: dict[Edge, list[str]] = {"start": ["from", "von"], "end": ["to", "bis"]}
_NAMES = ("hour_of_day", *names.HOUR, *names.TIME, *names.DATE_AND_TIME, "utc", "gmt", *names.DATE)
_RANKS = {normalised(name): rank for rank, name in enumerate(_NAMES)}
_DATES = {normalised(name) for name in names.DATE}


class TimeColumn(NamedTuple):
    """A column whose heading names a time. Sorting puts the likeliest first."""

    rank: int
    column: str
    edge: Edge | None  # Of the period that a row is for, if the heading says.
    is_date: bool


def time_columns(columns: Sequence[str]) -> list[TimeColumn]:
    """All such columns, the likeliest first."""
    return sorted(filter(None, map(_time_column, columns)), key=lambda found: found.rank)


def edge_of(column: str) -> Edge | None:
    """Whether a heading says that its times are the starts of periods, or their ends."""
    found = _time_column(column)
    return found.edge if found else None


def _time_column(column: str) -> TimeColumn | None:
    heading = split_heading(column, ["duration"])
    edge, name = _take_edge(normalised(heading.name))
    if edge is None and name not in _RANKS:
        return None
    edge = edge or _take_edge(normalised(heading.unit or ""))[0]
    return TimeColumn(_RANKS.get(name, len(_RANKS)), column, edge, name in _DATES)


def _take_edge(name: str) -> tuple[Edge | None, str]:
    for edge, words in _EDGES.items():
        if name in words:
            return edge, ""
        for word in (*words, *_ONLY_WITH_A_NAME[edge]):
            for rest in {name.removeprefix(word), name.removesuffix(word)} - {name}:
                if rest in _RANKS or rest.removeprefix("of") in ("period", "interval", "hour"):
                    return edge, rest
    return None, name
