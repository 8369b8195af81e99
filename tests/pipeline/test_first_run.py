"""A machine's first run has other processes compile its later stages."""

import json
import subprocess
import sys
from unittest.mock import MagicMock

import numba
import pytest

from wearmap._pipeline import compiling

SIGNATURES = """
import gc, json, pathlib, sys
from numba.core.dispatcher import Dispatcher
from tests.drawing import drive, roads, run
from wearmap._pipeline import rehearsal

def signatures():
    kernels = (each for each in gc.get_objects() if type(each).__base__ is Dispatcher)
    own = (k for k in kernels if k.signatures and not k.targetoptions.get("forceinline"))
    return {f"{k.__module__}.{k.__name__}": sorted(map(str, k.signatures)) for k in own}

if sys.argv[1] == "rehearse":
    rehearsal.rehearse_motion()
    rehearsal.rehearse_tally()
else:
    line = [(0, 0), (3000, 0)]
    run(drive(line), pathlib.Path(sys.argv[1]), roads(a=line), threads=1, save=())
print(json.dumps(signatures()))
"""


def test_a_rehearsal_compiles_for_the_types_of_a_real_run(tmp_path, pytestconfig):
    def signatures(argument):
        command = [sys.executable, "-c", SIGNATURES, argument]
        return json.loads(subprocess.check_output(command, cwd=pytestconfig.rootpath))

    real, rehearsed = signatures(tmp_path), signatures("rehearse")
    shared = {name.rpartition(".")[2] for name in real if rehearsed.get(name) == real[name]}
    assert shared >= {"screen_fixes", "smooth", "describe_slowdowns", "place_seconds", "tally"}
    assert all(rehearsed[name] == real[name] for name in real.keys() & rehearsed.keys())


@pytest.mark.parametrize(
    ("options", "cores", "stages"),
    [
        ({}, 2, ["motion", "tally"]),
        ({}, 1, []),
        ({"threads": 1}, 2, []),
        ({"scheduler": "tcp://127.0.0.1:1"}, 2, []),
    ],
)
def test_helpers_start_at_the_first_compiling_and_end_with_the_run(
    monkeypatch, capsys, options, cores, stages
):
    start = MagicMock()
    monkeypatch.setattr(compiling.subprocess, "Popen", start)
    monkeypatch.setattr(compiling, "all_cores", lambda: cores)
    monkeypatch.setattr(compiling._FirstCompile, "seen", False)

    @compiling.compiling_ahead
    def run(**_):
        assert not start.called
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        assert not start.return_value.kill.called
        raise KeyboardInterrupt

    start.return_value.__exit__.return_value = False
    with pytest.raises(KeyboardInterrupt):
        run(**options)
    assert [call.args[0][-1] for call in start.call_args_list] == stages
    assert start.return_value.kill.call_count == len(stages)
    assert capsys.readouterr().err.count("Compiling") == 1
