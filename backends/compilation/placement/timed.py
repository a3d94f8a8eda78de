"""Placing a circuit that has barriers or delays. On a noisy chip they stay, and no gate is moved across one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import RZGate, RZZGate
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreSwap

from backends.circuits.gates import Gate
from backends.circuits.wires import final_positions
from backends.compilation.chip import Chip
from backends.compilation.operations import FENCES, Op
from backends.compilation.placement.best_route import Search
from backends.compilation.placement.embedding import SABRE_TRIALS
from backends.compilation.placement.fences import fenced_gates, fitted, narrowed
from backends.compilation.placement.lowering import lower
from backends.compilation.placement.merging import merged_between
from backends.compilation.placement.ordering import Ordering
from backends.compilation.placement.precompiled import Placed, as_compiled
from backends.compilation.placement.routing import Route
from backends.compilation.placement.weyl import SWAP

# Beyond this many qubits the light cone is worth more than barriers, or than the numbers of a noise model's qubits:
# a whole circuit would meet dead couplers, or be too wide to simulate.
_WIDEST_WHOLE = 20


def is_timed(circuit: QuantumCircuit, chip: Chip) -> bool:
    """Whether it has barriers or delays that make a difference on this chip."""
    names = circuit.count_ops()
    return chip.noisy and "reset" not in names and any(name in names for name in FENCES)


def stays_whole(circuit: QuantumCircuit, chip: Chip) -> bool:
    """Whether a circuit must not be cut down to a light cone, which renumbers its qubits and drops its timing."""
    if chip.as_written or is_timed(circuit, chip):
        waits = "delay" in circuit.count_ops() and "delay" in chip.offered
        if len(final_positions(circuit)) <= min(len(chip.components[0]), inf if waits else _WIDEST_WHOLE):
            return True
    return as_compiled(circuit, chip) is not None


def lost_by_cutting(circuit: QuantumCircuit, chip: Chip) -> list[str]:
    """Warnings for a circuit that is cut down after all."""
    cut = "the state circuit is so wide that it is cut down to the observables' light cone, which"
    losses = {
        "drops its barriers and delays": is_timed(circuit, chip),
        "drops gates and renumbers qubits before the noise model applies": chip.as_written,
    }
    return [f"{cut} {loss}" for loss, applies in losses.items() if applies]


def place_timed(
    circuit: QuantumCircuit, chip: Chip, seed: int, like: Placed | None, *, any_angle: bool
) -> Placed | None:
    """As `place`, but None if the wires that gates join outnumber the connected qubits."""
    ends = final_positions(circuit)
    written: list[Gate | Op] = []
    for step in fenced_gates(circuit, ends, chip.timing.tick):
        written += narrowed(step) if isinstance(step, Gate) else [step]
    wires = dict.fromkeys([*ends, *(wire for step in written for wire in step.qubits)])
    steps = _moved(merged_between(written), {wire: index for index, wire in enumerate(wires)})
    gates = [step for step in steps if isinstance(step, Gate)]
    start = dict(enumerate(like.positions)) if like and len(wires) == len(ends) else {}
    if not (start and _coupled(_moved(steps, start), chip)):
        search = Search(Ordering(gates, len(wires)).interactions, chip, range(len(ends)), seed)
        if (route := search.anywhere(inf)) is None:
            return None
        start = _start_of_all(route, len(wires), chip)
    steps, end = _moved(steps, start), start
    if not _coupled(steps, chip):
        steps, end = _routed(steps, start, chip, seed)
    ops, warnings = fitted(lower(merged_between(steps), chip, any_angle=any_angle), chip)
    return Placed(ops, tuple(end[wire] for wire in range(len(ends))), warnings=warnings)


def _start_of_all(route: Route, wires: int, chip: Chip) -> dict[int, int]:
    """A route gives a wire without a two-qubit gate only an end, where another wire may begin."""
    idle = [route.end[wire] for wire in range(wires) if wire not in route.start]
    qubits = dict.fromkeys([*idle, *route.end.values(), *chip.neighbours])
    spare = (qubit for qubit in qubits if qubit not in route.start.values())
    return {wire: route.start[wire] if wire in route.start else next(spare) for wire in range(wires)}


def _moved(steps: Sequence[Gate | Op], places: Mapping[int, int]) -> list[Gate | Op]:
    return [step._replace(qubits=tuple(places[wire] for wire in step.qubits)) for step in steps]


def _coupled(steps: Sequence[Gate | Op], chip: Chip) -> bool:
    pairs = (step.qubits for step in steps if isinstance(step, Gate) and len(step.qubits) == 2)
    return all(b in chip.neighbours[a] for a, b in pairs)


def _routed(
    steps: Sequence[Gate | Op], start: dict[int, int], chip: Chip, seed: int
) -> tuple[list[Gate | Op], dict[int, int]]:
    """With SABRE's swaps (see `embedding`), since our router would reorder gates; and where each wire ends."""
    coupling, circuit = CouplingMap(), QuantumCircuit(1 + max(chip.neighbours))
    for qubit in range(circuit.num_qubits):
        coupling.add_physical_qubit(qubit)
    coupling.graph.add_edges_from_no_data([(a, b) for a, near in chip.neighbours.items() for b in near])
    # Each step carries its number, as an angle or a label.
    for number, step in enumerate(steps):
        gate = (RZGate if len(step.qubits) == 1 else RZZGate)(number)
        if isinstance(step, Op) and step.name == "barrier":
            gate = Barrier(len(step.qubits), label=str(number))
        circuit._append(CircuitInstruction(gate, [circuit.qubits[qubit] for qubit in step.qubits]))
    routed = SabreSwap(coupling, "decay", seed, trials=SABRE_TRIALS)(circuit)
    result, end = list[Gate | Op](), start
    for instruction in routed.data:
        on = tuple(routed.find_bit(qubit).index for qubit in instruction.qubits)
        if instruction.name == "swap":
            result.append(Gate(on, SWAP))
            end = {wire: {on[0]: on[1], on[1]: on[0]}.get(qubit, qubit) for wire, qubit in end.items()}
        else:
            result.append(steps[int(instruction.label or instruction.params[0])]._replace(qubits=on))
    return result, end
