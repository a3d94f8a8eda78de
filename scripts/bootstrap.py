"""Set the project up in .venv, with nothing but Python and this clone, and then do one thing.

demo     estimate the energy of LiH on a simulator
test     run the tests; further arguments go to pytest
install  only set up, with the development tools, and compile the kernels
oldest   run the readers' tests on the oldest supported Python of this machine, if .venv has a later one
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
DEMO = "runner run examples/lih.txt --circuit examples/lih.qasm --shots 100000 --seed 1 --out campaigns/demo"
TEST = "pytest --numprocesses auto --maxprocesses 4"
INSTALL = "install --quiet --disable-pip-version-check --editable"
DESCRIBE = (
    "import json, sys, sysconfig as c;"
    "print(json.dumps([sys.version_info[:3], c.get_config_var('EXT_SUFFIX'), c.get_path('purelib')]))"
)


def install(target: str) -> None:
    """Does nothing if this target, or one that includes it, was installed from the same pyproject.toml."""
    stamp = VENV / f"installed-{hashlib.sha256((ROOT / 'pyproject.toml').read_bytes()).hexdigest()[:16]}"
    if stamp.exists() and stamp.read_text().startswith(target):
        return
    print(f"Installing into {VENV}, which takes a few minutes.", flush=True)
    try:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not make {VENV}: {error}. Debian and Ubuntu need the package python3-venv.")
    if run_module("pip", *INSTALL.split(), target):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(target)


def run_module(*arguments: str, python: Path = PYTHON) -> int:
    return subprocess.run([str(python), "-m", *arguments], cwd=ROOT, check=False).returncode


def describe(python: Path) -> tuple[tuple[int, ...], str, str]:
    """An interpreter's version, the suffix of the extension modules that it loads, and its folder of packages."""
    answer = subprocess.run([str(python), "-c", DESCRIBE], capture_output=True, check=True, timeout=60)
    version, suffix, packages = json.loads(answer.stdout)
    return tuple(version), suffix, packages


def find_oldest() -> Path:
    """Among the interpreters on the PATH; that of .venv if none is older."""
    versions = {PYTHON: describe(PYTHON)[0]}
    for python in (path for folder in os.get_exec_path() for path in Path(folder).glob("python3*")):
        if re.fullmatch(r"python3(\.\d\d)?(\.exe)?", python.name):
            # A version manager's shim fails for a version that is not selected.
            with suppress(OSError, ValueError, subprocess.SubprocessError):
                versions[python] = describe(python)[0]
    return min((python for python in versions if versions[python] >= OLDEST_PYTHON), key=versions.__getitem__)


def test_on_oldest(*more: str) -> int:
    """It borrows the packages of .venv if it can load them, and otherwise gets its own."""
    if (oldest := find_oldest()) == PYTHON:
        print("Found no supported Python older than that of .venv.")
        return 0
    (version, suffix, _), (_, own_suffix, own_packages) = describe(oldest), describe(PYTHON)
    folder = VENV / f"python-{'.'.join(map(str, version))}"
    python = folder / PYTHON.relative_to(VENV)
    print(f"Testing the readers on {oldest}, in {folder}.", flush=True)
    if run_module("venv", "--without-pip", str(folder), python=oldest):
        sys.exit(f"Could not make {folder}.")
    if suffix == own_suffix:
        Path(describe(python)[2], "borrowed.pth").write_text(
            f"import site; site.addsitedir({own_packages!a})\n"
        )
    elif run_module("pip", "--python", str(python), *INSTALL.split(), ".[dev]"):
        sys.exit("The installation failed; pip's message is above.")
    return run_module(*TEST.split(), "tests/runner/readers", *more, python=python)


def main(action: str = "", *more: str) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"pauli-runner needs Python 3.11 or later, found {sys.version.split()[0]}.")
    if action not in ("demo", "test", "install", "oldest"):
        print(f"Usage: python3 scripts/bootstrap.py demo|test|install|oldest\n\n{__doc__}", file=sys.stderr)
        return 2
    install("." if action == "demo" else ".[dev]")
    if action == "install":
        return run_module("runner.precompile")
    if action == "oldest":
        return test_on_oldest(*more)
    command = [*(DEMO if action == "demo" else TEST).split(), *more]
    print("$", *command, flush=True)
    return run_module(*command)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
