"""What `runner` exports must be usable from `help` alone, and importable beside a user's own files."""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
import typing

import pytest

import runner
from tests.reference import ROOT


def documented():
    """Each public class and function, and each public method of those classes."""
    for name in runner.__all__:
        yield name, (thing := getattr(runner, name))
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and inspect.isroutine(getattr(thing, member)):
                yield f"{name}.{member}", getattr(thing, member)


def arguments_of(thing):
    """The names that a caller may pass, those behind `**options` included."""
    names = []
    for name, parameter in inspect.signature(thing).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            module = vars(inspect.getmodule(thing))
            names += typing.get_type_hints(module[re.search(r"Unpack\[(\w+)", parameter.annotation)[1]])
        elif name != "self" and not name.startswith("_"):
            names.append(name)
    return names


def lacks(thing):
    """What the docstring should have and does not."""
    text = inspect.getdoc(thing) or ""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return [] if ">>>" in text else ["an example"]
    wanted = [">>>"]
    # A campaign is made by `plan` or `Campaign.open`, never by its constructor.
    arguments = [] if thing is runner.Campaign else arguments_of(thing)
    if inspect.isroutine(thing):
        wanted += ["Args:"] * bool(arguments) + ["Returns:"] * (
            inspect.signature(thing).return_annotation != "None"
        )
        wanted += ["Raises:"] * bool(arguments)
    if thing is runner.Estimator:
        # It refers to `plan` for the options that it only passes on.
        arguments = [name for name in arguments if name not in arguments_of(runner.plan)]
    return [each for each in wanted if each not in text] + [
        n for n in arguments if not re.search(rf"\b{n}\b", text)
    ]


@pytest.mark.parametrize(("name", "thing"), list(documented()), ids=[name for name, _ in documented()])
def test_a_public_name_says_what_it_takes_and_gives_and_its_example_runs(name, thing, tmp_path, monkeypatch):
    assert lacks(thing) == []
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {"runner": runner}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0


def test_a_thin_docstring_is_noticed():
    def thin(shots, seed) -> int:
        """Takes some shots."""

    assert lacks(thin) == [">>>", "Args:", "Returns:", "Raises:", "seed"]


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("jobs.py", ["script.py"]),
        ("backends/__init__.py", ["script.py"]),
        ("schedules.py", ["-m", "runner", "plan"]),
    ],
)
def test_a_file_of_the_users_that_hides_a_package_is_named(tmp_path, file, command):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('it was run')")
    (tmp_path / "script.py").write_text("import runner")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert f"{tmp_path / file.split('/')[0]} hides pauli-runner's own package" in done.stderr.splitlines()[-1]
    assert ("rename it" in done.stderr, "Traceback" in done.stderr) == (True, command == ["script.py"])
