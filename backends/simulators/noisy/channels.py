"""The noise that a device's calibration implies, as Pauli transfer matrices. It is the model that Aer builds.

The transfer matrix of a channel L on n qubits is R[i, j] = tr(P_i L(P_j)) / 2^n, with the strings counted in
base 4 (I, X, Y, Z) and the first qubit as the highest digit. Each gate is followed by depolarizing noise and
then by thermal relaxation for its duration, which together have the gate's listed average infidelity.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from math import exp, inf
from typing import TYPE_CHECKING

import numpy as np

from backends.compilation.operations import Op, matrix
from schedules.pauli.bits import Floats

if TYPE_CHECKING:
    from qiskit.transpiler import Target

# One two-qubit gate, or consecutive one-qubit gates on one qubit.
Step = tuple[Op, ...]

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The first qubit is the highest digit of a string, and the lowest bit of a gate's matrix.
_STRINGS = {1: _PAULIS, 2: np.array([np.kron(second, first) for first in _PAULIS for second in _PAULIS])}
# What the oldest snapshots call the same pulses.
_OLD_NAMES = {"rz": "u1", "sx": "u2", "x": "u3"}
# Enough for 24 twirls of a few gates on each of 156 qubits, in under 30 MB.
_CACHED_STEPS = 1 << 16


class GateNoise:
    """The gate and readout errors of a Qiskit target, looked up by the device's own qubit labels."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._channel = lru_cache(None)(self._channel_after)
        self.noisy_step = lru_cache(_CACHED_STEPS)(self._noisy_step)

    def readout_error(self, qubit: int) -> float:
        """The chance that the qubit is misread, the same for 0 and for 1."""
        return self._listed("measure", (qubit,))[0]

    def _noisy_step(self, step: Step) -> Floats:
        """The transfer matrix of a step's gates, each followed by its noise."""
        return reduce(np.matmul, map(self._noisy_gate, reversed(step)))

    def _noisy_gate(self, op: Op) -> Floats:
        if op.name == "delay":
            return self._relaxation(op.qubits[0], op.delay_seconds(self._target.dt or 0.0))
        return self._channel(op.name, op.qubits) @ _transfer_matrix(op.name, op.angles)

    def _listed(self, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
        """(error, seconds), each 0 where the target gives none."""
        name = name if name in self._target else _OLD_NAMES.get(name, name)
        listed = self._target[name].get(qubits) if name in self._target else None
        return (listed.error or 0.0, listed.duration or 0.0) if listed else (0.0, 0.0)

    def _channel_after(self, name: str, qubits: tuple[int, ...]) -> Floats:
        """Depolarizing with chance p takes the average fidelity F of relaxation to F - p (F - 1/d)."""
        error, seconds = self._listed(name, qubits)
        parts = [self._relaxation(qubit, seconds) for qubit in qubits]
        relaxation = np.asarray(np.kron(*parts), float) if len(parts) == 2 else parts[0]
        d = 2 ** len(qubits)
        fidelity = (np.trace(relaxation) / d + 1) / (d + 1)
        if error <= 1 - fidelity:
            return relaxation
        chance = (min(error, d / (d + 1)) - (1 - fidelity)) / (fidelity - 1 / d)
        kept = 1 - min(chance, d**2 / (d**2 - 1))
        return relaxation * np.array([1.0] + [kept] * (d**2 - 1))

    def _relaxation(self, qubit: int, seconds: float) -> Floats:
        """X and Y shrink by exp(-t / T2), and Z moves towards +1 by 1 - exp(-t / T1)."""
        known = self._target.qubit_properties[qubit] if self._target.qubit_properties else None
        t1 = (known and known.t1) or inf
        t2 = min((known and known.t2) or inf, 2 * t1)
        across, along = exp(-seconds / t2), exp(-seconds / t1)
        return np.array([[1, 0, 0, 0], [0, across, 0, 0], [0, 0, across, 0], [1 - along, 0, 0, along]])


def steps(ops: Iterable[Op]) -> Iterator[Step]:
    """The gates without their barriers, each run of one-qubit gates gathered just before it is needed."""
    pending: dict[int, list[Op]] = {}
    for op in ops:
        on = op.qubits
        if op.name == "barrier":
            continue
        if len(on) == 2:
            for qubit in on:
                if qubit in pending:
                    yield tuple(pending.pop(qubit))
            yield (op,)
        elif on[0] in pending:
            pending[on[0]].append(op)
        else:
            pending[on[0]] = [op]
    yield from map(tuple, pending.values())


def ideal_step(step: Step) -> Floats:
    """The transfer matrix of a step's gates without noise: (4, 4), or (16, 16) for a two-qubit gate."""
    return reduce(np.matmul, [_transfer_matrix(op.name, op.angles) for op in reversed(step)])


@lru_cache(maxsize=4096)
def _transfer_matrix(name: str, angles: tuple[float, ...]) -> Floats:
    unitary = matrix(name, angles)
    strings = _STRINGS[len(unitary) // 2]
    return np.einsum("iab,jba->ij", strings, unitary @ strings @ unitary.conj().T).real / len(unitary)
