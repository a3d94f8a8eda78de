"""Regular expressions must mean the same on every Python, and never try a text in exponentially many ways."""

import ast
import re

import pytest

from runner.readers import read_observable
from schedules.errors import InputError
from tests.reference import ROOT
from tests.runner.readers.samples import terms_of


def is_possessive(pattern):
    bare = re.sub(r"\[\^?\]?[^]]*\]", "c", re.sub(r"\\.", "c", pattern))
    return bool(re.search(r"[*+?}]\+|\(\?>", bare))


def test_no_pattern_is_possessive_or_atomic():
    """Python 3.11.2 keeps what a possessive group consumed before it failed, so `(?:Z\\d)*+` matches all of "Z"."""
    assert all(map(is_possessive, [r"(?:Z\d)*+", r"\d++", r"[]a]?+", r"a{2}+", r"(?>a)"]))
    assert not any(map(is_possessive, [r"[*+]", r"\++", r"a?\+", r"(?:a+)+"]))
    found = [
        f"{path}:{node.lineno}"
        for package in ("runner", "jobs", "backends", "schedules")
        for path in (ROOT / package).rglob("*.py")
        if "import re\n" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and is_possessive(node.value)
    ]
    assert not found


@pytest.mark.parametrize("source", ['{"Z": 2}', '[["Z", 2]]', {"Z": 2}, '{"Z0": 2}'])
def test_one_letter_is_a_dense_label(source, save):
    loaded = read_observable(save(source) if isinstance(source, str) else source)
    assert terms_of(loaded.observable) == {"I": 0, "Z": 2}


@pytest.mark.parametrize(
    "text",
    [
        "111   +\n" * 300 + "?",
        "1 " + "X 11  " * 300 + "?",
        "X(wires=[" + "1" * 200 + "ab" * 200 + "?",
        "X(0) + X(" + " " * 200_000 + "?",
        "X(0) + " + "1" * 200_000 + ",",
        "1 [X0] + 1 [" + "1" * 200 + "?]",
        '{"' + "X11  " * 300 + '?": 1}',
        '{"' + "a" * 200_000 + "\\ # ",
        "<SparseObservable with 1 term on 2 qubits: (1)(" + "X_00_1" * 300 + "?)>",
    ],
    ids=lambda text: text[:12],
)
def test_a_text_that_almost_matches_is_refused_without_a_search(text, save):
    with pytest.raises(InputError, match="input"):
        read_observable(save(text))
