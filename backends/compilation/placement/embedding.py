"""Qiskit's two searches for a layout.

VF2 (Cordella et al., IEEE Trans. Pattern Anal. Mach. Intell. 26, 1367, 2004) finds one that needs no swap. SABRE (Li,
Ding and Xie, arXiv:1809.02573) finds one together with its swaps.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Measure
from qiskit.circuit.library import CZGate, IGate, RZZGate
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit.transpiler.passes import SabreLayout, VF2Layout

from backends.compilation.chip import Chip
from backends.compilation.placement.regions import qubit_cost
from backends.compilation.placement.routing import Interactions, Pair, Route

# Steps that VF2 may take to find a first layout, and then a better one: each a few tenths of a second.
_VF2_STEPS = (3_000_000, 500_000)
# A gate across a dead coupler goes the long way round, which costs about this error.
_DETOUR_ERROR = 0.3
# As at Qiskit's optimisation level 3.
SABRE_TRIALS = 20


def embed(
    gates: Interactions,
    chip: Chip,
    qubits: Sequence[int],
    observed: Collection[int],
    *,
    dead_too: bool = False,
    first: bool = False,
) -> dict[int, int] | None:
    """The least noisy layout found in which every gate has a coupler.

    Args:
        gates: The circuit.
        chip: The device.
        qubits: Those that may be used.
        observed: The wires whose readout matters.
        dead_too: Count dead couplers as well, at the price of a detour.
        first: Take the first layout found.

    Returns:
        A qubit for each wire that has a gate, or None if no such layout was found.
    """
    place = {qubit: index for index, qubit in enumerate(qubits)}
    errors = {(a, b): _DETOUR_ERROR for a, b in chip.couplers if dead_too and a in place and b in place}
    errors |= {(a, b): min(w, 0.9) for a in qubits for b, w in chip.neighbours[a].items() if b in place}
    errors |= {(b, a): error for (a, b), error in errors.items()}
    wanted = Counter(wire for pair in set(map(frozenset, gates.pairs)) for wire in pair)
    offered = Counter(a for a, _ in errors)
    degrees = zip(sorted(wanted.values())[::-1], sorted(offered.values())[::-1], strict=False)
    if len(wanted) > len(offered) or any(need > have for need, have in degrees):
        return None
    target, circuit = _target(chip, place, errors), _circuit(gates, observed)
    search = VF2Layout(target=target, seed=-1, call_limit=_VF2_STEPS, max_trials=int(first))
    search.run(circuit_to_dag(circuit, copy_operations=False))
    layout = search.property_set["layout"]
    bits = zip(gates.wires, circuit.qubits, strict=True)
    return None if layout is None else {wire: qubits[layout[bit]] for wire, bit in bits}


def _target(chip: Chip, place: dict[int, int], errors: dict[Pair, float]) -> Target:
    """The qubits of `place`, renumbered by it. An identity gate carries the error of waiting."""
    target = Target(num_qubits=len(place))
    couplers = {(place[a], place[b]): InstructionProperties(error=e) for (a, b), e in sorted(errors.items())}
    target.add_instruction(CZGate(), couplers)
    readout = {(place[q],): InstructionProperties(error=min(qubit_cost(chip, q), 0.9)) for q in place}
    target.add_instruction(Measure(), readout)
    waits = {(place[q],): InstructionProperties(error=min(chip.idle_error(q), 0.9)) for q in place}
    target.add_instruction(IGate(), waits)
    return target


def _circuit(gates: Interactions, observed: Collection[int]) -> QuantumCircuit:
    circuit = QuantumCircuit(len(gates.wires), 1)
    bits = dict(zip(gates.wires, circuit.qubits, strict=True))
    for (a, b), (czs, _) in zip(gates.pairs, gates.czs, strict=True):
        instruction = CircuitInstruction(CZGate(), (bits[a], bits[b]))
        for _ in range(czs):
            circuit._append(instruction)
    for wire in sorted(bits.keys() & set(observed)):
        circuit._append(CircuitInstruction(Measure(), (bits[wire],), circuit.clbits))
    for wire in sorted(bits.keys() - set(observed)):
        circuit._append(CircuitInstruction(IGate(), (bits[wire],)))
    return circuit


def sabre(gates: Interactions, chip: Chip, qubits: Sequence[int], seed: int, trials: int) -> Route:
    """SABRE's route with the fewest swaps in `trials` tries, on connected `qubits`."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    coupling = CouplingMap([(place[a], place[b]) for a in qubits for b in chip.neighbours[a] if b in place])
    circuit = QuantumCircuit(len(gates.wires))
    bits = dict(zip(gates.wires, circuit.qubits, strict=True))
    # Each gate carries its number as its angle.
    for gate, (a, b) in enumerate(gates.pairs):
        circuit._append(CircuitInstruction(RZZGate(gate), (bits[a], bits[b])))
    search = SabreLayout(coupling, seed=seed, max_iterations=4, swap_trials=trials, layout_trials=trials)
    routed = search(circuit)
    label = dict(zip(routed.qubits, qubits, strict=True))
    steps: list[int | Pair] = [
        (label[step.qubits[0]], label[step.qubits[1]]) if step.name == "swap" else int(step.params[0])
        for step in routed.data
    ]
    start, end = (
        {wire: qubits[index] for wire, index in zip(gates.wires, indices, strict=True)}
        for indices in (routed.layout.initial_index_layout(True), routed.layout.final_index_layout())
    )
    return Route(start, steps, end)
