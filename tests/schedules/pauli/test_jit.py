"""Compiling and caching kernels, each case in processes of its own."""

import os
import re
import subprocess
import sys

import pytest

from tests.reference import ROOT

HELPER = """
from schedules.pauli.jit import subroutine
@subroutine
def scaled(number):
    return {factor} * number
"""
KERNELS = """
from collections import namedtuple
from schedules.pauli.jit import kernel
from toy.helper import scaled
{name} = Pair = namedtuple("{name}", "a b")
@kernel
def add(pair):
    return scaled(pair.a + pair.b)
@kernel
def negative(number):
    return -number
"""
SUM = "from toy.kernels import *; print(add(Pair(2, 3)))"


def python(script, folder, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)} | settings
    done = subprocess.run(
        [sys.executable, "-Bc", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr.count("Compiling kernels")


def install(folder, factor=1, name="Old"):
    (folder / "toy").mkdir(exist_ok=True)
    for file, text in (
        ("helper.py", HELPER.format(factor=factor)),
        ("kernels.py", KERNELS.format(name=name)),
    ):
        path = folder / "toy" / file
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


def test_only_a_run_that_compiles_says_so_and_once(tmp_path):
    install(tmp_path)
    script = f"{SUM}; negative(1); import gc; assert gc.isenabled()"
    assert [python(script, tmp_path) for _ in range(2)] == [("5", 1), ("5", 0)]


def test_an_update_leaves_no_stale_machine_code(tmp_path):
    """First a subroutine changes in another file than its kernel's; then a type that the cache names is gone."""
    for release, total in (({}, "5"), ({"factor": 2}, "10"), ({"factor": 2, "name": "New"}, "10")):
        install(tmp_path, **release)
        assert python(SUM, tmp_path) == (total, 1)


def test_the_cache_does_not_depend_on_what_was_imported_before(tmp_path):
    script = "from schedules.priors import reference; print(reference._fill_elements.function.__qualname__)"
    assert python(script, tmp_path) == python(f"import schedules.priors.states.tebd; {script}", tmp_path)


def test_a_kernel_compiles_where_no_cache_can_be_written(tmp_path):
    """Each folder that Numba tries is a file or lies under one, so that not even root can make it."""
    install(tmp_path)
    (blocked := tmp_path / "toy" / "__pycache__").touch()
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked / "folder"))
    assert python(SUM, tmp_path, **nowhere) == ("5", 1)
    assert not list(tmp_path.rglob("*.nbi"))


def test_h2_needs_no_compiler(tmp_path):
    files = [str(ROOT / "examples" / name) for name in ("h2.txt", "h2.qasm")]
    script = (
        f"import sys, runner; result = runner.estimate(*{files}, backend='aer', seed=1, mitigation='full');"
        "print('numba' in sys.modules, result.value)"
    )
    loaded, value = python(script, tmp_path)[0].split()
    assert (loaded, float(value)) == ("False", pytest.approx(-1.137, abs=0.02))


def test_a_kernel_holds_its_own_copy_of_each_subroutine(tmp_path):
    """Else fresh and cached machine code would call different copies, and one seed would give two plans."""
    (tmp_path / "twice.py").write_text(
        "from schedules.pauli.jit import kernel\n"
        "from schedules.planner.block_diagonal import gauss_jordan\n"
        "@kernel\n"
        "def invert_twice(entries, size):\n"
        "    gauss_jordan(entries, size)\n"
        "    gauss_jordan(entries, size)\n"
    )
    script = (
        "import numpy; from twice import invert_twice; invert_twice(numpy.ones(1), 1);"
        "print(*invert_twice.dispatcher.inspect_llvm().values())"
    )
    code = python(script, tmp_path)[0]
    assert "invert_twice" in code
    assert not re.search(r"call .*gauss_jordan", code)
