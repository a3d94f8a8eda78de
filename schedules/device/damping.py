"""A device's noise as the planner models it: depolarising gates and independent, twirled readout errors."""

import math
import statistics

import numpy as np

from schedules.device.layout import Layout
from schedules.pauli.bits import Floats, Words, unpack
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import touched
from schedules.pauli.strings import Paulis


def qubit_damping(layout: Layout) -> float:
    """What readout and the state circuit leave of a Pauli operator on one qubit. A fault hits about two."""
    faults = -math.log(max(1 - layout.state_error, 1e-6))
    readout = float(np.mean(layout.readout_errors or 0.0))
    return max(1 - 2 * readout, 0.01) * math.exp(-2 * faults / max(layout.qubits, 1))


def flip_chances(layout: Layout) -> Floats:
    return np.minimum(layout.readout_errors or np.zeros(layout.qubits), 0.45)


def flip_variances(chances: Floats) -> Floats:
    """One shot's variance over its mean squared, for bits that are wrong with these chances."""
    return 4 * chances * (1 - chances) / (1 - 2 * chances) ** 2


def readout_damping(masks: Words, layout: Layout) -> Floats:
    """What readout errors leave of each parity's mean."""
    return np.exp(unpack(masks, layout.qubits) @ np.log1p(-2 * flip_chances(layout)))


def gate_damping(circuit: Clifford, strings: Paulis, layout: Layout) -> Floats:
    """What the circuit's two-qubit gates leave of each string's mean.

    A gate of average infidelity r multiplies by 1 - 4r/3 every string that acts on its qubits at that time.
    """
    if not circuit.two_qubit_gates:
        return np.ones(len(strings))
    errors = dict(layout.gate_errors)
    # An uncoupled pair is bridged, by 4 gates across one qubit and by 8 across two.
    bridged = 7 * statistics.median(errors.values() or [0.0])
    rates = np.array([errors.get((min(pair), max(pair)), bridged) for pair in circuit.pairs.tolist()])
    return np.exp(np.log(np.maximum(1 - 4 / 3 * rates, 0.01)) @ touched(circuit, strings))
