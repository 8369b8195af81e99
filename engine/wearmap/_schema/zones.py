"""Time zones as people name them, in a heading or after a time."""

import re
from functools import lru_cache
from zoneinfo import available_timezones

#: A heading's word for the clock of the place itself.
LOCAL = "local"
#: Abbreviations by their hours east of Greenwich.
_BY_HOURS = {
    -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt cot pet",
    -4: "edt ast", -3: "brt art adt", 0: "z zulu utc gmt wet", 1: "cet mez west bst wat ist",
    2: "cest mesz eet sast cat ist", 3: "eest msk eat idt trt ast", 5: "pkt", 5.5: "ist",
    7: "wib ict", 8: "cst pst hkt sgt myt pht awst wita", 9: "jst kst wit", 9.5: "acst",
    10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
}  # fmt: skip
#: The hours east of Greenwich that each abbreviation may mean.
ABBREVIATIONS = {
    name: [hours for hours, names in _BY_HOURS.items() if name in names.split()]
    for name in " ".join(_BY_HOURS.values()).split()
}
_BY_NAME = {
    **dict.fromkeys(("local", "localtime", "lt", "ortszeit", "locale", "当地时间"), LOCAL),
    **dict.fromkeys(("北京时间", "beijing", "beijingtime"), "Asia/Shanghai"),
    **dict.fromkeys(("et", "eastern", "easterntime"), "America/New_York"),
    **dict.fromkeys(("ct", "centraltime"), "America/Chicago"),
    **dict.fromkeys(("mt", "mountaintime"), "America/Denver"),
    **dict.fromkeys(("pt", "pacific", "pacifictime"), "America/Los_Angeles"),
}
#: Outside brackets and in lower case, these are likelier to be words: "time_est" is an estimate.
_ALSO_WORDS = {"z", "wet", "west", "cat", "eat", "wit", "art", "cot", "pet", "est", "ist", "adt"}
_SIGNS = {"+": "+", "plus": "+", "p": "+", "±": "+", "": "?"}
_SIZE = r"(?P<hours>\d{1,2}?)(?:[:._h]?(?P<minutes>[0-5]\d)|[.,](?P<half>5))?h?(?!\d)"
_OFFSET = re.compile(
    rf"(?i)(?:utc|gmt|(?<=[(\[（])(?=[-+]\d+:?\d\d[)\]）]))[\s_.]*"
    rf"(?P<sign>[-+−–±]|plus|minus|[pm]|)[\s_.]*{_SIZE}"
)
_IANA = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_BRACKETED = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]")
_WORD = re.compile(r"(?i:utc|gmt)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_EMPTIED = re.compile(r"[(\[（][\s,;]*(?i:in)?[\s,;]*[)\]）]")


@lru_cache(maxsize=1 << 14)
def take_zone(heading: str) -> tuple[str, str | None]:
    """A heading without the zone that it names, and that zone.

    The zone is `LOCAL`, an IANA name, one of `ABBREVIATIONS`, or an offset such as ``+08:00``.
    An offset that has lost its sign, as in ``time_utc_8``, is ``?08:00``.
    """
    if (found := _find_zone(heading)) is None:
        return heading, None
    (start, end), zone = found
    rest = _EMPTIED.sub("", heading[:start] + heading[end:]).strip(" _.,-")
    return rest or heading, zone


def _find_zone(heading: str) -> tuple[tuple[int, int], str] | None:
    if (named := _IANA.search(heading)) and named[0] in _iana_names():
        return named.span(), named[0]
    if (offset := _OFFSET.search(heading)) and int(offset["hours"]) <= 14:
        hours, minutes = int(offset["hours"]), "30" if offset["half"] else offset["minutes"] or "00"
        sign = _SIGNS.get(offset["sign"].lower(), "-") if hours else "+"
        return offset.span(), f"{sign}{hours:02}:{minutes}"
    for bracket in _BRACKETED.finditer(heading):
        word = "".join(bracket[1].lower().split())
        if word in _BY_NAME or word in ABBREVIATIONS:
            return bracket.span(), _BY_NAME.get(word, word)
    for found in _WORD.finditer(heading):
        word = found[0].lower()
        is_set_off = found[0].isupper() and not heading.isupper() and found.start() > 0
        if word in ABBREVIATIONS and (word not in _ALSO_WORDS or is_set_off):
            return found.span(), word
        if word == LOCAL:
            return found.span(), LOCAL
    return None


@lru_cache(maxsize=1)
def _iana_names() -> set[str]:
    return available_timezones()
