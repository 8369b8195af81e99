"""Names in users' tables, compared without regard to case, spacing or a unit in brackets."""

import re
import unicodedata
from functools import lru_cache

#: Round, square, and the full-width brackets of Chinese and Japanese text.
_BRACKETS = re.compile(r"[(（]([^()（）]*)[)）]|\[([^\[\]]*)\]")


@lru_cache(maxsize=1 << 16)
def normalised(name: str) -> str:
    """The letters and digits of a name, in lower case and without accents: ``PM₂.₅`` is pm25."""
    letters = unicodedata.normalize("NFKD", name.replace("\N{MICRO SIGN}", "u")).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


@lru_cache(maxsize=1 << 16)
def without_brackets(name: str) -> str:
    """A name normalised, without what it has in brackets."""
    return normalised(_BRACKETS.sub("", name))


def words_of(name: str) -> list[str]:
    """The normalised words of a name, which may be joined as in ``OriginLat`` or ``origin_lat``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return [normalised(word) for word in re.findall(r"[^\W\d_]+", parted)]


def in_brackets(name: str) -> str | None:
    """What a name has in its last brackets, which is usually a unit."""
    found = _BRACKETS.findall(name)
    return ("".join(found[-1]).strip() or None) if found else None
