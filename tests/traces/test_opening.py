"""Many files as one input, and the excerpt that a check tries."""

import polars as pl
import pytest

from tests.traces.samples import DENVER, assert_same, clock, driving, read, write
from wearmap._settings.traces import TraceSettings
from wearmap._traces import excerpt, open_traces


def test_a_run_among_the_traces_is_not_read(tmp_path):
    write(tmp_path / "t.csv", driving())
    write(tmp_path / "out" / "summary.json", "{}")
    write(tmp_path / "out" / "activity" / "rows.csv", driving(vehicles=["saved"]))
    assert_same(read(tmp_path), driving())


def test_distant_files_keep_their_own_clocks_and_the_largest_gives_the_hours():
    berlin, denver = driving(fixes=40), driving(DENVER, ["far"])
    local = [
        berlin.with_columns(clock("%F %T")),
        denver.with_columns(clock("%F %T", "America/Denver")),
    ]
    found = read(local)
    assert_same(found, pl.concat([berlin, denver]))
    assert found.timezone == "America/Denver"


@pytest.mark.parametrize("shuffled", [False, True])
def test_an_excerpt_knows_when_it_is_a_part_and_when_that_has_gaps(monkeypatch, shuffled):
    rows = driving().sample(fraction=1, shuffle=True, seed=0) if shuffled else driving()
    assert excerpt.take_excerpt(open_traces(rows, TraceSettings())).is_everything
    monkeypatch.setattr("wearmap._tables.frames.CHUNK_ROWS", 100)
    monkeypatch.setattr(excerpt, "_MOST_ROWS", 100)
    part = excerpt.take_excerpt(open_traces(rows, TraceSettings()))
    assert (part.rows, part.is_all_read, part.is_thinned) == (100, False, shuffled)
