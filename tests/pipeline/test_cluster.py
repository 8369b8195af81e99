"""A real Dask scheduler and worker processes, on loopback."""

import subprocess
import sys
import zipfile
from contextlib import contextmanager
from threading import Event
from types import SimpleNamespace

import polars as pl
import pytest
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError

import wearmap
from tests.pipeline.results import assert_same_results
from wearmap._base import workers as base_workers
from wearmap._execution import build, cluster, partitions, reading, workers
from wearmap._tables import files, text

#: The worker that first calls the function on the command line dies as that returns.
DYING = """
import os, pkgutil, sys
from distributed.cli.dask_worker import main

owner, name, mark = sys.argv[1:4]
owner = pkgutil.resolve_name(owner)
function = getattr(owner, name)

def last_call(*arguments, **options):
    result = function(*arguments, **options)
    try:
        os.mkdir(mark)
    except FileExistsError:
        return result
    os._exit(1)

setattr(owner, name, last_call)
main(sys.argv[4:])
"""
LOCAL = ["--host=127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


@contextmanager
def start_cluster(program, count, folder):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        command = [sys.executable, *program, local.scheduler_address, "--nthreads=1", *LOCAL]
        started = [
            subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder) for _ in range(count)
        ]
        try:
            with Client(local) as client:
                if count:
                    client.wait_for_workers(count, timeout=60)
                yield SimpleNamespace(address=local.scheduler_address, client=client)
        finally:
            for worker in started:
                worker.kill()
                worker.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Its worker is in another folder than the client, as on another machine."""
    program = ["-m", "distributed.cli.dask_worker"]
    with start_cluster(program, 1, tmp_path_factory.mktemp("elsewhere")) as started:
        yield started.address


@pytest.fixture
def in_parts(town, tmp_path, monkeypatch):
    """The town's traces as text that is read in parts, and measured in many partitions."""
    monkeypatch.setattr(text, "_PART_BYTES", 2_000_000)
    monkeypatch.setattr(partitions, "SMALLEST_PARTITION", 10_000)
    monkeypatch.setattr(partitions, "LARGEST_PARTITION", 60_000)
    town.fixes.write_csv(tmp_path / "traces.csv")
    return tmp_path / "traces.csv"


@pytest.fixture
def nothing_here(monkeypatch):
    monkeypatch.setattr(workers.Workers, "run", None)
    monkeypatch.setattr("wearmap._pipeline.finish.write_inventory", None)


@pytest.mark.parametrize(
    "moment",
    [
        "wearmap._execution.reading spill_chunk",
        "wearmap._execution.reading publish",
        "wearmap._execution.measuring:_Partition add",
        "wearmap._store.adding add_shards",
        "wearmap._pipeline.finish write_inventory",
    ],
)
def test_a_worker_that_dies_changes_nothing(town, tmp_path, in_parts, nothing_here, moment):
    program = ["-c", DYING, *moment.split(), str(tmp_path / "died")]
    with start_cluster(program, 2, tmp_path) as started:
        run = wearmap.run(in_parts, out=tmp_path / "out", scheduler=started.address, **town.options)
        assert len(started.client.nthreads()) == 1
    assert_same_results(town.whole, run)
    assert not (tmp_path / "out" / "unfinished").exists()


def test_workers_understand_small_files_in_an_archive(
    town, tmp_path, scheduler, nothing_here, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile("all.zip", "w") as archive:
        for (vehicle,), fixes in town.fixes.group_by("vehicle"):
            archive.writestr(f"{vehicle}.csv", fixes.write_csv())
    run = wearmap.run("all.zip", out="out", scheduler=scheduler, **town.options)
    assert_same_results(town.whole, run)
    assert run.summary["warnings"] == town.whole.summary["warnings"]


def test_a_frame_is_read_here(town, tmp_path, scheduler):
    run = wearmap.run(town.fixes, out=tmp_path, scheduler=scheduler, **town.options)
    assert_same_results(town.whole, run)


def test_a_file_that_workers_see_otherwise_is_read_here(
    town, tmp_path, in_parts, scheduler, monkeypatch
):
    monkeypatch.setattr(files.File, "fingerprint", lambda _: "as only this machine sees it")
    run = wearmap.run(in_parts, out=tmp_path / "out", scheduler=scheduler, **town.options)
    assert_same_results(town.whole, run)
    assert any("were read here" in warning for warning in run.summary["warnings"])


def test_an_error_on_a_worker_is_the_same_as_here(town, tmp_path, scheduler):
    traces = tmp_path / "traces.csv"
    some = town.fixes.head(2000).with_row_index()
    some.with_columns(lat=pl.when(pl.col("index") % 5 > 0).then("lat")).write_csv(traces)
    said = []
    for address in (None, scheduler):
        with pytest.raises(wearmap.WearmapError, match="rows read are bad") as error:
            wearmap.run(traces, out=tmp_path / "out", scheduler=address, **town.options)
        said.append(str(error.value))
    assert said[0] == said[1]


def test_a_scheduler_without_workers_is_named(town, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT_S", 3)
    with (
        start_cluster([], 0, tmp_path) as started,
        pytest.raises(wearmap.WearmapError, match="has no workers"),
    ):
        wearmap.run(town.traces, out=tmp_path, scheduler=started.address, **town.options)


@pytest.fixture
def in_this_process():
    """A cluster whose worker can be held up by a test."""
    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as local:
        yield local


@pytest.mark.parametrize("held_at", ["_has_inputs", "_made"])
def test_a_task_that_outlives_its_command_stays_out_of_the_next(
    town, tmp_path, in_this_process, monkeypatch, held_at
):
    """A worker may be compiling, or indexing the roads, long after Ctrl-C."""
    held, go_on = Event(), Event()
    function, wait, measure_all = getattr(cluster, held_at), base_workers.wait, build.measure_all

    def slow(argument):
        result = function(argument)
        if (tmp_path / "unfinished" / "parts").exists():
            held.set()
            go_on.wait()
        return result

    def interrupted(*arguments, **options):
        if held.is_set():
            raise KeyboardInterrupt
        return wait(*arguments, **options)

    def after_the_old_task(*arguments):
        go_on.set()
        with Client(in_this_process) as client:
            client.submit(int).result()  # The worker has one thread.
        return measure_all(*arguments)

    monkeypatch.setattr(cluster, held_at, slow)
    monkeypatch.setattr(base_workers, "wait", interrupted)
    other = {"config": {"driving": {"engine_braking": False}}, **town.options}
    try:
        with pytest.raises((KeyboardInterrupt, wearmap.WearmapError)):
            wearmap.run(
                town.traces, out=tmp_path, scheduler=in_this_process.scheduler_address, **other
            )
        monkeypatch.setattr(build, "measure_all", after_the_old_task)
        run = wearmap.run(town.traces, out=tmp_path, threads=1, **town.options)
    finally:
        go_on.set()
    assert_same_results(town.whole, run)


def test_a_lost_scheduler_is_named_and_the_run_resumes(
    town, tmp_path, in_parts, in_this_process, monkeypatch
):
    lost, has_inputs = Event(), cluster._has_inputs

    def lose_the_scheduler(task):
        if (tmp_path / "out" / "unfinished" / "parts").exists() and not lost.is_set():
            lost.set()
            in_this_process.sync(in_this_process.scheduler.close)
        return has_inputs(task)

    monkeypatch.setattr(cluster, "_has_inputs", lose_the_scheduler)
    monkeypatch.setattr(cluster, "_WAIT_S", 6)
    options = {"out": tmp_path / "out", **town.options}
    with pytest.raises(wearmap.WearmapError, match="the scheduler was lost"):
        wearmap.run(in_parts, scheduler=in_this_process.scheduler_address, **options)
    monkeypatch.setattr(reading, "spill_chunk", None)
    assert_same_results(town.whole, wearmap.run(in_parts, **options))


def test_a_result_that_cannot_be_fetched_is_not_waited_for(
    town, tmp_path, in_this_process, monkeypatch
):
    async def cut_off(*_arguments, **_options):
        raise CommClosedError

    monkeypatch.setattr(Client, "_gather", cut_off)
    address = in_this_process.scheduler_address
    with pytest.raises(wearmap.WearmapError, match="the scheduler was lost"):
        wearmap.run(town.traces, out=tmp_path, scheduler=address, **town.options)
