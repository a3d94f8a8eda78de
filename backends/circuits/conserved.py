"""The Pauli strings whose outcome on a circuit's state is certain, found from the circuit's gates alone.

|0...0> is stabilised by each Z. A gate U carries a stabiliser S on to U S U^-1, which is again a Pauli string
if U is Clifford or commutes with S. The products for which that holds are kept, gate by gate. So the parity of
the particle number survives any number of hopping terms, and no state is ever simulated.
"""

from __future__ import annotations

from functools import cache, reduce
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from schedules.pauli.bits import Complexes, Ints
from schedules.pauli.strings import Paulis

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    import stim
    from qiskit import QuantumCircuit
    from qiskit.circuit import Operation

# A wider gate is taken apart, because its table of Paulis has 16^qubits entries.
_WIDEST_GATE = 3


@cache
def pauli_matrices(qubits: int) -> Complexes:
    """(4^qubits, 2^qubits, 2^qubits). Qubit q's letter, x + 2 z, is digit q of the index in base 4."""
    letters = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
    return np.array([reduce(np.kron, factors) for factors in product(letters, repeat=qubits)])


def conserved_strings(circuit: QuantumCircuit, qubits: int) -> tuple[Paulis, Ints]:
    """Independent strings on the first `qubits` wires that are certain on the circuit's state, and their signs.

    Args:
        circuit: Gates only, as `logical_circuit` leaves them.
        qubits: How many of its wires are measured.
    """
    import stim

    width = circuit.num_qubits
    group = [stim.PauliString("_" * wire + "Z" + "_" * (width - wire - 1)) for wire in range(width)]
    known: dict[bytes, tuple[Ints, Ints]] = {}
    for unitary, on in _matrices(circuit, range(width)):
        if (key := unitary.tobytes()) not in known:
            known[key] = _images(unitary, len(on))
        images, signs = known[key]
        group = _subgroup(group, on, np.flatnonzero(signs).tolist())
        for string in group:
            if code := _code(string, on):
                string.sign *= int(signs[code])
                for place, wire in enumerate(on):
                    string[wire] = "_XZY"[images[code] >> 2 * place & 3]
        if not group:
            break
    for helper in range(qubits, width):
        group = _subgroup(group, [helper], [0])
    labels = [str(string)[1 : qubits + 1].replace("_", "I") for string in group]
    return Paulis.from_labels(labels, qubits), np.array([string.sign.real for string in group], np.int64)


def _matrices(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[tuple[Complexes, list[int]]]:
    from qiskit.quantum_info import Operator

    from backends.circuits.wires import operations

    for gate, qubits in operations(circuit):
        on = [wires[qubit] for qubit in qubits]
        if len(on) > _WIDEST_GATE:
            yield from _matrices(gate.to_circuit() if gate.name == "clifford" else _definition(gate), on)
        elif gate.name not in ("barrier", "delay", "global_phase"):
            yield Operator(gate).data, on


def _definition(gate: Operation) -> QuantumCircuit:
    from qiskit import QuantumCircuit, transpile

    alone = QuantumCircuit(gate.num_qubits)
    alone.append(gate, alone.qubits)
    return transpile(alone, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)


def _images(unitary: Complexes, qubits: int) -> tuple[Ints, Ints]:
    """For each Pauli P, the Pauli U P U^-1 and its sign; the sign is 0 where that is no Pauli."""
    paulis = pauli_matrices(qubits)
    overlaps = np.einsum("aij,bji->ab", unitary @ paulis @ unitary.conj().T, paulis).real / len(unitary)
    images = np.abs(overlaps).argmax(axis=1)
    largest = overlaps[np.arange(len(images)), images]
    return images, (np.sign(largest) * (np.abs(largest) > 1 - 1e-12)).astype(np.int64)


def _code(string: stim.PauliString, on: Sequence[int]) -> int:
    return sum((0, 1, 3, 2)[string[wire]] << 2 * place for place, wire in enumerate(on))


def _subgroup(group: list[stim.PauliString], on: Sequence[int], allowed: list[int]) -> list[stim.PauliString]:
    """Generators of the products whose letters on the wires `on` are among `allowed`, itself a group."""
    if len(allowed) == 4 ** len(on):
        return group
    # One product for each coset of `allowed` that has been met, under the coset's least code.
    met: dict[int, stim.PauliString | None] = {0: None}
    kept = []
    for string in group:
        code = _code(string, on)
        coset = min(code ^ member for member in allowed) if code else 0
        if coset in met:
            other = met[coset]
            kept.append(string if other is None else string * other)
        else:
            for seen, other in list(met.items()):
                met[min(seen ^ code ^ member for member in allowed)] = (
                    string if other is None else string * other
                )
    return kept
