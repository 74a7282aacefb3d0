"""Set-ups that differ from a laptop's, each in a process or a folder of its own."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bdcm_lib as bd
from bdcm_lib._support import checks

ROOT = Path(__file__).parents[2]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
COUNT = """
import numpy as np
from bdcm_lib.empirics.words import differing
print(differing(*np.array([[1], [7]], np.uint64)), len(differing.stats.cache_hits))
"""


def run(script, folder=ROOT, **settings):
    settings = os.environ | {name: str(value) for name, value in settings.items()}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_no_cache_folder_can_be_written(tmp_path):
    copy = tmp_path / "bdcm_lib"
    shutil.copytree(ROOT / "bdcm_lib", copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops even root.
    for package in list(copy.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], copy / "__pycache__")
    script = COUNT + "print(differing.stats.cache_path)"
    assert run(script, tmp_path, **blocked).split() == ["6", "0", "None"]


def test_a_truncated_cache_is_made_again(tmp_path):
    assert run(COUNT, NUMBA_CACHE_DIR=tmp_path) == "6 0"
    for ending in "nbi", "nbc":
        (file,) = tmp_path.rglob(f"*.{ending}")
        file.write_bytes(file.read_bytes()[:10])
        assert run(COUNT, NUMBA_CACHE_DIR=tmp_path) == "6 0"
    assert run(COUNT, NUMBA_CACHE_DIR=tmp_path) == "6 1"


def test_without_compilation():
    script = """
import bdcm_lib as bd
path = [(0, 1, 1), (1, 2, -1)]
print(f"{bd.solve('11+00', 4).energy:.8f} {bd.solve_graph(path, bd.majority).entropy:.8f}")
print(bd.simulate('0011', 20, samples=5).energy.tolist())
print(bd.simulate(bd.majority, graph=path, m_init=None, samples=5).cycle.tolist())
"""
    assert run(script, NUMBA_DISABLE_JIT=1) == run(script)


@linux
def test_the_users_own_parallel_code_survives_a_fork():
    script = """
import os, numba, bdcm_lib as bd
bd.solve("11+00", 6), bd.simulate("0011", 100, samples=1)
try:
    print(numba.threading_layer())
except ValueError:
    print("not started", flush=True)
if not os.fork():
    @numba.njit(parallel=True)
    def total(n):
        found = 0
        for i in numba.prange(n):
            found += i
        return found
    print(total(10), f"{bd.solve('11+00', 6).energy:.3f}", flush=True)
    os._exit(0)
print(os.wait()[1])
"""
    found = run(script, NUMBA_NUM_THREADS=2, PYTHONWARNINGS="ignore::DeprecationWarning")
    assert found.splitlines() == ["not started", "45 -0.546", "0"]


@linux
def test_ulimit_is_heeded():
    script = """
import resource, psutil, bdcm_lib as bd
for kind, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 10**9, before[1]))
    try:
        bd.random_regular_graph(7_000_000, 4)
    except bd.TooLargeError as error:
        print(error)
    resource.setrlimit(kind, before)
"""
    assert run(script).count("needs about 1.12 GB of memory, and this process may use") == 2


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 1000}),
        ("0::/slurm/job/step", {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": 1000}),
        ("0::/a/b", {"a/b/memory.max": 1000, "a/memory.max": 5000, "c/memory.max": 1}),
        ("4:memory:/slurm/job:7/step\n1:cpu:/\n0::/", {"memory/slurm/memory.limit_in_bytes": 1000}),
        ("4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": 1000}),
        (None, {"memory.max": 1000}),
    ],
)
def test_control_groups_are_heeded(tmp_path, monkeypatch, membership, files):
    for name, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(checks, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(checks, "_GROUPS", tmp_path)
    monkeypatch.setattr(checks, "_installed", checks._installed.__wrapped__)
    assert checks.machine_memory() == 1000
    with pytest.raises(bd.TooLargeError, match=r"about 1.001e-06 GB .* may use 1e-06 GB"):
        checks.require_memory(1001, "this", "")


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_refuses_an_old_python(tmp_path):
    for name in "Makefile", "requirements.txt":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 9, 18)")
    command = ["make", "lint", f"PYTHON={sys.executable}"]
    settings = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode and "Python 3.11 or later is needed" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_the_version_is_the_one_that_is_built():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert settings["tool"]["setuptools"]["dynamic"]["version"] == {"attr": "bdcm_lib.__version__"}
    assert re.fullmatch(r"\d+\.\d+\.\d+", bd.__version__)
