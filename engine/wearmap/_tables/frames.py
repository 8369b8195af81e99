"""Tables whose columns have types: Parquet, Arrow and data frames."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._tables.files import File, check_unpacking
from wearmap._tables.names import distinct
from wearmap._tables.sheet import (
    CHUNK_ROWS,
    FAULT,
    LINE,
    SAMPLE_ROWS,
    SAMPLE_WINDOWS,
    Sheet,
    numbered,
    spans_of,
)

_SMALL_BYTES = 500_000


def is_frame(value: object) -> bool:
    """Whether a value is a Polars, pandas or GeoPandas frame, or an Arrow table."""
    return isinstance(value, pl.LazyFrame) or hasattr(value, "__arrow_c_stream__")


def flatten(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Spread nested records into columns such as ``position.lat``, and make categories text."""
    schema = rows.collect_schema()
    kinds = schema.dtypes()
    if all(map(_is_plain, kinds)) and distinct(schema) == schema.names():
        return rows
    rows = rows.with_columns(
        pl.nth(k).ext.storage() for k, kind in enumerate(kinds) if kind.is_extension()
    )
    while nested := [name for name, kind in rows.collect_schema().items() if kind == pl.Struct]:
        rows = rows.unnest(nested, separator=".")
    names = rows.collect_schema().names()
    coded = pl.selectors.categorical() | pl.selectors.enum() | pl.selectors.by_dtype(pl.Null)
    renamed = dict(zip(names, distinct(names), strict=True))
    return rows.rename(renamed).with_columns(coded.cast(pl.String))


def _is_plain(kind: pl.DataType) -> bool:
    return kind.is_numeric() or kind.is_temporal() or kind == pl.String


class FrameSheet(Sheet):
    """Rows that are already in memory."""

    def __init__(self, name: str, form: str, rows: pl.DataFrame) -> None:
        super().__init__(name, form, [name for name in rows.columns if name not in (LINE, FAULT)])
        self.rows = rows if LINE in rows.columns else numbered(rows, 1)

    def estimate_rows(self) -> int:
        return self.rows.height

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        first, end = self.span or (0, self.rows.height)
        faults = [FAULT] if FAULT in self.rows.columns else []
        return self.rows[first:end, [LINE, *faults, *columns]].iter_slices(CHUNK_ROWS)

    def parts(self) -> Sequence[Sheet]:
        return [self._part(span) for span in spans_of(self.rows.height, CHUNK_ROWS)]

    def sample(self) -> pl.DataFrame:
        return pl.concat(self.rows.slice(*window) for window in _windows(self.rows.height))


def frame_sheet(frame: Any, name: str) -> FrameSheet:
    """A user's Polars, pandas or GeoPandas frame."""
    crs = None
    if hasattr(frame, "reset_index"):
        crs = frame.crs if getattr(frame, "active_geometry_name", None) else None
        frame = _from_pandas(frame)
    elif not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = pl.DataFrame(frame)
    rows = flatten(frame.lazy().select(pl.exclude(pl.Object))).collect()
    sheet = FrameSheet(name, "data frame", rows)
    sheet.crs = crs.to_wkt() if crs else None
    sheet.named = not all(column.removeprefix("column_").isdecimal() for column in sheet.columns)
    return sheet


def _from_pandas(frame: Any) -> pl.DataFrame:
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    parts = list(frame.items())
    for level in levels:
        if level.name is not None or level.dtype.kind == "M":
            parts.append((level.name or "time", level.to_series()))
    names = distinct(str(name) for name, _ in parts)
    return pl.DataFrame({name: _column(part[1]) for name, part in zip(names, parts, strict=True)})


def _column(values: Any) -> pl.Series:
    if values.dtype.name == "geometry":
        return pl.Series(values.to_wkb().tolist(), dtype=pl.Binary)
    if values.dtype != object:  # Objects may be of mixed types, or times with mixed offsets.
        with suppress(TypeError, ValueError, NotImplementedError, pl.exceptions.PolarsError):
            return pl.Series(values)
    return pl.Series(values.astype("string"))


class ColumnarSheet(Sheet):
    """Parquet, GeoParquet and Arrow files, read a slice at a time."""

    def __init__(self, file: File, form: str) -> None:
        super().__init__(file.name, form)
        self._file = file
        with self._scan() as rows:
            self.columns = rows.collect_schema().names()
            # Asking for a small file's height would take as long as reading it.
            start = rows.head(SAMPLE_ROWS).collect() if file.stored_bytes < _SMALL_BYTES else None
            self._all = start if start is not None and start.height < SAMPLE_ROWS else None
            self._height: int = (
                rows.select(pl.len()).collect().item() if self._all is None else self._all.height
            )
        check_unpacking(self.name, self._height, file.stored_bytes)

    def estimate_rows(self) -> int:
        return self._height

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        with self._scan() as rows:
            wanted = rows.select(pl.nth([self.columns.index(name) for name in columns]))
            for start in range(*self.span or (0, self._height), CHUNK_ROWS):
                yield numbered(wanted.slice(start, CHUNK_ROWS).collect(), start + 1)

    def parts(self) -> Sequence[Sheet]:
        spans = [] if self._file.is_packed else spans_of(self._height, CHUNK_ROWS)
        return [self._part(span) for span in spans]

    def sample(self) -> pl.DataFrame:
        if self._all is not None:
            self.is_sampled_whole = True
            return numbered(self._all, 1)
        with self._scan() as rows:
            if self._height <= CHUNK_ROWS // 4:  # One read is quicker than several.
                rows = rows.collect().lazy()
            windows = _windows(self._height)
            return pl.concat(numbered(rows.slice(*at).collect(), at[0] + 1) for at in windows)

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        with self._file.on_disk() as path:
            try:
                if self.details["format"] == "Arrow":
                    rows = pl.scan_ipc(path, glob=False, hive_partitioning=False)
                else:
                    rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
                    self._read_crs(pl.read_parquet_metadata(path))
                keys = self._partition_keys(rows)
                yield flatten(rows.with_columns(**keys) if keys else rows)
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                cause = f"is damaged or cut short ({str(error).splitlines()[0]})"
                raise WearmapError(self.name, cause, "Copy or write it again.") from error

    def _partition_keys(self, rows: pl.LazyFrame) -> dict[str, pl.Expr]:
        """The columns that a partitioned data set keeps in folder names, as in ``vehicle=7/``."""
        folders = (part.partition("=") for part in self._file.plain_name.parts[:-1])
        present = rows.collect_schema()
        return {k: pl.lit(unquote(value)) for k, _, value in folders if value and k not in present}

    def _read_crs(self, metadata: dict[str, str]) -> None:
        if "geo" not in metadata:
            return
        try:
            geo = json.loads(metadata["geo"])
            crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise self.error(None, "has damaged GeoParquet metadata", "Write it again.") from error
        self.details["format"] = "GeoParquet"
        self.crs = json.dumps(crs) if isinstance(crs, dict) else crs


def _windows(height: int) -> list[tuple[int, int]]:
    """The offset and length of each stretch of a sample."""
    if height <= SAMPLE_ROWS:
        return [(0, height)]
    length = SAMPLE_ROWS // SAMPLE_WINDOWS
    return [((height - length) * k // (SAMPLE_WINDOWS - 1), length) for k in range(SAMPLE_WINDOWS)]
