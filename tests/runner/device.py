"""A small Qiskit backend whose true errors differ from those it lists, simulated as a density matrix."""

from functools import reduce
from types import SimpleNamespace

import numpy as np
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import InstructionProperties, Target

_PULSES = {"sx": SXGate().to_matrix(), "x": XGate().to_matrix()}


class Device(BackendV2):
    """A line. Each CZ turns `stray` too far and depolarises by `gate_error`, twice what is `listed` by default.

    `misread` is the chance of reading 0 as 1, and 1 as 0. `warp` maps each rz's angle to the one really applied.
    `delivered` maps (the circuit's number, its shots) to the shots that come back.
    """

    max_circuits = None
    target = property(lambda self: self._target)

    def __init__(
        self, qubits, seed=0, *, gate_error=0.0, listed=None, stray=0.0, misread=(0.005, 0.03), **changes
    ):
        super().__init__(name="line")
        self.rng, self.gate_error, self.stray, self.circuits = (
            np.random.default_rng(seed),
            gate_error,
            stray,
            0,
        )
        self.warp = changes.get("warp", lambda angle: angle)
        self.delivered = changes.get("delivered", lambda _, shots: shots)
        self.readout = np.array([[1 - misread[0], misread[1]], [misread[0], 1 - misread[1]]])
        self._target = Target(num_qubits=qubits)
        for gate in (RZGate(Parameter("angle")), SXGate(), XGate(), Measure()):
            error = 0.02 if gate.name == "measure" else 0.0
            self._target.add_instruction(
                gate, {(q,): InstructionProperties(error=error) for q in range(qubits)}
            )
        couplers = InstructionProperties(error=0.75 * gate_error / 2 if listed is None else listed)
        pairs = [pair for q in range(qubits - 1) for pair in ((q, q + 1), (q + 1, q))]
        self._target.add_instruction(CZGate(), dict.fromkeys(pairs, couplers))

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, shots, **_):
        counts = []
        for circuit in circuits:
            self.circuits += 1
            chances, keys = self._distribution(circuit)
            drawn = self.rng.multinomial(self.delivered(self.circuits, shots), chances / chances.sum())
            counts.append({})
            for key, number in zip(keys, drawn.tolist(), strict=True):
                counts[-1][key] = counts[-1].get(key, 0) + number
        return SimpleNamespace(result=lambda: SimpleNamespace(get_counts=counts.__getitem__))

    def _distribution(self, circuit):
        width, read = self.num_qubits, {}
        bits = np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
        state, waiting = np.diag(np.eye(2**width, dtype=complex)[0]), [np.eye(2)] * width

        def flush(state):
            turn = reduce(
                lambda a, b: (a[:, None, :, None] * b[None, :, None]).reshape(2 * len(a), -1), waiting
            )
            waiting[:] = [np.eye(2)] * width
            return turn @ state @ turn.conj().T

        for gate in circuit.data:
            on = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            if gate.name == "measure":
                read[circuit.find_bit(gate.clbits[0]).index] = on[0]
            elif gate.name == "cz":
                phases = np.exp(1j * (np.pi + self.stray) * bits[:, on].prod(axis=1))
                state = flush(state) * np.outer(phases, phases.conj())
                shape = (2 ** min(on), 4, 2 ** (width - 1 - max(on)))
                mixed = np.einsum("aibcid,jk->ajbckd", state.reshape(shape * 2), np.eye(4) / 4).reshape(
                    state.shape
                )
                state = (1 - self.gate_error) * state + self.gate_error * mixed
            elif gate.name == "rz":
                waiting[on[0]] = np.diag([1, np.exp(1j * self.warp(float(gate.params[0])))]) @ waiting[on[0]]
            elif gate.name != "barrier":
                waiting[on[0]] = _PULSES[gate.name] @ waiting[on[0]]
        chances = reduce(np.kron, [self.readout] * width) @ flush(state).diagonal().real.clip(0)
        return chances, ["".join(str(row[read[bit]]) for bit in sorted(read, reverse=True)) for row in bits]
