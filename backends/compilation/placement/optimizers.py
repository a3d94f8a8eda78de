"""Shorter circuits for the same state, from Qiskit and from TKET (Sivarajah et al., arXiv:2003.10611).

Each returns the very list that it was given if it has nothing to offer. Any may leave the wires permuted.
All start in |0>, so each is then named for the qubit that it ends as.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi
from typing import TYPE_CHECKING

from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import CommutativeOptimization, InverseCancellation

from backends.circuits.gates import Gate, blocks_of, read_gates, write_gates
from backends.compilation.placement.merging import cz_count, merged
from backends.compilation.placement.weyl import SWAP

if TYPE_CHECKING:
    from pytket import Circuit

# TKET's Clifford pass takes about 3 ms a two-qubit gate. It gets a long circuit in slices, and stops after
# one that it cannot shorten. The budget is in gates rather than seconds, so that a seed gives one plan.
_SLICE, _MOST_SLICES = 60, 10
# Resynthesis from Pauli rotations needs the whole circuit, and its time grows faster than its length.
_MOST_RESYNTHESISED = 3000
# Resynthesis ignores the chip, and past this width routing costs more than it saves.
_WIDEST = 30
_TKET_NAMES = {"cx": "CX", "cz": "CZ", "swap": "SWAP", "rzz": "ZZPhase", "rxx": "XXPhase", "ryy": "YYPhase"}


def by_qiskit(gates: Sequence[Gate], wires: int) -> Sequence[Gate]:
    """What Qiskit's level 3 does beyond merging: drop swaps, and join gates through those that commute.

    The passes are called directly, because `transpile` takes over a second to load its plugins.
    """
    names, unswapped = list(range(wires)), []
    for gate in reversed(gates):
        if _name(gate) == "swap":
            a, b = gate.qubits
            names[a], names[b] = names[b], names[a]
        else:
            unswapped.append(gate._replace(qubits=tuple(names[wire] for wire in gate.qubits)))
    circuit = write_gates(reversed(unswapped), range(wires), wires)
    shorter = PassManager([InverseCancellation(), CommutativeOptimization()]).run(circuit)
    fewer = shorter.num_nonlocal_gates() < sum(len(gate.qubits) == 2 for gate in gates)
    return read_gates(shorter)[0] if fewer else gates


def by_tket_cliffords(gates: Sequence[Gate], wires: int) -> Sequence[Gate]:
    """TKET's Clifford identities. Its full peephole pass takes ten times as long and seldom does better."""
    # The identities need CXs or CZs that are not part of some rotation.
    if not any(len(block) == 1 and _name(gates[block[0]]) in ("cx", "cz") for block in blocks_of(gates)):
        return gates
    from pytket.passes import CliffordSimp

    entangling = [index for index, gate in enumerate(gates) if len(gate.qubits) == 2]
    ends = [*entangling[_SLICE::_SLICE], len(gates)]
    done: list[Gate] = []
    begin = 0
    for end in ends[:_MOST_SLICES]:
        circuit = _to_tket(gates[begin:end], wires)
        CliffordSimp(allow_swaps=len(ends) == 1).apply(circuit)
        shorter = [*done, *_from_tket(circuit)]
        if _czs(shorter) >= _czs([*done, *gates[begin:end]]):
            break
        done, begin = shorter, end
    return [*done, *gates[begin:]] if begin else gates


def by_tket_paulis(gates: Sequence[Gate], wires: int) -> Sequence[Gate]:
    """TKET's resynthesis of the circuit as Pauli rotations, which shares the CX ladders of an ansatz."""
    if sum(len(gate.qubits) == 2 for gate in gates) > _MOST_RESYNTHESISED or wires > _WIDEST:
        return gates
    from pytket.passes import GreedyPauliSimp

    circuit = _to_tket(gates, wires)
    GreedyPauliSimp(seed=0).apply(circuit)
    return _from_tket(circuit)


OPTIMIZERS = (by_qiskit, by_tket_cliffords, by_tket_paulis)


def _name(gate: Gate) -> str:
    return "" if gate.instruction is None else gate.instruction.name


def _czs(gates: Sequence[Gate]) -> int:
    return cz_count(merged(gates, in_final_order=True))


def _to_tket(gates: Sequence[Gate], wires: int) -> Circuit:
    from pytket.circuit import Circuit, OpType, Unitary2qBox
    from pytket.passes import DecomposeBoxes, DecomposeTK2

    circuit, euler = Circuit(wires), OneQubitEulerDecomposer("ZXZ")
    for qubits, matrix, instruction in gates:
        if len(qubits) == 1:
            polar, after, before = euler.angles(matrix)
            circuit.add_gate(OpType.TK1, [after / pi, polar / pi, before / pi], qubits)
        elif instruction is not None and instruction.name in _TKET_NAMES:
            kind = getattr(OpType, _TKET_NAMES[instruction.name])
            circuit.add_gate(kind, [angle / pi for angle in instruction.params], qubits)
        else:
            circuit.add_unitary2qbox(Unitary2qBox(SWAP @ matrix @ SWAP), *qubits)
    DecomposeBoxes().apply(circuit)
    DecomposeTK2(allow_swaps=False).apply(circuit)
    return circuit


def _from_tket(circuit: Circuit) -> list[Gate]:
    """TKET's matrices have the first qubit as their highest index bit."""
    ends_as = {wire: qubit.index[0] for wire, qubit in circuit.implicit_qubit_permutation().items()}
    return [
        Gate(
            tuple(ends_as[qubit] for qubit in reversed(command.qubits)),
            command.op.get_unitary().astype(complex, order="C"),
        )
        for command in circuit.get_commands()
        if command.qubits
    ]
