"""First and second runs of the examples on a terminal, each with an empty cache of kernels. Needs Linux or macOS.

With a git REVISION, that version takes turns with the working tree, so that both meet the same load. "Still" is the
longest time without news on the screen; a clock that ticks or a bar that pulses is no news.
"""

import os
import pty
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import click

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = {
    "LiH, plan": "plan examples/lih.txt --circuit examples/lih.qasm --precision 0.0016 --seed 1",
    "H2, run": "run examples/h2.txt --circuit examples/h2.qasm --seed 1",
}
DECORATION = re.compile(r"\x1b\[[\d;?]*\w|\d+:\d\d:\d\d|[^\x20-\x7e\r\n]")


class Run(NamedTuple):
    """In seconds."""

    wall: float
    cpu: float
    still: float


def on_terminal(tree: Path, command: str, cache: str) -> Run:
    screen, terminal = pty.openpty()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree), "TERM": "xterm"}
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "runner", *command.split(), "--out", folder]
        news, seen = [time.perf_counter()], set[str]()
        child = subprocess.Popen(arguments, cwd=tree, env=environment, stdout=terminal, stderr=terminal)
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the child has closed its terminal
            while output := os.read(screen, 2**16):
                text = DECORATION.sub("", output.decode(errors="ignore"))
                if lines := {" ".join(line.split()) for line in text.splitlines()} - seen:
                    seen |= lines
                    news.append(time.perf_counter())
        _, status, usage = os.wait4(child.pid, 0)
        news.append(time.perf_counter())
    os.close(screen)
    if status:
        sys.exit(f"`runner {command}` failed in {tree}.")
    still = max(later - earlier for earlier, later in pairwise(news))
    return Run(news[-1] - news[0], usage.ru_utime + usage.ru_stime, still)


@click.command(help=__doc__)
@click.argument("revision", required=False)
@click.option(
    "--repeats", default=3, show_default=True, help="The median time and the longest stillness are shown."
)
def main(revision: str | None, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as earlier:
        trees = {"working tree": ROOT}
        if revision:
            archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True, check=True)
            subprocess.run(["tar", "-xf", "-", "-C", earlier], input=archive.stdout, check=True)
            trees[revision] = Path(earlier)
        print("| Work | Version | Run | Wall, s | CPU, s | Still, s |\n|---|---|---|---|---|---|")
        for work, command in COMMANDS.items():
            runs: dict[tuple[str, str], list[Run]] = {}
            for version in [*trees] * repeats:
                with tempfile.TemporaryDirectory() as cache:
                    for turn in ("first", "second"):
                        runs.setdefault((version, turn), []).append(
                            on_terminal(trees[version], command, cache)
                        )
            for (version, turn), repeated in runs.items():
                walls, cpus, stills = zip(*repeated, strict=True)
                figures = (statistics.median(walls), statistics.median(cpus), max(stills))
                print("|", " | ".join([work, version, turn, *(f"{figure:.1f}" for figure in figures)]), "|")


if __name__ == "__main__":
    main()
