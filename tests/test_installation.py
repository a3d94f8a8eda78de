"""The product runs where it is installed."""

import ast
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import tomllib
from contextlib import closing
from importlib.metadata import packages_distributions
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from jobs.storage.store import file_uri
from runner.home import provide_folders
from tests.reference import ROOT

PACKAGES = ("runner", "jobs", "backends", "schedules")


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, level=0):
                yield module
            case ast.Call(
                func=ast.Name(id="import_extra" | "import_module"), args=[ast.Constant(value=module), *_]
            ):
                yield module


def test_every_package_that_the_source_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra
    ]
    declared, providers = set(map(canonical, project["dependencies"] + extras)), packages_distributions()
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    seen = {name.partition(".")[0] for path in paths for name in imported(path)}
    seen -= {*sys.stdlib_module_names, *PACKAGES}
    missing = {name for name in seen if not declared & set(map(canonical, providers.get(name, [name])))}
    assert {"numpy", "h5py", "boto3"} <= seen
    assert not missing


def test_it_runs_without_a_writable_home(tmp_path):
    """The home lies under a file, so that not even root can make it."""
    (tmp_path / "file").touch()
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    program = (
        "import runner, pytket, runner.report.charts;"
        "print(runner.estimate({'Z0': 1}, pytket.Circuit(1).X(0), shots=100).value)"
    )
    home = {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, env=settings | home, capture_output=True, text=True
    )
    assert (done.stdout.strip(), done.stderr) == ("-1.0", "")


@pytest.mark.skipif(sys.platform == "win32", reason="has no user ids")
def test_the_spare_cache_is_reused_only_if_it_is_private(tmp_path, monkeypatch):
    def spare():
        monkeypatch.setenv("XDG_CACHE_HOME", f"{os.devnull}/cache")
        provide_folders()
        return Path(os.environ["XDG_CACHE_HOME"])

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    first = spare()
    assert spare() == first and first.parent == tmp_path
    assert os.environ["XDG_CONFIG_HOME"] == str(tmp_path / "settings")
    first.chmod(0o777)
    assert spare() != first


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b\c"), "file:////server/share/a%20b/c"),
        (PureWindowsPath(r"C:\runs\50%#1"), "file:///C:/runs/50%25%231"),
        (PurePosixPath("/runs/é?"), "file:///runs/%C3%A9%3F"),
    ],
)
def test_a_store_s_uri_names_no_host(path, uri):
    assert file_uri(path) == uri


@pytest.mark.skipif(sys.platform == "win32", reason="needs a system where //a/b is the local /a/b")
def test_sqlite_opens_a_network_path(tmp_path):
    path = PureWindowsPath(f"/{tmp_path}/a b?.sqlite")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(f"file:{path.as_posix()}", uri=True)
    with closing(sqlite3.connect(f"{file_uri(path)}?mode=rwc", uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert (tmp_path / "a b?.sqlite").stat().st_size
