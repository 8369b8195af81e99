"""A user's table of brake dynamometer tests."""

import re
from pathlib import Path

import polars as pl

from wearmap._base.errors import suggest
from wearmap._settings.fleet import PadShares
from wearmap._tables import Table, read_table

_PADS = tuple(PadShares.model_fields)
_PAD_ALIASES = {
    "nao": "organic",
    "non_asbestos_organic": "organic",
    "ceramic": "organic",
    "lm": "low_metallic",
    "low_steel": "low_metallic",
    "sm": "semi_metallic",
}


def read_dynamometer(path: Path) -> pl.DataFrame:
    """Read pad, decel_m_s2, pm10_g_per_h and study. With no pad column, a row is for every pad."""
    table = read_table(path)
    decel = table.require(
        "decel_m_s2", "deceleration_m_s2", "deceleration", "decel", kind="deceleration"
    )
    rate = table.require(
        "pm10_g_per_h", "pm10_g_per_h_per_front_brake", "pm10", "rate", kind="wear rate"
    )
    study = table.find("study", "source", "reference")
    tests = pl.DataFrame(
        {
            "decel_m_s2": table.quantity(decel, "deceleration").abs(),
            "pm10_g_per_h": table.quantity(rate, "wear rate"),
        }
    ).with_columns(study=table.text(study) if study else pl.lit(path.name))
    if not tests.height:
        raise table.error(None, "it holds no measurements", "Give a row for each test.")
    usable = ((tests["decel_m_s2"] > 0) & (tests["pm10_g_per_h"] > 0)).fill_null(False)
    if not usable.all():
        raise table.error(
            (~usable).arg_true()[0],
            "the deceleration or the rate is missing or not above zero",
            "Correct or remove the row: the curve is fitted to logarithms.",
        )
    if pad := table.find("pad", "material", "pad_material"):
        return _pads(table, pad).to_frame().hstack(tests)
    return pl.DataFrame({"pad": _PADS}).join(tests, how="cross", maintain_order="left_right")


def _pads(table: Table, column: str) -> pl.Series:
    pads = []
    for row, text in enumerate(table.text(column).fill_null("")):
        name = re.sub(r"[\s-]+", "_", text.strip().lower())
        pads.append(_PAD_ALIASES.get(name, name))
        if pads[-1] not in _PADS:
            raise table.error(row, f"'{text}' is not a pad material", suggest(name, _PADS))
    return pl.Series("pad", pads, dtype=pl.String)
