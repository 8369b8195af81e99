"""The vehicle class that a user's name for one means, such as "Pickup Truck" or "car + trailer"."""

import re
from functools import lru_cache

from wearmap._schema.headings import normalised, words_of
from wearmap._schema.vehicles import UNCLASSIFIED, VEHICLE_CLASSES, VEHICLES

#: The code of what is no motor vehicle, whose rows are left out.
NOT_MOTORISED = UNCLASSIFIED + 1

_NOT_MOTORISED = """bicycle bike ebike cyclist cycling pedestrian walk walking foot tram train rail
    subway ferry rail_car tram_car street_car streetcar cable_car kick_scooter fahrrad
    velo bicicleta 自行车 步行"""
#: Motor vehicles of none of the classes.
_OTHERS = "tractor rickshaw forklift"
#: These say what a vehicle is for, so they count only where no other word says what it is.
_USES = {"passenger", "taxi", "cab", "auto", "delivery", "trailer"}
_ADDITION = re.compile(r"(?i)\+|(?<![^\W_])(with|without|towing|for|mit|con|avec)(?![^\W_])")
_CHOICE = re.compile(r"(?i)[/&|]|(?<![^\W_])(or|and)(?![^\W_])")


@lru_cache(maxsize=4096)
def class_code(name: str) -> int:
    """The position in `VEHICLE_CLASSES` of the class that is named, else a code after those."""
    codes = {_code(part) for part in _CHOICE.split(_ADDITION.split(name)[0]) if part} - {None}
    return (codes.pop() or 0) if len(codes) == 1 else UNCLASSIFIED


def _code(name: str) -> int | None:
    known = _codes_by_words()
    usual = {word for phrase in known for word in phrase}
    words = [word if word in usual else word.removesuffix("s") for word in words_of(name)]
    if {"non", "not", "no"} & set(words):
        return UNCLASSIFIED
    if phrases := [phrase for phrase in known if len(phrase) > 1 and set(phrase) <= set(words)]:
        return known[max(phrases, key=len)]
    named = [word for word in words if (word,) in known]
    # The last noun is the one that the others describe, as in "rail replacement bus".
    if nouns := [word for word in named if word not in _USES] or named:
        return known[nouns[-1],]
    # Chinese and Japanese have no spaces, and also put that noun last.
    text = normalised(name)
    endings = [word for word, *_ in known if not word.isascii() and text.endswith(word)]
    return known[max(endings, key=len),] if endings else None


@lru_cache(maxsize=1)
def _codes_by_words() -> dict[tuple[str, ...], int]:
    lists = {code: f"{name} {VEHICLES[name].words}" for code, name in enumerate(VEHICLE_CLASSES)}
    lists |= {UNCLASSIFIED: _OTHERS, NOT_MOTORISED: _NOT_MOTORISED}
    return {
        tuple(map(normalised, phrase.split("_"))): code
        for code, words in lists.items()
        for phrase in words.split()
    }
