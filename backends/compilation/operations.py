"""Compiled circuits as plain lists of operations, which can be stored and joined."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import pi
from typing import Any, NamedTuple

import numpy as np

from schedules.pauli.bits import Complexes

# What orders and times a circuit, and does nothing to its ideal state. A stretch is a delay of no length yet.
FENCES = ("barrier", "delay", "stretch")
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class Op(NamedTuple):
    """A gate under Qiskit's name for it, or IonQ's `gpi`, `gpi2` or `ms`, with its angles in radians.

    A label that a noise model can go by follows the name, after an "@". A delay's angles are its length in the
    device's ticks, or its length and the seconds in its unit.
    """

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()

    @property
    def entangles(self) -> bool:
        """Whether it is a two-qubit gate."""
        return len(self.qubits) == 2 and self.name != "barrier"

    def delay_seconds(self, tick: float) -> float:
        """A delay's length, on a device whose ticks take `tick` seconds."""
        length, unit, *_ = (*self.angles, tick)
        return length * unit


class Program(NamedTuple):
    """A whole circuit: native gates, and then bit i reads the device's qubit `positions[i]`."""

    ops: list[Op]
    positions: tuple[int, ...]


def encode(ops: Sequence[Op]) -> bytes:
    """As the JSON that a chip's `CompiledState.program` and `CompiledExperiment.program` hold."""
    return json.dumps(ops, separators=(",", ":")).encode()


@lru_cache(maxsize=1024)
def decode(program: bytes) -> tuple[Op, ...]:
    """The inverse of `encode`."""
    return tuple(Op(name, tuple(qubits), tuple(angles)) for name, qubits, angles in json.loads(program))


def wires_of(ops: Iterable[Op]) -> set[int]:
    """The qubits on which any of them acts."""
    return {qubit for op in ops for qubit in op.qubits}


def two_qubit_gates(ops: Iterable[Op]) -> int:
    """How many there are."""
    return sum(op.entangles for op in ops)


@lru_cache(maxsize=4096)
def qiskit_gate(name: str, angles: tuple[float, ...] = ()) -> Any:
    """An `Op`'s gate as a Qiskit object, which callers share and must not change."""
    name, _, label = name.partition("@")
    if name in ("gpi", "gpi2"):
        name, angles = "r", (pi if name == "gpi" else pi / 2, *angles)
    elif name == "ms":
        from qiskit.circuit.library import UnitaryGate

        phases = np.kron(matrix("rz", angles[1:2]), matrix("rz", angles[:1]))
        return UnitaryGate(phases @ matrix("rxx", angles[2:]) @ phases.conj())
    kind = standard_gates()[name].base_class
    if name == "delay":
        return kind(angles[0], next((unit for unit, size in SECONDS.items() if (size,) == angles[1:]), "dt"))
    return kind(*angles, label=label) if label else kind(*angles)


@lru_cache(maxsize=4096)
def matrix(name: str, angles: tuple[float, ...] = ()) -> Complexes:
    """With the first qubit as the lowest index bit."""
    return qiskit_gate(name, angles).to_matrix()


def unitary_of(ops: Iterable[Op]) -> Complexes:
    """The product of gates on one qubit, given in time order."""
    unitary = np.eye(2, dtype=complex)
    for op in ops:
        unitary = matrix(op.name, op.angles) @ unitary
    return unitary


def alike(first: Complexes, second: Complexes) -> bool:
    """Whether two unitaries are equal but for a phase and round-off."""
    overlap = np.vdot(first, second) / len(first) if first.shape == second.shape else 0
    return bool(overlap) and bool(np.abs(first * overlap - second).max() < 1e-9)


@cache
def standard_gates() -> dict[str, Any]:
    """Qiskit's, by name."""
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return get_standard_gate_name_mapping()
