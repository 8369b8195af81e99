"""All of a run's traces, opened by looking at a few of the files."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._base.remarks import Note, notes_in, warnings_in
from wearmap._settings.keys import idle_warnings
from wearmap._settings.traces import TraceSettings
from wearmap._traces.guessing.columns import given_columns
from wearmap._traces.guessing.geography import RoadDistance
from wearmap._traces.guessing.groups import FileSample
from wearmap._traces.inputs import list_inputs, vehicle_names
from wearmap._traces.layout import QUALITY_ROLES, Layout
from wearmap._traces.pieces import Groups
from wearmap._traces.source import ReadingContext, Source

#: So many files are looked at on opening; the others when they are read.
_INSPECTED = 32
_SAMPLE_FIXES = 20_000
#: So many rows are read in each order of day and month, to see whether the order matters.
_TRIED_ROWS = 500


class Traces:
    """Trace files and frames, ready to be read.

    Attributes:
        sources: Files in order of name, then frames.
        inspected: Those that the sample is from, spread evenly over all.
        timezone: The zone of the run's hours.
    """

    def __init__(self, sources: list[Source], context: ReadingContext) -> None:
        self.sources, self._context = sources, context
        picks = np.linspace(0, len(sources) - 1, min(len(sources), _INSPECTED)).round()
        self.inspected = [sources[int(pick)] for pick in picks]
        samples = [source.inspect() for source in self.inspected]
        if len(samples) == len(sources):
            _require_rows(samples)
        _require_given_columns(samples, context.settings)
        context.form_groups(samples)

        parts, zones = [], Counter[str]()
        for source, sample in zip(self.inspected, samples, strict=True):
            source.understand(sample)
            source.estimated_fixes = max(sample.sheet.estimate_rows(), sample.rows.height)
            if batch := source.convert_sample(sample):
                parts.append(
                    batch.fixes.gather_every(batch.fixes.height * len(samples) // _SAMPLE_FIXES + 1)
                )
                zones[source.describe()["timezone"]] += (
                    source.estimated_fixes if batch.fixes.height else 0
                )
        self._sample = pl.concat(parts or [_NO_FIXES], how="diagonal")
        self._estimate_the_others()
        self.timezone = context.settings.timezone or max(
            sorted(zones), key=zones.__getitem__, default="UTC"
        )
        self._remarks: list[str] = []
        self._note_idle_options(samples)

    @property
    def warnings(self) -> list[str]:
        """What the user should know. More may come while the sources are read."""
        return warnings_in([*self._context.remarks(), *self._remarks])

    @property
    def notes(self) -> list[str]:
        """How the files were read, where that was not plain. These ask nothing of the user."""
        return notes_in([*self._context.remarks(), *self._remarks])

    @property
    def named_files(self) -> list[str]:
        """The files that the warnings and notes name."""
        return self._context.named_files()

    @property
    def groups(self) -> Groups:
        """The groups so far, by which a piece understands a file that was not inspected."""
        return dict(self._context.groups)

    def add_warning(self, sentence: str) -> None:
        """Note something about the traces as a whole."""
        self._remarks.append(sentence)

    def sample(self) -> pl.DataFrame:
        """Some thousands of fixes from all over the input, not consecutive."""
        return self._sample

    def _note_idle_options(self, samples: Sequence[FileSample]) -> None:
        """Layouts may mix, so an option is idle only if no file has a use for it."""
        first, *others = [
            _idle_options(sample, source.layout, self._context.settings)
            for source, sample in zip(self.inspected, samples, strict=True)
            if source.layout
        ] or [{}]
        sampled = len(samples) < len(self.sources)
        scope = f" in the {len(samples)} files that were inspected" if sampled else ""
        self._remarks += idle_warnings(
            {key: why + scope for key, why in first.items() if all(key in o for o in others)}
        )

    def _estimate_the_others(self) -> None:
        files = [source for source in self.inspected if source.stored_bytes]
        fixes_per_byte = sum(s.estimated_fixes for s in files) / max(
            1, sum(s.stored_bytes for s in files)
        )
        for source in set(self.sources).difference(self.inspected):
            source.estimated_fixes = round(source.stored_bytes * fixes_per_byte)


_NO_FIXES = pl.DataFrame(
    schema={"vehicle": pl.String, "time_ms": pl.Int64, "lon": pl.Float64, "lat": pl.Float64}
)


def open_traces(traces: Any, settings: TraceSettings, roads: RoadDistance | None = None) -> Traces:
    """Find the files and work out how to read them.

    Args:
        traces: A file, folder or pattern, a Polars, pandas or GeoPandas frame, or a list of them.
        settings: The ``[traces]`` section.
        roads: The distance to the nearest road, by which swapped axes and shifted datums are seen.
    """
    inputs, passed_over = list_inputs(traces)
    context = ReadingContext(settings, roads)
    for name in passed_over:
        context.warn(name, Note("was passed over, since its name is not that of a trace file"))
    names = vehicle_names(inputs)
    return Traces([Source(*pair, context) for pair in zip(inputs, names, strict=True)], context)


def _require_rows(samples: Sequence[FileSample]) -> None:
    if not any(sample.rows.height for sample in samples):
        sheet = samples[0].sheet
        cause = f"holds no {sheet.rows_word}"
        raise sheet.error(None, cause, "Check that it is the right file, and that it is whole.")


def _require_given_columns(samples: Sequence[FileSample], settings: TraceSettings) -> None:
    """A name need not be in every file, since layouts may mix; but it must be in one."""
    found = {role for sheet, _ in samples for role in given_columns(sheet, settings)}
    for role, name in settings.columns.items():
        if role not in found:
            sheet = samples[0].sheet
            cause = f"has no column '{name}', which --columns gives for {role}"
            raise WearmapError(sheet.name, cause, suggest(name, sheet.columns[:40]))


def _idle_options(sample: FileSample, layout: Layout, settings: TraceSettings) -> dict[str, str]:
    """The options that were given and that this file has no use for, each with the reason."""
    sheet, idle = sample.sheet, {}
    if settings.start_date != TraceSettings().start_date and not layout.time.undated:
        idle["--start-date"] = "the times have dates of their own"
    if settings.date_order and not _depends_on_date_order(sample, layout):
        idle["--date-order"] = "the dates can be read in only one way"
    if settings.speed_unit and not layout.speed:
        idle["--speed-unit"] = "no speed column is read"
    if settings.position_unit not in (None, layout.position.unit):
        idle["--position-unit"] = "the positions are in degrees, or their unit is stated"
    states_error = layout.quality.columns.keys() & {"accuracy", "hdop"}
    if settings.max_position_error_m != TraceSettings().max_position_error_m and not states_error:
        idle["traces.max_position_error_m"] = "no accuracy or HDOP column is read"
    # The byte order of UTF-16 and UTF-32 is always taken from the file.
    read_as, named = (re.sub("-[lb]e$", "", e or "") for e in (sheet.encoding, settings.encoding))
    if named and named != read_as:
        idle["--encoding"] = "the traces are not plain text, or show their own encoding"
    given = given_columns(sheet, settings)
    roles = layout.describe()["columns"]
    for role, name in settings.columns.items():
        # Axes that were named the wrong way round are exchanged, with a warning of their own.
        used = [roles.get(r, "") for r in (("lon", "lat") if role in ("lon", "lat") else [role])]
        used += layout.time.columns if role in ("time", "date") else []
        # A column that is not believed has its own warning, too.
        if given.get(role) not in used and not (role in QUALITY_ROLES and role in given):
            idle[f"--columns {role}={name}"] = "the fixes are read from other columns"
    return idle


def _depends_on_date_order(sample: FileSample, layout: Layout) -> bool:
    rows = sample.rows.gather_every(sample.rows.height // _TRIED_ROWS + 1)
    try:
        first, *others = (
            replace(layout, date_order=order).read_times(sample.sheet, rows).ms
            for order in ("dmy", "mdy", "ymd")
        )
    except WearmapError:  # In one of the orders, a date is ambiguous.
        return True
    return not all(first.equals(other) for other in others)
