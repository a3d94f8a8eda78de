"""Circuits in Braket's OpenQASM, and counts from its result documents."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from backends.compilation.operations import Op
from schedules.statistics.counts import Counts

_NAMES = {"r": "prx", "rzz": "zz", "rxx": "xx"}


def to_qasm(
    ops: Sequence[Op], positions: Sequence[int], *, verbatim: bool, probabilities: bool = False
) -> str:
    """Verbatim gates go on the device's own qubits and are not compiled again. Bit i reads `positions[i]`."""
    # The measured qubits come first: a simulator wants those in use numbered without gaps.
    wires = dict.fromkeys([*positions, *(qubit for op in ops for qubit in op.qubits)])
    names = {qubit: f"${qubit}" if verbatim else f"q[{wire}]" for wire, qubit in enumerate(wires)}
    gates = []
    for name, on, angles in ops:
        arguments = f"({', '.join(map(repr, angles))})" if angles else ""
        gates.append(f"{_NAMES.get(name, name)}{arguments} {', '.join(names[qubit] for qubit in on)};")
    body = (
        ["#pragma braket verbatim", "box{", *gates, "}"] if verbatim else [f"qubit[{len(names)}] q;", *gates]
    )
    if probabilities:
        asked = f"#pragma braket result probability {', '.join(names[qubit] for qubit in positions)}"
        return "\n".join(["OPENQASM 3.0;", *body, asked])
    reads = [f"b[{bit}] = measure {names[qubit]};" for bit, qubit in enumerate(positions)]
    return "\n".join(["OPENQASM 3.0;", f"bit[{len(positions)}] b;", *body, *reads])


def read_counts(result: Mapping[str, Any], labels: Sequence[int], shots: int) -> Counts | None:
    """The counts of the qubits `labels`, or None for a failure. Raises ValueError if it cannot be trusted.

    `shots` is used only when the result holds probabilities in place of rows.
    """
    rows, chances = result.get("measurements"), result.get("measurementProbabilities")
    if not rows and not chances:
        return None
    measured = result.get("measuredQubits") or []
    if missing := set(labels).difference(measured):
        raise ValueError(f"qubit {min(missing)} was not measured")
    frequencies = None
    if not rows and chances:
        rows = [[int(digit) for digit in key] for key in chances]
        frequencies = _frequencies(np.array(list(chances.values()), float), shots)
    if any(len(row) != len(measured) for row in rows or ()):
        raise ValueError(f"an outcome does not have one bit for each of {len(measured)} qubits")
    return Counts.from_bits(np.array(rows, bool)[:, [measured.index(q) for q in labels]], frequencies)


def _frequencies(chances: np.ndarray, shots: int) -> np.ndarray:
    """Whole numbers that add up to the shots, by largest remainder; plain rounding loses or invents some."""
    if abs(chances.sum() - 1) > 0.01:
        raise ValueError(f"the probabilities add up to {chances.sum():.3g}")
    exact = chances / chances.sum() * shots
    whole = np.floor(exact + 1e-9).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: shots - whole.sum()]] += 1
    return whole
