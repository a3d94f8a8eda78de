"""The state to measure, in a form that packages without a vendor SDK can hold and store."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from schedules.pauli.bits import Complexes

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True)
class Preparation:
    """A circuit as QPY, or a statevector as little-endian complex128 with qubit 0 the lowest index bit.

    `qubits` counts logical qubits. A circuit that is already compiled may be wider than that; its
    `layout` says where they end. `any_angle` lets a compiler use two-qubit rotations that are not Clifford and
    so cannot be twirled, and an `amplified` circuit will be twirled and folded. Neither is stored.
    """

    kind: Literal["circuit", "statevector"]
    qubits: int
    data: bytes
    any_angle: bool = False
    amplified: bool = False

    @classmethod
    def from_circuit(cls, circuit: QuantumCircuit) -> Preparation:
        """From a circuit without measurements or free parameters."""
        from qiskit import qpy

        buffer = io.BytesIO()
        qpy.dump(_with_units(circuit) if "delay" in circuit.count_ops() else circuit, buffer)
        qubits = len(circuit.layout.final_index_layout()) if circuit.layout else circuit.num_qubits
        return cls("circuit", qubits, buffer.getvalue())

    @classmethod
    def from_statevector(cls, amplitudes: Complexes) -> Preparation:
        """From 2^n normalised amplitudes, with qubit 0 as the lowest bit of their index."""
        return cls("statevector", len(amplitudes).bit_length() - 1, np.asarray(amplitudes, "<c16").tobytes())

    def circuit(self) -> QuantumCircuit:
        """A new copy of the circuit, if `kind` is "circuit"."""
        from qiskit import qpy

        return qpy.load(io.BytesIO(self.data))[0]

    def statevector(self) -> Complexes:
        """The (2^qubits,) amplitudes, read-only, if `kind` is "statevector"."""
        return np.frombuffer(self.data, "<c16")


def _with_units(circuit: QuantumCircuit) -> QuantumCircuit:
    """QPY reads the length of every delay as dt, unless it is an expression."""
    from qiskit.circuit import Delay, Duration
    from qiskit.circuit.classical import expr

    circuit = circuit.copy()
    for index, instruction in enumerate(circuit.data):
        if instruction.name == "delay" and (delay := instruction.operation).unit not in ("dt", "expr"):
            length = expr.lift(getattr(Duration, delay.unit)(float(delay.duration)))
            circuit.data[index] = instruction.replace(operation=Delay(length))
    return circuit
