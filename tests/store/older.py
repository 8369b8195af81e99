"""A run of real data in format 1, which cannot be a fixture since the data may not be shared."""

import json

import polars as pl

import wearmap
from wearmap._schema.measures import MEASURES
from wearmap._settings.keys import with_values
from wearmap._settings.root import EARLIER_DEFAULTS, Settings
from wearmap._store import format1, kinds
from wearmap._store.manifest import MANIFEST, find
from wearmap._store.packed import unpacked
from wearmap._store.sums import as_array

FIRST_DEFAULTS = with_values(Settings(), EARLIER_DEFAULTS)


def as_format_1(folder):
    """Rewrite a run with `FIRST_DEFAULTS` and no vehicle classes as release 1.0 stored it."""
    codes = pl.col("class").cast(pl.Enum(format1._CLASSES)).to_physical()
    for name in find(folder, [kinds.HOURS, kinds.PIECE_HOURS, kinds.SEGMENTS]):
        table = unpacked(pl.read_parquet((folder / name).read_bytes()).lazy()).collect()
        table.with_columns(codes).drop(
            set(MEASURES) - set(format1._MEASURES), strict=False
        ).write_parquet(folder / name)
    facts, summary = (json.loads((folder / n).read_bytes()) for n in (kinds.FACTS, kinds.SUMMARY))
    del facts["measures"]
    for table, key in (
        ("driving", "engine_braking"),
        ("driving", "hard_braking"),
        ("fleet", "region"),
    ):
        del summary["settings"][table][key]
    for name, axes in format1._AXES.items():
        facts["sums"][name] = as_array(facts["sums"][name], axes).astype(int).tolist()
    (folder / kinds.FACTS).write_text(json.dumps(facts), encoding="utf-8")
    summary["format_version"] = 1
    (folder / kinds.SUMMARY).write_text(json.dumps(summary), encoding="utf-8")
    (folder / MANIFEST).unlink()
    return wearmap.open(folder)
