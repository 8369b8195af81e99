"""Numbers and text as they are shown to people."""

import re

_MASS_UNITS_G = (("t", 1e6), ("kg", 1e3), ("g", 1.0))
#: What a terminal takes as a command, but for tabs and line feeds; and what turns text round.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def figure(value: float, *, trailing_zeros: bool = False) -> str:
    """Three significant figures, or the whole number if it has more."""
    if abs(value) >= 99.95:  # From here, three figures round to 100.
        return f"{value:,.0f}"
    return f"{value:#.3g}" if trailing_zeros and value else f"{value:.3g}"


def mass_unit(grams: float) -> tuple[str, float]:
    """The unit that suits a mass, and how many grams it is."""
    return next((unit for unit in _MASS_UNITS_G if abs(grams) >= unit[1]), ("mg", 1e-3))


def weight(grams: float) -> str:
    """A mass in the unit that suits it."""
    unit, size_g = mass_unit(grams)
    return f"{figure(grams / size_g)} {unit}"


def printable(text: str) -> str:
    """Text that may hold a user's, with its control characters written out as Python does."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def position(lon: float, lat: float, digits: int = 2) -> str:
    """A place in degrees north or south, and east or west."""
    return (
        f"{abs(lat):.{digits}f}° {'NS'[int(lat < 0)]}, {abs(lon):.{digits}f}° {'EW'[int(lon < 0)]}"
    )
