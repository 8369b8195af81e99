"""Finding a column by any of its usual names, and naming the columns of a table."""

from collections.abc import Collection, Iterable, Sequence

from wearmap._schema.headings import normalised, without_brackets
from wearmap._schema.units import split_heading

# The words for a time, an hour, a date and a speed in the major languages.
_TIME = """time zeit uhrzeit heure temps hora tiempo horario ora orario tijd tid czas godzina cas
    zaman saat waktu время час 时间 時間 时刻 時刻 시간 시각 الوقت समय เวลา"""
_HOUR = "hour stunde uur 小时"
_DATE = "date day datum fecha data dato tarih tanggal дата 日期 日付 날짜 일자 التاريخ วันที่"
_DATE_AND_TIME = """datetime timestamp zeitstempel zeitpunkt datumzeit horodatage dateheure
    fechahora fechayhora datahora dataora tijdstip датавремя датаивремя 日期时间 时间戳 日時 일시"""
_SPEED = """geschwindigkeit vitesse velocidad velocidade velocita snelheid hastighet prędkość
    rychlost hız kecepatan скорость швидкість 速度 车速 車速 속도 السرعة ความเร็ว"""
TIME, HOUR, DATE, DATE_AND_TIME, SPEED = (
    tuple(words.split()) for words in (_TIME, _HOUR, _DATE, _DATE_AND_TIME, _SPEED)
)


def find_all(
    columns: Sequence[str], aliases: Iterable[str], kinds: Collection[str] = ()
) -> list[str]:
    """The columns that go by one of the aliases, best first.

    A heading may add brackets, a zone, or a unit of one of `kinds`.
    """
    index: dict[str, list[str]] = {}
    for key in (normalised, without_brackets, lambda c: normalised(split_heading(c, kinds).name)):
        for column in columns:
            index.setdefault(key(column), []).append(column)
    found = []
    for alias in aliases:
        found += [alias] if alias in columns else []
        found += index.get(normalised(alias), []) if normalised(alias) else []
    return list(dict.fromkeys(found))


def find(columns: Sequence[str], aliases: Iterable[str], kinds: Collection[str] = ()) -> str | None:
    """The column that goes by the earliest of the aliases."""
    return next(iter(find_all(columns, aliases, kinds)), None)


def find_nested(
    columns: Sequence[str], aliases: Sequence[str], kinds: Collection[str] = ()
) -> list[str]:
    """As `find_all`, and then columns such as ``vehicle.trip.id`` whose path ends in an alias."""
    found = find_all(columns, aliases, kinds)
    for depth in (2, 1):
        for column in columns:
            path = column.split(".")
            if len(path) > depth and find_all([".".join(path[-depth:])], aliases, kinds):
                found.append(column)
    return list(dict.fromkeys(found))


def distinct(names: Iterable[str]) -> list[str]:
    """Names trimmed and made unique. A column without a name gets its number."""
    seen: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        label = " ".join(name.split()) or str(number)
        while label in seen:
            label = f"{label} #{number}"
        seen[label] = None
    return list(seen)


def listing(columns: Sequence[str], most: int = 12) -> str:
    """Column names for a message."""
    more = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(column[:40] for column in columns[:most]) + more
