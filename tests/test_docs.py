"""Run every `sh` and `python` block of the README and the docs, page by page, in a scratch folder.

A `runner` line runs in this process, which saves the imports; the rest goes to bash. A line must exit with
0, unless it ends in a comment such as `# exits with 2`; `collect` without `--wait` may find jobs pending.

A `text` or `json` block that follows code under the same heading shows what that code printed, or its last
command did. Words, lines and columns must be the same. Figures may differ a little, because rounding takes a
search another way on another machine. A line `...` stands for any lines, and JSON may leave keys out.
"""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner

from runner.cli import main
from tests.reference import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md")), ROOT / "examples/README.md"]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
NEEDS_ONE_SHELL = re.compile(r"<<|^\s*(for|while|if|cd|export|source|\w+=)\b", re.MULTILINE)
RUNNER_LINE = re.compile(r"(?:\.venv/bin/)?runner((?: [^|>#$`&;*]*)?)([|>][^#&;]*)?(#.*)?")
# Continuous integration runs these itself, in a fresh clone.
RUN_BY_CI = re.compile(r"python3? (scripts/bootstrap|docs/build_api)\.py")
FIGURE = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)(?!\w)")
# Between seeds, LiH's variances and shots move by 2%, and its counts of settings and gates by 20%.
TOLERANCE, SMALL_COUNT_TOLERANCE = 0.05, 0.25


def blocks(page):
    """(language, code, first line, whether a heading precedes it) for each fenced block."""
    text, end = page.read_text(encoding="utf-8"), 0
    for match in FENCE.finditer(text):
        code = re.sub(f"(?m)^{match[1]}", "", match[3])
        yield match[2], code, text.count("\n", 0, match.start(3)) + 1, "\n#" in text[end : match.start()]
        end = match.end()


def same_figure(shown, printed):
    """Within the tolerance, and one in the last digit that is shown."""
    tolerance = SMALL_COUNT_TOLERANCE if re.fullmatch(r"\d\d", shown) else TOLERANCE
    shown, printed = (Decimal(figure.replace(",", "")) for figure in (shown, printed))
    return abs(shown - printed) <= Decimal(tolerance) * abs(shown) + Decimal(10) ** shown.as_tuple().exponent


def same_line(shown, printed):
    """Two spaces or more part columns, whose widths follow the figures."""
    shown, printed = (FIGURE.split(re.sub(" {2,}", "\t", line.strip())) for line in (shown, printed))
    return shown[::2] == printed[::2] and all(map(same_figure, shown[1::2], printed[1::2]))


def same_lines(shown, printed):
    if shown[:1] == ["..."]:
        return any(same_lines(shown[1:], printed[start:]) for start in range(len(printed) + 1))
    if not shown or not printed:
        return shown == printed
    return same_line(shown[0], printed[0]) and same_lines(shown[1:], printed[1:])


def untimed_lines(text):
    """Without the figures of a last column that is headed `seconds`."""
    before, heading, after = text.partition("  seconds\n")
    return (before + heading + re.sub(r"(?m)  +[\d.]+$", "", after)).splitlines()


def same_json(shown, printed):
    match shown, printed:
        case dict(), dict():
            return all(key in printed and same_json(shown[key], printed[key]) for key in shown)
        case list(), list():
            return len(shown) == len(printed) and all(map(same_json, shown, printed))
        case float(), float():
            return printed == pytest.approx(shown, rel=TOLERANCE)
    return shown == printed


def shows(language, shown, printed):
    if language == "json":
        return same_json(json.loads(shown), json.loads(printed))
    return same_lines(untimed_lines(shown), untimed_lines(printed))


def bash(script, given=""):
    program = (
        f'runner() {{ {shlex.quote(sys.executable)} -m runner "$@"; }}\n{script.replace(".venv/bin/", "")}'
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", program],
        input=given,
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": path},
    )
    return done.returncode, done.stdout, done.stderr


def run_line(line):
    match = RUNNER_LINE.fullmatch(line)
    if not match:
        return bash(line)
    outcome = CliRunner().invoke(main, shlex.split(match[1]), catch_exceptions=False)
    if match[2] and not outcome.exit_code:
        return bash(f"cat {match[2]}", outcome.stdout)
    return outcome.exit_code, outcome.stdout, outcome.stderr


def run_shell(code, where):
    """Returns the standard output of the last command."""
    printed = ""
    lines = [code] if NEEDS_ONE_SHELL.search(code) else code.replace("\\\n", " ").split("\n")
    for line in map(str.strip, lines):
        if not line or RUN_BY_CI.search(line):
            continue
        stated = re.search(r"# exits with (\d+)", line)
        may_be_pending = "runner collect" in line and "--wait" not in line
        status, printed, errors = run_line(line)
        assert status in ([int(stated[1])] if stated else [0, 3] if may_be_pending else [0]), (
            f"{where}: {line}\n{printed}{errors}"
        )
    return printed


def run_page(page):
    namespace, printed = {"__name__": "__main__"}, None
    for language, code, line, after_heading in blocks(page):
        where = f"{page.name}, line {line}"
        assert language in ("sh", "python", "text", "json"), (
            f"{where}: mark the block sh, python, text or json"
        )
        if language == "sh":
            printed = run_shell(code, where)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(compile("\n" * (line - 1) + code, str(page), "exec"), namespace)
            printed = output.getvalue()
        else:
            if printed is not None and not after_heading:
                assert shows(language, code, printed), f"{where} is stale. The code prints:\n{printed}"
            printed = None


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder with the examples, which is also a home without saved accounts."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_example_runs_and_prints_what_is_shown(page, scratch):
    code = "".join(code for language, code, *_ in blocks(page) if language in ("sh", "python"))
    with ExitStack() as stack:
        if re.search(r"ibm_|braket:|runner backends|QiskitRuntimeService", code):
            from tests.standins.braket import BraketStandin
            from tests.standins.ibm import IbmStandin

            stack.enter_context(IbmStandin("fez", jobs_per_minute=None))
            stack.enter_context(BraketStandin())
        run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_within_the_project_leads_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("block", ["sh\nrunner status", "sh\ntrue\nfalse", "python\nassert 0", "bash\ntrue"])
def test_a_broken_example_is_noticed(block, scratch):
    (scratch / "page.md").write_text(f"Text.\n\n```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(scratch / "page.md")


TABLE = "method  shots  seconds\nauto  118,787  0.37\nldf  -7.8820  12.5"


def page_showing(folder, language, shown, printed):
    page = folder / "page.md"
    page.write_text(f"```python\nprint({printed!r})\n```\n\nIt prints:\n\n```{language}\n{shown}\n```\n")
    return page


@pytest.mark.parametrize(
    "shown",
    [
        "method    shots  seconds\nauto    121,002     9.00\nldf     -7.8816     0.01",
        "method  shots  seconds\n...\nldf  -7.8820  12.5",
    ],
)
def test_a_shown_output_may_differ_in_figures_widths_and_times(shown, scratch):
    run_page(page_showing(scratch, "text", shown, TABLE))


@pytest.mark.parametrize(
    ("fresh", "stale"),
    [
        ("shots", "settings"),
        ("118,787", "128,000"),
        ("-7.8820", "7.8820"),
        ("auto  ", "auto "),
        ("auto  118,787  0.37\n", ""),
        ("12.5", "12.5\nlvf  1  1.0"),
        ("ldf  -7.8820  12.5", "...\nlvf  -7.8820  12.5"),
    ],
)
def test_a_stale_output_is_noticed(fresh, stale, scratch):
    with pytest.raises(AssertionError, match="is stale"):
        run_page(page_showing(scratch, "text", TABLE.replace(fresh, stale), TABLE))


@pytest.mark.parametrize("shown", ['{"mask": [0]}', '{"bits": [1]}', '{"bits": []}', '{"weight": 0.25}'])
def test_stale_json_is_noticed(shown, scratch):
    with pytest.raises(AssertionError, match="is stale"):
        run_page(page_showing(scratch, "json", shown, '{"bits": [0], "weight": 0.5}'))
