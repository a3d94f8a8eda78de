"""Compiling ahead, and what a terminal shows while kernels compile."""

import ast
import io
import sys

from runner import terminal
from runner.precompile import precompile
from schedules.pauli.jit import Kernel
from schedules.progress import compiler_watchers
from tests.reference import ROOT


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_precompiling_calls_every_kernel(monkeypatch):
    declared = {
        f"{'.'.join(path.relative_to(ROOT).with_suffix('').parts)}.{node.name}"
        for path in (ROOT / "schedules").rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    call, called = Kernel.__call__, set()

    def recorded(kernel, *arguments):
        called.add(f"{kernel.__module__}.{kernel.__name__}")
        return call(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", recorded)
    precompile()
    assert called == declared


def test_a_terminal_counts_the_compiled_functions(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", -1)
    with terminal.progress_bars() as bars:
        watcher = compiler_watchers[-1]
        for functions in (41, 42):
            watcher(functions, True)
            bars.display.refresh()
            assert f"{functions}/?" in screen.getvalue()
        watcher(43, False)
        assert bars.display is None
    assert watcher not in compiler_watchers


def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_LINE_SECONDS", -1)
    with terminal.progress_bars():
        compiler_watchers[-1](7, True)
    assert capsys.readouterr().err == "Compiling functions: 7 so far\n"
