"""The columns of a layer of roads as text, and the values that each holds."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from wearmap._schema.headings import normalised

#: Columns are judged on this many rows.
_SAMPLE_ROWS = 20_000
#: A column with more values holds no classes or codes.
_MOST_CODES = 80
#: GraphML and GIS files hold osmnx's lists as Python prints them: ['a', 'b'], or [1, 2].
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_LIST_OF_TEXT = rf"""^\[(?:'([^']*)'|"([^"]*)")(?:,? ?(?:{_QUOTED}|nan))*\]$"""
_LIST_OF_VALUES = r"^\[(-?[\d.]+|True|False)(?:, ?(?:-?[\d.]+|True|False|nan))+\]$"


class Cells:
    """A frame without its geometry."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame = frame.loc[:, ~frame.columns.duplicated()]
        self._names = {normalised(str(name)): name for name in frame.columns}

    def find(self, *aliases: str) -> Any:
        """The column with the first of these names, case and separators aside; or None."""
        keys = map(normalised, aliases)
        return next((self._names[key] for key in keys if key in self._names), None)

    def text(self, name: Any) -> pl.Series:
        """A column as trimmed text, with null for blanks."""
        return as_text(self.frame[name])

    def codes(self, name: Any) -> pl.Series:
        """A column in lower case, with an underscore between words."""
        return as_codes(self.frame[name])

    @cached_property
    def shares(self) -> dict[Any, dict[str, float]]:
        """For each column of few values, the share of the rows that has each of its `codes`."""
        rng, count = np.random.default_rng(0), len(self.frame)
        sample = self.frame.iloc[
            np.sort(rng.choice(count, min(count, _SAMPLE_ROWS), replace=False))
        ]
        found = {}
        for name, column in sample.items():
            counts = as_codes(column.dropna()).drop_nulls().alias("code").value_counts(sort=True)
            if counts.height <= _MOST_CODES:
                found[name] = {code: n / len(sample) for code, n in sorted(counts.rows())}
        return found


def words_of(name: Any) -> list[str]:
    """The words of a column's name: ``TravelDir_2`` has travel and dir."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return [normalised(word) for word in re.findall(r"[^\W\d_]+", parted)]


def as_text(column: pd.Series) -> pl.Series:
    """Values as text. Where osmnx has merged ways into a list of values, the first stands."""
    values, row = _distinct(column)
    return values.gather(row)


def as_codes(column: pd.Series) -> pl.Series:
    """As `Cells.codes`."""
    values, row = _distinct(column)
    return values.str.to_lowercase().str.replace_all(r"\b[\s-]+", "_").gather(row)


def _distinct(column: pd.Series) -> tuple[pl.Series, np.ndarray]:
    """The distinct values as text, and which of them each row has."""
    try:
        row, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:
        row, values = pd.factorize(column.map(_first), use_na_sentinel=False)
    if values.dtype.kind in "iu":
        return pl.Series(pl.from_pandas(values.to_series())).cast(pl.String), row
    cells = values.to_series()
    cells = cells.map(_first) if cells.dtype == object else cells
    text = pl.Series(pl.from_pandas(cells.astype("string"))).cast(pl.String).str.strip_chars()
    text = text.str.replace(_LIST_OF_TEXT, "${1}${2}").str.replace(_LIST_OF_VALUES, "${1}")
    # A gap in a column of whole numbers turns 7 into 7.0.
    return text.str.replace(r"^(-?\d+)\.0$", "${1}").replace("", None), row


def _first(value: object) -> object:
    if isinstance(value, list | tuple | set | np.ndarray):
        return min(map(str, value), default=None)  # osmnx's own order changes from run to run.
    return None if isinstance(value, dict | bytes) else value
