"""Between Qiskit's targets and circuits, and chips and their operations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, CircuitInstruction, QuantumRegister
from qiskit.transpiler import Target

from backends.compilation.chip import Chip
from backends.compilation.error_figures import POOR_COUPLER, POOR_PULSE, POOR_READOUT, filled
from backends.compilation.operations import Op, qiskit_gate, wires_of
from backends.compilation.timing import timing_of_kind

# A simulator that states no width is taken to have this many qubits.
_DEFAULT_QUBITS = 32


def chip_of(name: str, target: Target, *, hardware: bool = False) -> Chip:
    """The device's working qubits, couplers and errors. A missing figure counts as a poor one.

    Args:
        name: The device's.
        target: Without `rz`, `sx`, `x` and one of `cz`, `ecr` and `cx`, it needs its circuits translated.
        hardware: Whether it has noise even where it states no figure of a kind at all.
    """
    qubits = range(target.num_qubits or _DEFAULT_QUBITS)
    names = target.operation_names
    pair_gates = [gate for gate in ("cz", "ecr", "cx") if gate in names] or [
        gate for gate in sorted(names) if target.operation_from_name(gate).num_qubits == 2
    ]
    pulse = next((gate for gate in ("sx", "u2", "r", "rx", "u") if gate in names), "")
    readout = _errors(target, "measure", POOR_READOUT * hardware) or {(qubit,): 0.0 for qubit in qubits}
    pulses = _errors(target, pulse, POOR_PULSE * hardware) or dict.fromkeys(readout, 0.0)
    usable = {on[0] for on in readout.keys() & pulses.keys()}
    couplers = {}
    if pair_gates:
        listed = _errors(target, pair_gates[0], POOR_COUPLER * hardware)
        couplers = listed or dict.fromkeys(permutations(qubits, 2), 0.0)
    entangler = pair_gates[0] if pair_gates[:1] in (["ecr"], ["cx"]) else "cz"
    lifetimes = [((qubit,), each) for qubit, each in enumerate(target.qubit_properties or ()) if each]
    timing = timing_of_kind("sx", entangler).with_figures(
        pulse=_durations(target, pulse),
        gate=_durations(target, pair_gates[0] if pair_gates else ""),
        readout=_durations(target, "measure"),
        t1={on: each.t1 for on, each in lifetimes},
        t2={on: each.t2 for on, each in lifetimes},
    )
    return Chip(
        name,
        pulses="sx",
        entangler=entangler,
        readout_errors={qubit: readout[qubit,] for qubit in sorted(usable)},
        pulse_errors={qubit: pulses[qubit,] for qubit in sorted(usable)},
        couplers={(a, b): error for (a, b), error in couplers.items() if a in usable and b in usable},
        rzz_errors={(a, b): e for (a, b), e in _errors(target, "rzz", 0.0).items() if e},
        timing=replace(timing, tick=target.dt or 0.0, barriers=True),
    )


def to_circuit(
    ops: Sequence[Op], positions: Sequence[int], target: Target, wires: Mapping[int, int] | None = None
) -> QuantumCircuit:
    """The gates and measurements as a Qiskit circuit that the target can run.

    Args:
        ops: Native gates on the chip's qubits.
        positions: Bit i of the register `c` reads `positions[i]`.
        target: The circuit is as wide as this, and is translated if it lacks one of the gates.
        wires: Renumbers the chip's qubits, for a target that is part of a chip.
    """
    width = target.num_qubits or 1 + max(wires_of(ops).union(positions))
    circuit = QuantumCircuit(width, len(positions), name="setting")
    if wires is not None:
        ops = [op._replace(qubits=tuple(wires[qubit] for qubit in op.qubits)) for op in ops]
    for op in ops:
        circuit._append(_instruction(op, width))
    circuit.measure([qubit if wires is None else wires[qubit] for qubit in positions], circuit.clbits)
    if {op.name for op in ops} <= {"barrier", *target.operation_names}:
        return circuit
    return transpile(circuit, target=target, initial_layout=list(range(width)), optimization_level=0)


@lru_cache(maxsize=1 << 16)
def _instruction(op: Op, width: int) -> CircuitInstruction:
    """The twirls of a circuit are made of the same few."""
    gate = Barrier(len(op.qubits)) if op.name == "barrier" else qiskit_gate(op.name, op.angles)
    return CircuitInstruction(gate, QuantumRegister(width, "q")[list(op.qubits)])


def _durations(target: Target, gate: str) -> dict[tuple[int, ...], float | None]:
    listed = target[gate].items() if gate in target else ()
    return {on or (): properties and properties.duration for on, properties in listed}


def _errors(target: Target, gate: str, default: float) -> dict[tuple[int, ...], float]:
    """Empty for a gate that is absent, or that runs on any qubits."""
    listed = target[gate].items() if gate in target else ()
    return filled(
        {on: properties and properties.error for on, properties in listed if on is not None}, default
    )
