import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp

from wearmap_kernels import compiler, jit


def test_a_change_two_imports_away_in_another_folder_is_compiled_anew(tmp_path):
    package = tmp_path / "wearmap_kernels"
    sources = {
        "__init__.py": "",
        "near/rates.py": "RATE = 2",
        "far/rates.py": "from wearmap_kernels.near.rates import RATE",
        "far/user.py": "from wearmap_kernels.far import rates\n"
        "from wearmap_kernels.jit import hot\n"
        "@hot\n"
        "def rate(): return rates.RATE",
    }
    for name, source in sources.items():
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text(source)
    for module in (jit, compiler):
        shutil.copy(Path(module.__file__), package)

    def rate_and_cache_hits():
        script = "from wearmap_kernels.far.user import *; print(rate(), len(rate.stats.cache_hits))"
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-B", "-c", script], env=env).split()

    assert rate_and_cache_hits() == [b"2", b"0"]
    assert rate_and_cache_hits() == [b"2", b"1"]
    (package / "near/rates.py").write_text("RATE = 3")
    assert rate_and_cache_hits() == [b"3", b"0"]


def test_the_cache_key_misses_no_import():
    graph = grimp.build_graph("wearmap_kernels", cache_dir=None)
    for module in graph.modules:
        assert jit.imported_modules(module) == graph.find_upstream_modules(module)
