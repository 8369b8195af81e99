"""Real runs, in processes of their own, stopped at several points."""

import os
import signal
import subprocess
import sys
import time

import pytest

import wearmap
from tests.pipeline.results import assert_same_results

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def start(town, out, *extra, **options):
    command = [sys.executable, "-m", "wearmap", "run", *town.command, "-o", out, "--threads", "1"]
    return subprocess.Popen([*command, *extra], stderr=subprocess.PIPE, text=True, **options)


def stop_at(process, out, pattern, how=None):
    while not any(out.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)
    process.send_signal(how) if how else process.kill()
    return process.communicate()[1]


@pytest.mark.parametrize(
    "moment",
    [
        "unfinished/drafts/*/*.records",
        "unfinished/spill/pieces/*/done.json",
        "unfinished/parts/*/done.json",
        "unfinished/measured/activity/hours",
        "unfinished/result/*/priced",
    ],
)
def test_a_killed_run_resumes_to_the_same_result(town, tmp_path, moment):
    stop_at(start(town, tmp_path), tmp_path, moment)
    with pytest.raises(wearmap.WearmapError, match="not a finished run"):
        wearmap.open(tmp_path)
    assert_same_results(town.whole, wearmap.run(town.traces, out=tmp_path, **town.options))
    assert not (tmp_path / "unfinished").exists()


def test_finished_work_is_not_done_again(town, tmp_path, monkeypatch):
    from wearmap._execution import reading, scheduling

    stop_at(start(town, tmp_path), tmp_path, "unfinished/parts/*/done.json")
    done = {int(path.parent.name) for path in tmp_path.glob("unfinished/parts/*/done.json")}
    measured, measure = set(), scheduling.measure_partition
    monkeypatch.setattr(reading, "spill_chunk", None)
    monkeypatch.setattr(
        scheduling, "measure_partition", lambda *task: (measured.add(task[2]), measure(*task))
    )
    wearmap.run(town.traces, out=tmp_path, **town.options)
    assert measured
    assert not measured & done


def test_changed_settings_are_noticed(town, tmp_path):
    stop_at(start(town, tmp_path, "--method", "chen2025"), tmp_path, "unfinished/parts/*/done.json")
    again = wearmap.run(town.traces, out=tmp_path, **town.options)
    assert_same_results(town.whole, again)
    assert any("began again" in warning for warning in again.summary["warnings"])


def test_changed_traces_are_noticed(town, tmp_path):
    traces, out = tmp_path / "traces.parquet", tmp_path / "out"
    town.fixes[::2].write_parquet(traces)
    changed = type(town)(command=[str(traces), *town.command[1:]])
    stop_at(start(changed, out), out, "unfinished/plan.json")
    town.fixes.write_parquet(traces)
    assert_same_results(town.whole, wearmap.run(traces, out=out, **town.options))


@posix_only
def test_ctrl_c_says_how_to_go_on(town, tmp_path):
    listen = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    process = start(town, tmp_path, preexec_fn=listen)
    said = stop_at(process, tmp_path, "unfinished/parts/*/done.json", signal.SIGINT)
    assert "Traceback" not in said
    assert "repeat the command" in said.lower()
    assert_same_results(town.whole, wearmap.run(town.traces, out=tmp_path, **town.options))


@posix_only
def test_a_full_disk_is_a_clear_error_and_the_run_resumes(town, tmp_path):
    import resource

    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000,) * 2)  # noqa: E731
    said = start(town, tmp_path, preexec_fn=limit).communicate()[1]
    assert "the disk is full" in said
    assert "Traceback" not in said
    assert_same_results(town.whole, wearmap.run(town.traces, out=tmp_path, **town.options))


def test_a_later_run_compiles_nothing(town, tmp_path):
    process = start(town, tmp_path)
    assert "Compiling" not in process.communicate()[1]
    assert process.returncode == 0
