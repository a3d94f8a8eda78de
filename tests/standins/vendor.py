"""A vendor's `BackendV2` in any gates. It refuses what its target lacks, and simulates a density matrix."""

from functools import reduce
from itertools import permutations
from types import SimpleNamespace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate, Measure, Parameter
from qiskit.circuit.library import RXXGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target
from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate

TICK = 4e-9


class HalfTurns(Gate):
    """A vendor's own name and unit for the gate `r`."""

    def __init__(self, polar, azimuth):
        super().__init__("u1q", 1, [polar, azimuth])

    def _define(self):
        self.definition = QuantumCircuit(1)
        self.definition.r(np.pi * self.params[0], np.pi * self.params[1], 0)


_A, _B, _C = map(Parameter, "abc")
GATES = get_standard_gate_name_mapping() | {
    "gpi": GPIGate(_A),
    "gpi2": GPI2Gate(_A),
    "ms": MSGate(_A, _B, _C),
    "zz": ZZGate(_A),
    "u1q": HalfTurns(_A, _B),
    "fixed_rxx": RXXGate(np.pi / 2),
}
GATE_SETS = [
    "rz sx x cz",
    "rz sx x ecr",
    "rz sx x rx cz rzz",
    "rz sx cx",
    "r cz",
    "r cx",
    "r iswap",
    "r rxx",
    "r rz rxx",
    "r rz fixed_rxx",
    "u1q rz rzz",
    "gpi gpi2 ms",
    "gpi gpi2 zz",
    "rx ry cz",
    "rx ry rxx",
    "rx rz iswap",
    "rx rz xx_plus_yy",
    "rx rz rzx",
    "ry rz cp",
    "rx ry rz ryy",
    "u cx",
    "u3 cz",
    "h rz cy",
    "rz sx x crx",
]


def line(qubits, one_way=False):
    return [pair for q in range(qubits - 1) for pair in [(q, q + 1), (q + 1, q)][: 2 - one_way]]


def target_of(gates, qubits, pairs=None, figures=lambda gate, on: None, delay=True):
    """`pairs` None couples all. `figures` gives each instruction's properties."""
    target = Target(num_qubits=qubits, dt=TICK)
    for gate in [*map(GATES.get, gates.split()), Measure(), *[Delay(_A)] * delay]:
        places = [(q,) for q in range(qubits)] if gate.num_qubits == 1 else pairs
        places = permutations(range(qubits), 2) if places is None else places
        target.add_instruction(gate, {on: figures(gate, on) for on in places})
    return target


def listed(gate, on):
    error, seconds = {"measure": (0.01, 1e-6), "rz": (0, 0), "delay": (None, None)}.get(
        gate.name, (4e-3, 80e-9) if gate.num_qubits == 2 else (3e-4, 40e-9)
    )
    return InstructionProperties(seconds, error)


def outcome_chances(gates, qubits, gate_error=0.0, pulse_error=0.0, misread=(0, 0)):
    """For (matrix, qubits, whether it is noisy), with qubit 0 the lowest bit of an index. Errors are depolarising."""
    state = np.zeros((2,) * 2 * qubits, complex)
    state.flat[0] = 1
    waiting = {}

    def apply(matrix, on, survival):
        nonlocal state
        size, axes = len(matrix), [qubits - 1 - q for q in reversed(on)]
        places = [*axes, *(qubits + axis for axis in axes)]
        order = places + [axis for axis in range(2 * qubits) if axis not in places]
        front = state.transpose(order).reshape(size, size, -1)
        front = survival * (matrix.conj() @ np.tensordot(matrix, front, 1)) + np.multiply.outer(
            np.eye(size) * (1 - survival) / size, np.trace(front)
        )
        state = front.reshape(state.shape).transpose(np.argsort(order))

    for matrix, on, noisy in gates:
        if len(on) == 1:
            earlier, survival = waiting.get(on[0], (np.eye(2), 1))
            waiting[on[0]] = matrix @ earlier, survival * (1 - pulse_error * noisy)
            continue
        for qubit in waiting.keys() & set(on):
            apply(waiting[qubit][0], [qubit], waiting.pop(qubit)[1])
        apply(matrix, on, 1 - gate_error)
    for qubit, (matrix, survival) in waiting.items():
        apply(matrix, [qubit], survival)
    readout = np.array([[1 - misread[0], misread[1]], [misread[0], 1 - misread[1]]])
    chances = reduce(np.kron, [readout] * qubits) @ state.reshape(2**qubits, -1).diagonal().real.clip(0)
    return chances / chances.sum()


class Vendor(BackendV2):
    """`calls` has (circuits, shots, other options) of each `run`. `noise` is keywords of `outcome_chances`."""

    target = property(lambda self: self._target)
    max_circuits = property(lambda self: self._max_circuits)

    def __init__(self, target, seed=0, *, max_circuits=None, options=None, **noise):
        self._extra = options or {}
        super().__init__(name="vendor")
        self._target, self._max_circuits, self._noise = target, max_circuits, noise
        self._rng, self._matrices, self.calls = np.random.default_rng(seed), {}, []

    def _default_options(self):
        return Options(shots=100, **self._extra)

    @property
    def circuits(self):
        return [circuit for circuits, *_ in self.calls for circuit in circuits]

    def run(self, circuits, shots, **options):
        self.options.update_options(shots=shots)
        assert len(circuits) <= (self.max_circuits or len(circuits))
        counts = [self._sample(circuit, shots) for circuit in circuits]
        self.calls.append((circuits, shots, options))
        name, result = f"job-{len(self.calls)}", SimpleNamespace(get_counts=counts.__getitem__)
        return SimpleNamespace(job_id=lambda: name, status=lambda: JobStatus.DONE, result=lambda: result)

    def chances(self, circuit):
        """Of each value of the classical register."""
        index = {bit: place for bits in (circuit.qubits, circuit.clbits) for place, bit in enumerate(bits)}
        gates, read = [], {}
        for step in circuit.data:
            on = tuple(index[qubit] for qubit in step.qubits)
            if step.name == "measure":
                read[index[step.clbits[0]]] = on[0]
            elif step.name == "delay":
                assert self.target.instruction_supported("delay", on)
            elif step.name != "barrier":
                if (key := (step.name, *step.params, on)) not in self._matrices:
                    assert self.target.instruction_supported(step.name, on, parameters=step.params), key
                    self._matrices[key] = Operator(step.operation).data
                gates.append((self._matrices[key], on, step.name != "rz"))
        outcomes = np.arange(2**circuit.num_qubits)
        values = sum((outcomes >> qubit & 1) << bit for bit, qubit in read.items())
        return np.bincount(values, outcome_chances(gates, circuit.num_qubits, **self._noise), 2 ** len(read))

    def _sample(self, circuit, shots):
        drawn = self._rng.multinomial(shots, self.chances(circuit).clip(max=1))
        return {f"{value:0{circuit.num_clbits}b}": int(n) for value, n in enumerate(drawn) if n}
