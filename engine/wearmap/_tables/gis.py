"""GeoJSON, GeoPackage, shapefiles and other GIS files, read through GDAL."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from threading import RLock
from typing import Any

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._tables.files import File, Lines
from wearmap._tables.frames import flatten
from wearmap._tables.json_text import check_nesting, documents
from wearmap._tables.sheet import SAMPLE_ROWS, Sheet, numbered

_BATCH_ROWS = 4 * SAMPLE_ROWS
_TYPICAL_FEATURE_BYTES = 200
_quieting = RLock()  # Python's filters of warnings belong to all threads.


class GisSheet(Sheet):
    """The point layer of a GIS file, with its geometry as WKB in the column ``geometry``."""

    line_word = "feature"

    def __init__(self, file: File, form: str) -> None:
        super().__init__(file.name, form)
        self._file = file
        self._nested: dict[str, pl.DataType] | None = None
        self.has_line_layer = False
        if form.startswith("GeoJSON"):
            check_nesting(file)
            check_features(file)
        batches = self._batches()
        self._first = next(batches, pl.DataFrame())
        self.columns = self._first.columns

    def estimate_rows(self) -> int:
        if self._first.height < _BATCH_ROWS:
            return self._first.height
        return max(_BATCH_ROWS, self._file.estimated_bytes() // _TYPICAL_FEATURE_BYTES)

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        line = 1
        for rows in [self._first] if self._first.height < _BATCH_ROWS else self._batches():
            if rows.height:
                yield numbered(rows[list(columns)], line)
            line += rows.height

    def sample(self) -> pl.DataFrame:
        return numbered(self._first.head(SAMPLE_ROWS), 1)

    def _batches(self) -> Iterator[pl.DataFrame]:
        import pyogrio

        form = self.details["format"]
        is_text = form.startswith("GeoJSON")
        with self._file.on_disk(is_text=is_text) as path, ExitStack() as stack:
            # Naming the driver keeps GDAL from taking the text for a recipe that opens other files.
            source = f"{form}:{path}" if is_text else str(path)
            with self._explained():
                layer = None if is_text else self._choose_layer(source)
                options = {"batch_size": _BATCH_ROWS, "datetime_as_string": True}
                opened = pyogrio.open_arrow(source, layer=layer, use_pyarrow=True, **options)
                meta, reader = stack.enter_context(opened)
            self.crs = meta["crs"]
            while True:
                with self._explained():
                    if (batch := next(reader, None)) is None:
                        return
                    batch.validate(full=True)  # GDAL passes on text that is not UTF-8.
                yield self._frame(batch, meta["geometry_name"] or "wkb_geometry")

    def _choose_layer(self, source: str) -> str | None:
        import pyogrio

        layers = pyogrio.list_layers(source).tolist()
        self.has_line_layer = any(kind and "Line" in kind for _, kind in layers)
        points = [name for name, kind in layers if kind and "Point" in kind]
        names = points or [name for name, _ in layers]
        if len(names) > 1:
            cause = f"has several layers ({', '.join(names[:8])})"
            raise self.error(None, cause, "Save the one that is meant as a file of its own.")
        return names[0] if names else None

    def _frame(self, batch: Any, geometry: str) -> pl.DataFrame:
        import pyarrow as pa

        # Without the fields' metadata, which Polars would warn about.
        arrays = [getattr(array, "storage", array) for array in batch.columns]
        names = ["geometry" if name == geometry else name for name in batch.schema.names]
        rows = pl.DataFrame(pa.table(arrays, names=names))
        if self._nested is None:
            self._nested = _record_types(rows)
        for name, kind in self._nested.items():
            try:
                rows = rows.with_columns(rows[name].str.json_decode(kind))
            except pl.exceptions.PolarsError:
                rows = rows.with_columns(pl.lit(None, kind).alias(name))
        return flatten(rows.lazy()).collect()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with _quieting, warnings.catch_warnings(action="ignore"):
                yield
        except (RuntimeError, OSError, ValueError) as error:
            cause = f"cannot be read as {self.details['format']} ({str(error)[:200]})"
            raise self.error(
                None, cause, "Check that it is whole, or save it again in UTF-8."
            ) from error


def check_features(file: File) -> None:
    """Refuse GeoJSON with a feature that is not marked as one, which GDAL would leave out."""
    number = 0
    for document in documents(Lines(file)):
        is_collection = isinstance(document, dict) and (
            "geometry" not in document or document.get("type") == "FeatureCollection"
        )
        features = document.get("features") if is_collection else [document]
        for feature in features if isinstance(features, list) else ():
            number += 1
            is_marked = not isinstance(feature, dict) or feature.get("type") == "Feature"
            if not is_marked and not _is_esri(feature):
                cure = 'Give it "type": "Feature", with a capital F.'
                where = f"{file.name}, feature {number}"
                raise WearmapError(where, "is not marked as a feature", cure)


def _is_esri(feature: dict[str, Any]) -> bool:
    """Esri's JSON has no mark on its features, and need not give them attributes."""
    shape = feature.get("geometry")
    keys = shape.keys() if isinstance(shape, dict) else set()
    return "attributes" in feature or not keys.isdisjoint(("paths", "rings", "points", "x"))


def _record_types(rows: pl.DataFrame) -> dict[str, pl.DataType]:
    """The types of the nested properties, which GDAL hands over as JSON text."""
    types = {}
    for column in rows.select(pl.col(pl.String)):
        cells = column.drop_nulls().head(200)
        if len(cells) and cells.str.starts_with("{").all():
            try:
                types[column.name] = cells.str.json_decode(infer_schema_length=None).dtype
            except pl.exceptions.PolarsError:
                continue
    return types
