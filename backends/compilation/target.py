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
from backends.compilation.native import ENTANGLERS, pulse_names
from backends.compilation.operations import Op, qiskit_gate, wires_of
from backends.compilation.target_gates import Native, native_gates
from backends.compilation.timing import Timing, timing_of_kind

# A simulator that states no width is taken to have the first number of qubits. One that couples them all is taken
# to have at most the second, since a chip lists every pair.
_DEFAULT_QUBITS, _MOST_COUPLED = 32, 128
# The keys of `PULSES` with the gates that each needs, the pulse first, from the fewest pulses to the most. The
# oldest of IBM's gates have `u2` for a quarter turn.
_PULSE_SETS = (
    ("sx", ("u2", "u1")),
    ("r+rz", ("r", "rz")),
    ("rx+rz", ("rx", "rz")),
    ("ry+rz", ("ry", "rz")),
    ("sx", ("sx", "rz")),
    ("u", ("u",)),
    ("r", ("r",)),
    ("gpi", ("gpi2", "gpi")),
    ("rx+ry", ("rx", "ry")),
)


def chip_of(name: str, target: Target, *, hardware: bool = False, pulses: str | None = None) -> Chip:
    """The device's working qubits, couplers, gates and errors. A missing figure counts as a poor one.

    Args:
        name: The device's.
        target: If we cannot spell its gates, circuits are spelled in `sx` and `cz`, and Qiskit translates them.
        hardware: Whether it has noise even where it states no figure of a kind at all.
        pulses: A key of `PULSES`, in place of the one that takes the fewest pulses.
    """
    natives, width = native_gates(target), target.num_qubits or _DEFAULT_QUBITS
    pulses, pulse = _pulse(natives, pulses)
    entangler, gate = _entangler(target, natives, pulses)
    couplers = _errors(target, gate, POOR_COUPLER * hardware)
    if () in couplers:
        pairs = coupled_pairs(target)
        width = width if pairs else min(width, _MOST_COUPLED)
        couplers = dict.fromkeys(pairs or permutations(range(width), 2), couplers[()])

    def by_qubit(gate: str, default: float) -> dict[int, float]:
        errors = _errors(target, gate, default * hardware) or {(): default * hardware}
        if () in errors:
            return dict.fromkeys(range(width), errors[()])
        return {on[0]: error for on, error in errors.items()}

    readout, pulse_errors = by_qubit("measure", POOR_READOUT), by_qubit(pulse, POOR_PULSE)
    usable = readout.keys() & pulse_errors.keys() & set(range(width))
    kinds = {"gate errors": gate, "pulse errors": pulse, "readout errors": "measure"}
    chip = Chip(
        name,
        pulses,
        entangler,
        readout_errors={qubit: readout[qubit] for qubit in sorted(usable)},
        pulse_errors={qubit: pulse_errors[qubit] for qubit in sorted(usable)},
        couplers={(a, b): error for (a, b), error in couplers.items() if a in usable and b in usable},
        timing=_timing(target, timing_of_kind(pulses, entangler), pulse, gate),
        guessed=tuple(kind for kind, of in kinds.items() if hardware and of and not _has_errors(target, of)),
    )
    return replace(chip, offered=_offered(target, natives, chip, hardware))


def coupled_pairs(target: Target) -> list[tuple[int, int]]:
    """Empty if any two qubits may share a gate. Aer gives a target couplers that its gates do not show."""
    coupling = target.build_coupling_map()
    return [] if coupling is None else list(coupling.get_edges())


def to_circuit(
    ops: Sequence[Op],
    positions: Sequence[int],
    target: Target,
    wires: Mapping[int, int] | None = None,
    *,
    natives: Mapping[str, Native] | None = None,
    narrow: bool = False,
) -> QuantumCircuit:
    """The gates and measurements as a Qiskit circuit that the target can run.

    Args:
        ops: Native gates on the chip's qubits.
        positions: Bit i of the register `c` reads `positions[i]`.
        target: The circuit is as wide as this, and is translated if it lacks one of the gates.
        wires: Renumbers the chip's qubits, for a target that is part of a chip.
        natives: The target's gates, if any of them is not Qiskit's own.
        narrow: End the circuit at its last qubit in use.
    """
    width = (not narrow and target.num_qubits) or 1 + max(wires_of(ops).union(positions))
    circuit, natives = QuantumCircuit(width, len(positions), name="setting"), natives or {}
    if wires is not None:
        ops = [op._replace(qubits=tuple(wires[qubit] for qubit in op.qubits)) for op in ops]
    for op in ops:
        circuit._append(_instruction(op, width, natives.get(op.name)))
    circuit.measure([qubit if wires is None else wires[qubit] for qubit in positions], circuit.clbits)
    if all("@" in name for name in {op.name for op in ops} - {"barrier", *natives, *target.operation_names}):
        return circuit
    return transpile(circuit, target=target, initial_layout=list(range(width)), optimization_level=0)


@lru_cache(maxsize=1 << 16)
def _instruction(op: Op, width: int, native: Native | None) -> CircuitInstruction:
    """The twirls of a circuit are made of the same few."""
    if op.name == "barrier":
        gate = Barrier(len(op.qubits))
    else:
        gate = native.make(*op.angles) if native and native.make else qiskit_gate(op.name, op.angles)
    return CircuitInstruction(gate, QuantumRegister(width, "q")[list(op.qubits)])


def _pulse(natives: Mapping[str, Native], wanted: str | None) -> tuple[str, str]:
    """The key of `PULSES` to use, and the target's name for its pulse; which is "" if it has none."""
    for pulses, gates in _PULSE_SETS:
        if natives.keys() >= set(gates) and wanted in (None, pulses):
            return pulses, natives[gates[0]].name
    return "sx", natives["sx"].name if "sx" in natives else ""


def _entangler(target: Target, natives: Mapping[str, Native], pulses: str) -> tuple[str, str]:
    """Our name for the two-qubit gate to use, and the target's; which is "" if it has none."""
    # IonQ's pulses can only have their phases shifted, which the other gates would not allow.
    shiftable = ("cz", "rzz", "cp", "iswap", *["rxx"] * ("ms" in natives))
    names = [name for name in (shiftable if pulses == "gpi" else ENTANGLERS) if name in natives]
    known = [(name, natives[name].name) for name in names] or [
        ("cz", name) for name in sorted(target.operation_names) if _width(target, name) == 2
    ]

    def reach(gate: tuple[str, str]) -> float:
        return float("inf") if None in target[gate[1]] else len(set(map(frozenset, target[gate[1]])))

    return max(known, key=reach, default=("cz", ""))


def _offered(
    target: Target, natives: Mapping[str, Native], chip: Chip, hardware: bool
) -> dict[str, dict[tuple[int, ...], float]]:
    offered = {"delay": {tuple[int, ...](): 0.0}} if "delay" in target else {}
    for name, native in natives.items():
        fixed = name == chip.entangler and not ENTANGLERS[name].angles
        spelled = fixed or name in ("rz", *pulse_names(chip))
        allowed = name in ("rzz", "ms", chip.entangler) if chip.pulses == "gpi" else True
        if native.any_angle and allowed and not spelled:
            poor = POOR_COUPLER if _width(target, native.name) == 2 else POOR_PULSE
            offered[name] = _errors(target, native.name, poor * hardware)
    return offered


def _width(target: Target, name: str) -> object:
    return target.operation_from_name(name).num_qubits


def _timing(target: Target, kind: Timing, pulse: str, gate: str) -> Timing:
    qubits = {(qubit,): listed for qubit, listed in enumerate(target.qubit_properties or ()) if listed}
    return replace(kind, tick=target.dt or 0.0, barriers=True).with_figures(
        pulse=_listed(target, pulse, "duration"),
        gate=_listed(target, gate, "duration"),
        readout=_listed(target, "measure", "duration"),
        t1={on: listed.t1 for on, listed in qubits.items()},
        t2={on: listed.t2 for on, listed in qubits.items()},
    )


def _has_errors(target: Target, gate: str) -> bool:
    return any(error is not None for error in _listed(target, gate, "error").values())


def _errors(target: Target, gate: str, default: float) -> dict[tuple[int, ...], float]:
    return filled(_listed(target, gate, "error"), default)


def _listed(target: Target, gate: str, figure: str) -> dict[tuple[int, ...], float | None]:
    """Empty for a gate that is absent. The key () stands for any qubits."""
    return {on or (): getattr(properties, figure, None) for on, properties in target.get(gate, {}).items()}
