"""Compiled circuits as plain lists of operations, which can be stored and joined."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import pi
from typing import Any, NamedTuple

import numpy as np

from schedules.pauli.bits import Complexes


class Op(NamedTuple):
    """A gate under Qiskit's name for it, or IonQ's `gpi` or `gpi2`, with its angles in radians."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()

    @property
    def entangles(self) -> bool:
        """Whether it is a two-qubit gate."""
        return len(self.qubits) == 2 and self.name != "barrier"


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
    if name in ("gpi", "gpi2"):
        name, angles = "r", (pi if name == "gpi" else pi / 2, *angles)
    return _standard_gates()[name].base_class(*angles)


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


@cache
def _standard_gates() -> dict[str, Any]:
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return get_standard_gate_name_mapping()
