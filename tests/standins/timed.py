"""A Qiskit backend with a clock, simulated as a density matrix, whose true noise differs from what it lists.

It is a line of a few qubits. Gates start as late as they can and act at their midpoints. In between, every qubit
relaxes, dephases and precesses. Its coupling to its neighbours is caught up with at each two-qubit gate.
The state has one base-4 digit for each qubit, 2 x row + column, and the time taken grows as 4^qubits.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import pi
from types import SimpleNamespace

import numpy as np
from numba import njit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

TICK = 1e-9
_LETTERS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
_STRINGS = np.array([np.kron(second, first) for first, second in product(_LETTERS, repeat=2)])
_SECONDS = {"dt": TICK, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """Typical figures, about which each qubit's and coupler's are drawn. Times are in seconds, frequencies in Hz."""

    gates: tuple = ("rz", "sx", "x", "cz")
    pulse_time: float = 36e-9
    gate_time: float = 80e-9
    pulse_error: float = 3e-4
    gate_error: float = 4e-3
    misread: tuple = (0.008, 0.022)
    t1: float = 180e-6
    t2: float = 110e-6
    # What follows is never listed. `flattery` is the true gate error over the listed one.
    flattery: float = 1.4
    stray_angle: float = 0.025
    detuning: float = 7e3
    zz: float = 5e3
    wrong_start: float = 3e-3
    drift: float = 0.0  # Each job's gate and readout errors are multiplied by exp(N(0, drift^2)).
    # Faults that no gain amplifies: chances of an error in any circuit that has two-qubit gates.
    cold_couplers: float = 0.0  # Each coupler's first gate depolarises its qubits.
    burst: float = 0.0  # Halfway through, every qubit gets an X or a Z, as from a cosmic ray.
    late_readout: float = (
        0.0  # After a qubit's last gate, it relaxes by this much while the electronics settle.
    )
    lists_figures: bool = True
    max_circuits: int | None = None


QUIET = Hardware()
BRIEF = Hardware(
    pulse_time=25e-9,
    gate_time=45e-9,
    gate_error=6e-3,
    pulse_error=5e-4,
    t1=45e-6,
    t2=25e-6,
    detuning=25e3,
    zz=12e3,
    wrong_start=8e-3,
)


class TimedChip(BackendV2):
    """`seed` draws the chip and its shots. It counts the `shots` taken, and keeps the circuits of its `jobs`."""

    target = property(lambda self: self._target)
    max_circuits = property(lambda self: self.hardware.max_circuits)

    def __init__(self, qubits, seed=0, hardware=QUIET, **changes):
        super().__init__(name="timed")
        self.hardware = hardware = replace(hardware, **changes)
        self.rng, self.shots, self.jobs = np.random.default_rng([seed, 2]), 0, []
        rng = np.random.default_rng(seed)

        def about(typical, spread=0.3):
            return typical * rng.lognormal(0, spread, qubits)

        gates, pulses, readout, t1 = (
            about(hardware.gate_error, 0.4),
            about(hardware.pulse_error),
            about(1),
            about(hardware.t1),
        )
        t2 = np.minimum(about(hardware.t2, 0.4), 1.7 * t1)
        self._target = _target(hardware, gates, pulses, readout * np.mean(hardware.misread), t1, t2)
        # One-qubit faults are the likeliest, and Z among them.
        leanings = [(2.5 if 3 in pair else 1) if 0 in pair else 0.25 for pair in product(range(4), repeat=2)][
            1:
        ]
        self._faults = (
            rng.dirichlet(leanings, qubits) * (1.25 * gates * about(hardware.flattery, 0.25))[:, None]
        )
        self._strays = rng.normal(0, hardware.stray_angle, (qubits, 3))
        self._pulse_faults, self._misread = (
            2 * pulses * about(1.2),
            np.outer(readout * about(1.1, 0.2), hardware.misread),
        )
        self._decay = about(1, 0.2) / np.array([t1, t2])
        self._detuning, self._zz = (
            2 * pi * rng.normal(0, hardware.detuning, qubits),
            pi / 2 * about(hardware.zz),
        )
        self._wrong_start = about(hardware.wrong_start, 0.45)

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, shots, **_):
        self.jobs.append(circuits)
        self.shots += shots * len(circuits)
        today = self.rng.lognormal(-(self.hardware.drift**2) / 2, self.hardware.drift, (2, self.num_qubits))
        channels = _Channels(lambda *gate: self._channel(*gate, drift=today[0]))
        counts = [self._sample(circuit, shots, channels, today[1]) for circuit in circuits]
        return SimpleNamespace(result=lambda: SimpleNamespace(get_counts=counts.__getitem__))

    def _sample(self, circuit, shots, channels, readout_drift):
        width, (events, read) = self.num_qubits, self._events(circuit, channels)
        state = reduce(
            np.kron, [np.array([1 - chance, 0, 0, chance], complex) for chance in self._wrong_start[::-1]]
        )
        precession = self._detuning + 2 * pi * self.rng.normal(0, self.hardware.detuning / 2, width)
        events = np.array(events)[np.argsort([event[0] for event in events], kind="stable")]
        _evolve(
            state,
            events[:, 0].copy(),
            events[:, 1:].astype(np.int64),
            channels.table,
            precession,
            self._zz,
            self._decay,
        )
        bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
        chances = state[bits @ (3 * 4 ** np.arange(width))].real.clip(0)
        for qubit, (up, down) in enumerate(self._misread * readout_drift[:, None]):
            chances = (np.array([[1 - up, down], [up, 1 - down]]) @ chances.reshape(-1, 2, 2**qubit)).ravel()
        counts, order = Counter(), [read[bit] for bit in sorted(read)[::-1]]
        for row, number in zip(
            bits[:, order].tolist(), self.rng.multinomial(shots, chances / chances.sum()), strict=True
        ):
            counts["".join(map(str, row))] += int(number)
        return dict(+counts)

    def _events(self, circuit, channels):
        """(time, lower qubit, qubits, channel) of each gate and fault; and the qubit that each bit reads."""
        index = {bit: place for bits in (circuit.qubits, circuit.clbits) for place, bit in enumerate(bits)}
        hardware, free, events, read, first_uses = self.hardware, [0.0] * self.num_qubits, [], {}, {}
        for step in list(circuit.data)[::-1]:
            name, on = step.name, [index[qubit] for qubit in step.qubits]
            if name == "rz":
                events.append((free[on[0]], on[0], 1, channels[name, step.params[0], on[0]]))
            elif name == "measure":
                read[index[step.clbits[0]]] = on[0]
            else:
                length = (
                    0 if name == "barrier" else hardware.gate_time if len(on) == 2 else hardware.pulse_time
                )
                length = step.params[0] * _SECONDS[step.operation.unit] if name == "delay" else length
                start = min([free[qubit] for qubit in on]) - length
                for qubit in on:
                    free[qubit] = start
                if name not in ("barrier", "delay"):
                    events.append((start + length / 2, min(on), len(on), channels[name, *step.params, *on]))
                    first_uses.update({min(on): start + length / 2} if len(on) == 2 else {})
        events.reverse()
        events += [
            (time, qubit, 2, channels["cold",])
            for qubit, time in first_uses.items()
            if hardware.cold_couplers
        ]
        for qubit in {left + side for left in first_uses for side in (0, 1)}:
            events += [(min(free) / 2, qubit, 1, channels["burst",])] * bool(hardware.burst)
            events += [(0.0, qubit, 1, channels["late",])]
        return events or [(0.0, 0, 1, channels["rz", 0.0, 0])], read

    def _channel(self, name, *arguments, drift):
        hardware = self.hardware
        if name == "cold":
            return _pauli_channel(np.full(15, hardware.cold_couplers / 15))
        if name == "burst":
            return _pauli_channel(np.array([1, 0, 1]) * hardware.burst / 2)
        if name == "late":
            kept = np.sqrt(1 - hardware.late_readout)
            return np.array([[1, 0, 0, 1 - kept**2], [0, kept, 0, 0], [0, 0, kept, 0], [0, 0, 0, kept**2]])
        assert name in hardware.gates, f"{name} is not native"
        gate = self._target.operation_from_name(name)
        angles, on = arguments[: -gate.num_qubits], arguments[-gate.num_qubits :]
        unitary = gate.base_class(*angles).to_matrix()
        if len(on) == 1:
            fault = 0 if name == "rz" else self._pulse_faults[on[0]] / 4
            return _pauli_channel(np.full(3, fault)) @ np.kron(unitary, unitary.conj())
        assert abs(on[0] - on[1]) == 1, f"qubits {on} are not coupled"
        order = [0, 1, 2, 3] if on[0] < on[1] else [0, 2, 1, 3]
        phases = self._strays[min(on)] @ [_STRINGS[k].diagonal() for k in (3, 12, 15)]
        unitary = np.exp(-0.5j * phases)[:, None] * unitary[np.ix_(order, order)]
        return _pauli_channel(self._faults[min(on)] * drift[min(on)]) @ np.kron(unitary, unitary.conj())


class _Channels(dict):
    """From a gate's name, angles and qubits to its superoperator's place in `table`."""

    def __init__(self, make):
        self._make, self.table = make, np.zeros((64, 16, 16), complex)

    def __missing__(self, gate):
        matrix = self._make(*gate)
        if len(matrix) == 16:
            matrix = matrix.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7).reshape(16, 16)
        if len(self) == len(self.table):
            self.table = np.concatenate([self.table, 0 * self.table])
        self.table[len(self), : len(matrix), : len(matrix)] = matrix
        return self.setdefault(gate, len(self))


def _target(hardware, gate_errors, pulse_errors, readout_errors, t1, t2):
    qubits, listed = range(len(t1)), hardware.lists_figures
    lifetimes = [QubitProperties(t1=a, t2=b) for a, b in zip(t1, t2, strict=True)]
    target = Target(num_qubits=len(t1), dt=TICK, qubit_properties=lifetimes if listed else None)
    for gate in [
        *map(get_standard_gate_name_mapping().get, hardware.gates),
        Measure(),
        Delay(Parameter("t")),
    ]:
        figures = {(q,): (hardware.pulse_time, pulse_errors[q]) for q in qubits}
        if gate.num_qubits == 2:
            figures = {
                on: (hardware.gate_time, gate_errors[q])
                for q in qubits[:-1]
                for on in ((q, q + 1), (q + 1, q))
            }
        elif gate.name in ("rz", "delay", "measure"):
            figures = {(q,): (1e-6, readout_errors[q]) if gate.name == "measure" else (0, 0) for q in qubits}
        target.add_instruction(
            gate, {on: InstructionProperties(*each) if listed else None for on, each in figures.items()}
        )
    return target


def _pauli_channel(chances):
    strings = _STRINGS if len(chances) == 15 else np.array(_LETTERS)
    return np.einsum("k,kac,kbd->abcd", [1 - sum(chances), *chances], strings, strings.conj()).reshape(
        len(strings), -1
    )


@njit(cache=True, fastmath=True)
def _applied(state, matrix, size, qubit):
    stride, result = 4**qubit, np.zeros_like(state)
    for row in range(size):
        for column in range(size):
            factor = matrix[row, column]
            if abs(factor.real) + abs(factor.imag) > 1e-14:
                for block in range(0, len(state), size * stride):
                    for place in range(stride):
                        result[block + row * stride + place] += (
                            factor * state[block + column * stride + place]
                        )
    return result


@njit(cache=True, fastmath=True)
def _idle(matrix, seconds, precession, decay):
    """Follow one qubit's superoperator by a wait, in place."""
    relaxed, turn = 1 - np.exp(-seconds * decay[0]), np.exp(-seconds * (decay[1] + 1j * precession))
    for column in range(4):
        matrix[0, column] += relaxed * matrix[3, column]
        matrix[1, column] *= turn
        matrix[2, column] *= np.conj(turn)
        matrix[3, column] *= 1 - relaxed


@njit(cache=True, fastmath=True)
def _evolve(final, times, events, table, precession, zz, decay):
    """Each qubit's gates are gathered in `pending`. Its wait begins with its first gate."""
    width, state, coupled = len(precession), final, times[0]
    pending, since, energies = (
        np.zeros((width, 4, 4), np.complex128),
        np.full(width, np.inf),
        np.zeros(len(final)),
    )
    pending[:] = np.eye(4)
    for left in range(width - 1):
        digits = np.arange(len(state)) >> 2 * left
        energies += 2 * zz[left] * (((digits ^ digits >> 2) & 1) - ((digits >> 1 ^ digits >> 3) & 1))
    waits, phases = [0.0], [np.ones_like(final)]
    for event in range(len(times) + 1):
        time, (qubit, size, channel) = (
            (times[event], events[event]) if event < len(times) else (0.0, np.zeros(3, np.int64))
        )
        caught_up = size == 2 and time < coupled + 1e-12
        for each in range(qubit, qubit + size) if size == 1 or caught_up else range(width):
            _idle(pending[each], max(time - since[each], 0.0), precession[each], decay[:, each])
            since[each] = time if qubit <= each < qubit + size or since[each] < time else since[each]
            if size != 1:
                state = _applied(state, pending[each], 4, each)
                pending[each] = np.eye(4)
        if size == 1:
            pending[qubit] = table[channel, :4, :4].copy() @ pending[qubit]
            continue
        if not caught_up:
            wait, coupled = round(time - coupled, 10), time
            if wait not in waits:
                waits.append(wait)
                phases.append(np.exp(-1j * energies * wait))
            state = state * phases[waits.index(wait)]
        if size == 2:
            state = _applied(state, table[channel], 16, qubit)
    final[:] = state
