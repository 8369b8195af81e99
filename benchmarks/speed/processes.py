"""Timing whole commands, as a user would run them."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import psutil


class Cost(NamedTuple):
    """What a process took, from its start to its end."""

    wall_s: float
    peak_gb: float


def python(*arguments: object, cores: int | None = None, **variables: str) -> Cost:
    """Run Python, on only so many cores where the system can enforce that."""
    began, peak = perf_counter(), 0
    environment = os.environ | variables | ({"POLARS_MAX_THREADS": str(cores)} if cores else {})
    command = [sys.executable, *map(str, arguments)]
    with psutil.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        if cores and hasattr(process, "cpu_affinity"):
            process.cpu_affinity(process.cpu_affinity()[:cores])
        while True:
            with suppress(subprocess.TimeoutExpired):
                said = process.communicate(timeout=0.05)[1]
                break
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
    if process.returncode:
        raise RuntimeError(f"{command} failed: {said.decode(errors='replace')}")
    return Cost(perf_counter() - began, peak / 1e9)


def run(*arguments: object, out: Path, cores: int | None = None) -> tuple[Cost, dict[str, Any]]:
    """`wearmap run` at the default settings, without the report. Returns its summary too."""
    threads = ("--threads", cores) if cores else ()
    options = (*threads, "-o", out, "--overwrite", "--no-report")
    cost = python("-m", "wearmap", "run", *arguments, *options, cores=cores)
    return cost, json.loads((out / "summary.json").read_text(encoding="utf-8"))
