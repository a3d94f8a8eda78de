"""A state circuit as a flat list of one- and two-qubit gates with their matrices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Layout, TranspileLayout

from backends.circuits.preparation import Preparation
from backends.circuits.wires import logical_circuit
from schedules.pauli.bits import Complexes

# Key in the metadata of a circuit that was cut down: the qubits on which the observables act.
OBSERVED = "observed_qubits"
IDENTITY = np.eye(2, dtype=complex)
_EXCHANGE = [0, 2, 1, 3]


class Gate(NamedTuple):
    """`matrix` has the first of `qubits` as its lowest index bit. `instruction` is the gate as written."""

    qubits: tuple[int, ...]
    matrix: Complexes
    instruction: CircuitInstruction | None = None


def read_gates(circuit: QuantumCircuit) -> tuple[list[Gate], int]:
    """The gates that prepare a circuit's state, with wider gates expanded.

    Args:
        circuit: Without measurements or free parameters. It may have a layout.

    Returns:
        The gates in time order, and the number of wires. Logical qubit i ends on wire i, and any further
        wires are to be traced out.

    Raises:
        InputError: If the circuit holds anything but gates and resets.
    """
    plain = circuit.layout is None and all(
        instruction.is_standard_gate() or instruction.name == "barrier" for instruction in circuit.data
    )
    logical = circuit if plain else logical_circuit(circuit)
    return list(_expanded(logical, range(logical.num_qubits))), logical.num_qubits


@lru_cache(maxsize=2)
def gates_of(preparation: Preparation) -> tuple[Sequence[Gate], int]:
    """`read_gates` of a stored circuit. The latest are kept, since several stages ask in turn."""
    return read_gates(preparation.circuit())


def write_gates(gates: Iterable[Gate], wires: Sequence[int], qubits: int) -> QuantumCircuit:
    """The inverse of `read_gates`.

    Args:
        gates: Each with its instruction.
        wires: `wires[i]` becomes wire i.
        qubits: How many of the first wires are logical qubits; a layout marks the rest as helpers.
    """
    circuit = QuantumCircuit(len(wires), name="state")
    bits = dict(zip(wires, circuit.qubits, strict=True))
    for gate in gates:
        assert gate.instruction is not None
        circuit._append(gate.instruction.replace(qubits=[bits[wire] for wire in gate.qubits]))
    if qubits < len(wires):
        places = {bit: place for place, bit in enumerate(circuit.qubits)}
        circuit._layout = TranspileLayout(Layout(places), places, None, qubits, list(places))
    return circuit


def stacked(circuits: Sequence[Sequence[Gate]]) -> list[Gate]:
    """Circuits that differ only in their matrices, as one. A gate that varies has a (circuits, d, d) matrix."""
    gates = []
    for versions in zip(*circuits, strict=True):
        varies = len({gate.matrix.tobytes() for gate in versions}) > 1
        gates.append(
            Gate(versions[0].qubits, np.array([g.matrix for g in versions])) if varies else versions[0]
        )
    return gates


def blocks_of(gates: Sequence[Gate]) -> list[list[int]]:
    """The indices of the gates, in groups that can run one after the other.

    A group is one single-qubit gate, or a run of two-qubit gates on one pair together with the single-qubit
    gates between them. So CX, RZ, CX is seen as the ZZ rotation that it is.
    """
    blocks: list[list[int]] = []
    latest: dict[int, list[int]] = {}
    loose: dict[int, list[int]] = {}
    for index, gate in enumerate(gates):
        if len(gate.qubits) == 1:
            loose.setdefault(gate.qubits[0], []).append(index)
            continue
        a, b = gate.qubits
        between = loose.pop(a, []) + loose.pop(b, [])
        if a in latest and latest[a] is latest.get(b):
            latest[a] += [*between, index]
        else:
            latest[a] = latest[b] = [index]
            blocks += [*([single] for single in between), latest[a]]
    return blocks + [[index] for indices in loose.values() for index in indices]


def product(gates: Sequence[Gate]) -> Gate:
    """The gates of a block as one gate, on the qubits of the first."""
    qubits, total = gates[0].qubits, gates[0].matrix
    for gate in gates[1:]:
        total = matrix_on(gate, qubits) @ total
    return gates[0] if len(gates) == 1 else Gate(qubits, total)


def matrix_on(gate: Gate, qubits: tuple[int, ...]) -> Complexes:
    """The gate's matrix on one or two `qubits` that include its own."""
    if gate.qubits == qubits:
        return gate.matrix
    if len(gate.qubits) == 2:
        return gate.matrix.take(_EXCHANGE, -1).take(_EXCHANGE, -2)
    return both(gate.matrix, IDENTITY) if gate.qubits[0] == qubits[0] else both(IDENTITY, gate.matrix)


def both(first: Complexes, second: Complexes) -> Complexes:
    """The 4 x 4 matrix of one 2 x 2 matrix on each qubit; `np.kron(second, first)`, ten times sooner."""
    entries = second[..., :, None, :, None] * first[..., None, :, None, :]
    return entries.reshape(*entries.shape[:-4], 4, 4)


def _expanded(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[Gate]:
    place = dict(zip(circuit.qubits, wires, strict=True))
    for instruction in circuit.data:
        on = tuple([place[qubit] for qubit in instruction.qubits])
        if instruction.name in ("barrier", "id", "global_phase"):
            continue
        if instruction.is_standard_gate() and len(on) <= 2:
            yield Gate(on, instruction.matrix, instruction)
        elif instruction.is_standard_gate():
            yield from _expanded(instruction.operation.definition, on)
        else:
            alone = QuantumCircuit(len(on))
            alone.append(instruction.operation, alone.qubits)
            yield from _expanded(transpile(alone, basis_gates=["u", "cx"], optimization_level=0), on)
