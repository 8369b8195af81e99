"""Files that are read in parts, and folders of more files than are inspected."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import polars as pl
import pytest

import wearmap
from tests.pipeline.results import assert_same_results
from tests.traces.formats.test_text import FORMS
from tests.traces.samples import START_S, clock, driving, read, write
from wearmap._execution import reading
from wearmap._execution.intake import take_in
from wearmap._execution.job import Job
from wearmap._execution.partitions import plan_partitions, read_batches
from wearmap._execution.workers import Workers
from wearmap._settings import Settings
from wearmap._settings.traces import TraceSettings
from wearmap._tables import frames, text
from wearmap._traces import open_traces

TRUTH = driving()
LINES = TRUTH.write_csv().splitlines(keepends=True)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(text, "_PART_BYTES", 1500)


def taken(path, tmp_path, **settings):
    """Read by tasks, and see that this gives what reading each file from its start does."""
    traces = open_traces(path, TraceSettings(**settings))
    job = Job("", tmp_path / "work", Settings().driving, "UTC", 9, frozenset({"fixes"}))
    job.work.mkdir()
    intake = take_in(traces, job, Workers(2))
    found = Counter()
    for slices in plan_partitions(intake.chunks, 1):
        names = pl.concat(pl.read_parquet(part.chunk.with_suffix(".names")) for part in slices)
        for streams in read_batches(job, slices):
            stream = np.repeat(np.arange(len(streams.header)), np.diff(streams.start))
            own = (streams.records[:, 0] >= 0) & (streams.records[:, 0] < 86_400_000)
            time_ms = streams.midnight_s[stream] * 1000 + streams.records[:, 0]
            rows = [names["vehicle"][streams.header[stream]], time_ms, streams.records[:, 1]]
            found.update(pl.DataFrame(dict(zip("abc", rows, strict=True))).filter(own).rows())

    plain = read(path, **settings)
    lon_e7 = (pl.col("lon") * 1e7).round()
    assert found == Counter(plain.fixes.select("vehicle", "time_ms", lon_e7).rows())
    dropped = {f"dropped.{reason}": count for reason, count in plain.reasons.items()}
    assert intake.counts == {"fixes_read": plain.fixes.height + plain.rejected.height, **dropped}
    bad = plain.rejected.filter("bad").select("file", "line", "reason")
    assert intake.bad_rows(traces).rows() == bad.rows()
    assert sorted(" ".join(traces.warnings).split()) == sorted(plain.warnings.split())
    assert traces.sources[0].describe() == plain.description
    return intake


def rounds(intake):
    return {chunk.parents[1].name for chunk in intake.chunks}


@pytest.mark.parametrize("form", FORMS)
def test_any_text_is_the_same_in_parts(tmp_path, form):
    taken(write(tmp_path / "t.csv", FORMS[form]), tmp_path, timezone="Europe/Berlin")


@pytest.mark.parametrize("part_bytes", range(1480, 1530, 7))
def test_bad_rows_keep_their_lines(tmp_path, monkeypatch, part_bytes):
    monkeypatch.setattr(text, "_PART_BYTES", part_bytes)
    lines = ["a title\n", *LINES[:50], "\n", *LINES[50:-1], LINES[-1][:12]]
    for at in (70, 150, 200):
        lines[at] = lines[at].replace(",13.", ",x")
    intake = taken(write(tmp_path / "t.csv", "".join(lines)), tmp_path)
    assert rounds(intake) == {"pieces"}
    assert len(intake.chunks) > 4
    assert intake.counts["dropped.unreadable_position"] == 3


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_many_bad_rows_are_counted_over_all_parts(tmp_path, monkeypatch, form):
    monkeypatch.setattr(frames, "CHUNK_ROWS", 30)
    row = pl.int_range(pl.len())
    rows = TRUTH.with_columns(lat=pl.when((row < 100) | (row % 10 > 0)).then("lat").otherwise(99))
    getattr(rows, f"write_{form}")(tmp_path / "t")
    where = "line 102, 112, 122" if form == "csv" else "row 101, 111, 121"
    said = "14 of the 240 rows read are bad: 14 have a position out of range"
    said += f" (first at {where})"
    with pytest.raises(wearmap.WearmapError, match=re.escape(said)):
        wearmap.run(tmp_path / "t", out=tmp_path / "out", threads=2)


def test_a_quoted_line_break_is_not_cut(tmp_path):
    rows = TRUTH.with_columns(note=pl.lit("seen\n7,1684130400,13.4,52.5,1,x\nthere"))
    assert rounds(taken(write(tmp_path / "t.csv", rows), tmp_path)) == {"whole"}


def test_a_code_page_that_shows_late_is_guessed_once(tmp_path):
    rows = driving(vehicles=("a", "川A12345", "Müller"), fixes=600)
    path = write(tmp_path / "t.csv", rows, "gb18030")
    assert rounds(taken(path, tmp_path)) == {"whole"}


def test_the_hour_that_came_twice_is_not_cut(tmp_path):
    change_s = 1_698_541_200
    rows = driving(vehicles=["a"], fixes=400, every_s=20, start_s=change_s - 4000)
    path = write(tmp_path / "t.csv", rows.with_columns(clock("%F %T")).drop("speed"))
    assert rounds(taken(path, tmp_path)) == {"whole"}


def test_a_long_wait_for_the_first_fix_is_not_bad(tmp_path):
    waiting = "".join(f"7,{START_S - 300 + second},,,\n" for second in range(300))
    path = write(tmp_path / "t.csv", "".join([LINES[0], waiting, *LINES[1:]]))
    assert taken(path, tmp_path).counts["dropped.before_first_fix"] == 300


def test_files_unlike_their_neighbours_are_read_in_their_own_way(tmp_path):
    fleet = driving(vehicles=[f"v{number:03}" for number in range(100)]).partition_by("vehicle")
    # None of these is among the files that are inspected.
    odd = {
        1: lambda rows: rows.with_columns(pl.col("speed") * 3.6),
        2: lambda rows: rows.with_columns(clock("%m/%d/%Y %T")),
        4: lambda rows: rows.with_columns(clock("%d/%m/%Y %T")),
        5: lambda rows: rows.select("lat", "lon", "time", "speed", taxi="vehicle"),
        7: lambda rows: rows.with_columns(lat=pl.when(pl.int_range(120) != 9).then("lat")),
        8: lambda rows: rows.clear(),
    }
    for number, rows in enumerate(fleet):
        write(tmp_path / "in" / f"{number:03}.csv", odd.get(number, pl.DataFrame)(rows))
    write(tmp_path / "in" / "011.csv", fleet[11], "utf-16", separator=";")
    assert rounds(taken(tmp_path / "in", tmp_path)) == {"pieces", "whole"}
    fixes = read(tmp_path / "in").fixes
    assert set(fixes["time_ms"]) == set(TRUTH["time"] * 1000)
    assert fixes["speed_m_s"].max() == pytest.approx(14, abs=0.01)


def test_every_task_may_run_twice_at_once(town, tmp_path, monkeypatch):
    def twice(_self, _description, _total, tasks):
        for task in tasks:
            together = Barrier(2)
            with ThreadPoolExecutor(2) as pool:
                first, second = (pool.submit(start, task, together) for _ in range(2))
            second.result()
            yield first.result()

    def start(task, together):
        together.wait()
        return task.work(lambda _: None)

    monkeypatch.setattr(Workers, "run", twice)
    assert_same_results(town.whole, wearmap.run(town.traces, out=tmp_path, **town.options))


def test_a_run_resumes_inside_a_file(town, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_ROWS", town.fixes.height // 5 + 1)
    spilled, spill = [], reading.spill_chunk

    def stop_at_the_third(fixes, *where):
        spilled.append(fixes.height)
        if len(spilled) == 3:
            raise KeyboardInterrupt
        spill(fixes, *where)

    monkeypatch.setattr(reading, "spill_chunk", stop_at_the_third)
    with pytest.raises((KeyboardInterrupt, wearmap.WearmapError)):
        wearmap.run(town.traces, out=tmp_path, threads=1, **town.options)
    assert_same_results(town.whole, wearmap.run(town.traces, out=tmp_path, **town.options))
    assert len(spilled) == 3 + 3
