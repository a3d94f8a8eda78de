"""The gates that OpenQASM 3 and Braket call by name, and their controls, inverses and powers.

Every definition is exact, global phase included, because a control turns that phase into a relative one.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import pi
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Parameter, ParameterExpression
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from runner.readers import limits
from runner.readers.read_error import ReadError, quote

# Operations in the order in which they act, each with its qubits.
Steps: TypeAlias = list[tuple[Any, tuple[int, ...]]]

# Qiskit's names for the gates of OpenQASM 3 and of Braket.
_ALIASES = {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "gphase": "global_phase"}
_ALIASES |= {"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "phaseshift": "p", "prx": "r"}
_ALIASES |= {"cnot": "cx", "ccnot": "ccx", "cv": "csx", "cphaseshift": "cp"}
_ALIASES |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}
# Braket's other gates: the numbers of angles and of qubits, and the parts as (name, angles, *qubits).
_COMPOSITES: dict[str, tuple[int, int, Callable[..., list[tuple[Any, ...]]]]] = {
    "gpi": (1, 1, lambda u: [("rz", [-u], 0), ("x", [], 0), ("rz", [u], 0)]),
    "gpi2": (1, 1, lambda u: [("r", [pi / 2, u], 0)]),
    "cphaseshift00": (1, 2, lambda u: [("x", [], 0), ("cphaseshift10", [u], 0, 1), ("x", [], 0)]),
    "cphaseshift01": (1, 2, lambda u: [("cphaseshift10", [u], 1, 0)]),
    "cphaseshift10": (1, 2, lambda u: [("x", [], 1), ("cp", [u], 0, 1), ("x", [], 1)]),
    "xy": (1, 2, lambda u: [("xx_plus_yy", [-u, 0], 0, 1)]),
    "pswap": (1, 2, lambda u: [("cx", [], 0, 1), ("p", [u], 1), ("cx", [], 1, 0), ("cx", [], 0, 1)]),
    "ms": (
        3,
        2,
        lambda u, v, w: [
            ("rz", [-u], 0),
            ("rz", [-v], 1),
            ("rxx", [w], 0, 1),
            ("rz", [u], 0),
            ("rz", [v], 1),
        ],
    ),
}


class LateGate(Gate):
    """A gate that `build` makes from the values of `parameters`, once they are bound."""

    def __init__(self, qubits: int, parameters: Iterable[Any], build: Callable[[list[float]], Gate]) -> None:
        super().__init__("late", qubits, list(parameters))
        self._build = build

    def _define(self) -> None:
        gate = self._build([float(parameter) for parameter in self.params])
        self.definition = circuit_of([(gate, tuple(range(self.num_qubits)))], self.num_qubits)

    def inverse(self, annotated: bool = False) -> Gate:
        return LateGate(self.num_qubits, self.params, lambda values: self._build(values).inverse())

    def control(self, num_ctrl_qubits: int = 1, **options: Any) -> Gate:
        return LateGate(
            self.num_qubits + num_ctrl_qubits,
            self.params,
            lambda values: self._build(values).control(num_ctrl_qubits, **options),
        )


@cache
def standard_gates() -> dict[str, Gate]:
    """An instance of each of Qiskit's standard gates, by name."""
    return {name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)}


def named_gate(name: str, angles: Sequence[Any], qubits: Sequence[int]) -> Steps:
    """A gate of `stdgates.inc`, of Qiskit or of Braket, with its angles in radians."""
    if name in _COMPOSITES:
        angle_count, qubit_count, parts = _COMPOSITES[name]
        check_call(name, (angle_count, qubit_count), angles, qubits)
        calls = ((part, turns, [qubits[q] for q in on]) for part, turns, *on in parts(*angles))
        return [step for call in calls for step in named_gate(*call)]
    gate = standard_gates().get(_ALIASES.get(name, name))
    if gate is None:
        raise ReadError(f"gate {quote(name)} is not defined")
    check_call(name, (len(gate.params), gate.num_qubits), angles, qubits)
    return [(gate.base_class(*angles), tuple(qubits))]


def check_call(name: str, takes: tuple[int, int], angles: Sequence[Any], qubits: Sequence[int]) -> None:
    """Refuse a call that does not have the numbers of angles and of qubits that the gate `takes`."""
    if takes != (len(angles), len(qubits)):
        raise ReadError(
            f"gate {quote(name)} takes {takes[0]} angles and {takes[1]} qubits, "
            f"found {len(angles)} and {len(qubits)}"
        )


def matrix_gate(matrix: Any, qubits: Sequence[int]) -> Steps:
    """A unitary whose first qubit is the highest bit of the index, as in every SDK but Qiskit."""
    return [(UnitaryGate(matrix), tuple(qubits[::-1]))]


def controlled(steps: Steps, controls: Sequence[int], states: Sequence[int]) -> Steps:
    """`steps` where each of the qubits `controls` is in its one of `states`, 0 or 1."""
    if not controls:
        return steps
    limits.check(len(controls), limits.NESTING, "controls on one gate")
    flips = [
        step
        for q, state in zip(controls, states, strict=True)
        if not state
        for step in named_gate("x", [], [q])
    ]
    body: Steps = []
    for gate, on in steps:
        if isinstance(gate, GlobalPhaseGate):
            body += controlled(
                [(PhaseGate(*gate.params), (controls[-1],))], controls[:-1], [1] * len(controls[:-1])
            )
        else:
            body.append((gate.control(len(controls), annotated=False), (*controls, *on)))
    return flips + body + flips


def power(steps: Steps, exponent: Any) -> Steps:
    """U^k = exp(k log U), with the phases of U's eigenvalues taken in (-pi, pi]."""
    symbolic = isinstance(exponent, ParameterExpression)
    if not symbolic and float(exponent).is_integer():
        limits.check(abs(int(exponent)) * max(len(steps), 1), limits.GATES, "gates, once powers are expanded")
        once = steps if exponent > 0 else [(gate.inverse(), on) for gate, on in reversed(steps)]
        return once * abs(int(exponent))
    qubits = list(dict.fromkeys(q for _, on in steps for q in on))
    if not qubits:
        return [(GlobalPhaseGate(gate.params[0] * exponent), on) for gate, on in steps]
    limits.check(len(qubits), limits.MATRIX_QUBITS, "qubits in a fractional power of a gate")
    base = circuit_of([(gate, tuple(map(qubits.index, on))) for gate, on in steps], len(qubits))
    free: list[Parameter] = list(base.parameters)

    def build(values: list[float]) -> Gate:
        *angles, bound = values
        return UnitaryGate(Operator(base.assign_parameters(angles)).power(bound, assume_unitary=True))

    gate = LateGate(len(qubits), [*free, exponent], build) if free or symbolic else build([exponent])
    return [(gate, tuple(qubits))]


def circuit_of(steps: Steps, qubits: int) -> QuantumCircuit:
    """A circuit of `qubits` qubits that applies `steps`."""
    circuit = QuantumCircuit(qubits)
    extend(circuit, steps)
    return circuit


def extend(circuit: QuantumCircuit, steps: Steps) -> None:
    """Append `steps`, whose qubits are distinct and in range, without the copies that `append` makes."""
    wires = circuit.qubits
    for operation, on in steps:
        circuit._append(CircuitInstruction(operation, [wires[q] for q in on]))
