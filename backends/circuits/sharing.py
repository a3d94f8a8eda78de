"""Sharing the terms among several light cones, where their union does not suit the device."""

from __future__ import annotations

from itertools import compress

import numpy as np

from backends.circuits.absorption import Noise
from backends.circuits.gates import gates_of
from backends.circuits.light_cone import light_cones
from backends.circuits.preparation import Preparation
from schedules.pauli.bits import Bools, from_integers, pack, popcounts, unique_rows, unpack
from schedules.pauli.observable import ObservableSet

# A cone is grown up to this many qubits. On the snapshots of Sherbrooke and Fez such a cone still finds room
# between the dead couplers, and one of 50 often does not.
USUAL_WIDTH = 40


class TermCones:
    """The light cone of each term of some observables, in one state circuit.

    Attributes:
        gates: Those in any cone.
        wires: How many the circuit has.
        needs: (terms, wires), whether the wire is in the term's cone.
    """

    def __init__(self, preparation: Preparation, observables: ObservableSet) -> None:
        gates, self.wires = gates_of(preparation)
        strings, self._sizes = observables.strings, observables.magnitudes()
        cones, holders = light_cones(gates, strings), [0] * self.wires
        self.gates, self._gates_per_term = list(compress(gates, cones)), 0.0
        for gate, cone in zip(self.gates, filter(None, cones), strict=True):
            self._gates_per_term += (len(gate.qubits) - 1) * cone.bit_count() / len(strings)
            for wire in gate.qubits:
                holders[wire] |= cone
        self.needs = from_integers(holders, len(strings)).T
        self.needs[:, : strings.qubits] |= unpack(strings.x | strings.z, strings.qubits)

    def fit(self, *, qubits: int, connected: int) -> bool:
        """Whether the union fits a device of so many qubits, of which working couplers join `connected`."""
        joined = {wire for gate in self.gates if len(gate.qubits) == 2 for wire in gate.qubits}
        return len(joined) <= connected and self.needs.any(axis=0).sum() <= qubits

    def groups(self, connected: int) -> list[list[int]]:
        """The terms of each of a few cones, as alike in width as their number allows.

        There is only one if some term alone needs more than the device's `connected` qubits.
        """
        widest = int(self.needs.sum(axis=1).max())
        limit = max(widest, min(USUAL_WIDTH, connected)) if widest <= connected else self.wires
        groups = _grouped(self.needs, limit)
        while limit > widest and len(narrower := _grouped(self.needs, limit := limit - 1)) <= len(groups):
            groups = narrower
        return groups

    def squared_error(self, noise: Noise, *, cones: int = 1, detours: float = 1.0) -> float:
        """The predicted mean squared error from the noiseless value.

        A term decays by exp(-d), where d is the gate error times the gates in its cone, times `detours`. Its
        mean is taken to be a half. Equal shares of the shots multiply the variance by the number of `cones`.
        """
        decay = self._gates_per_term * detours * noise.gate_error
        bias = -np.expm1(-decay) * self._sizes.sum() / 2
        return float(bias**2 + cones * (self._sizes**2).sum() / noise.shots)


def _grouped(needs: Bools, limit: int) -> list[list[int]]:
    """Each group starts from the narrowest cone left, at an edge, and takes those that widen it least."""
    first, inverse = unique_rows(words := pack(needs))
    cones, group_of = words[first], np.full(len(first), -1)
    while (left := np.flatnonzero(group_of < 0)).size:
        number, union = group_of.max() + 1, np.zeros_like(cones[0])
        while left.size and (widths := popcounts(cones[left] | union)).min() <= limit:
            union = union | cones[left[widths.argmin()]]
            inside = ~(cones[left] & ~union).any(axis=1)
            group_of[left[inside]], left = number, left[~inside]
    return [np.flatnonzero(group_of[inverse] == number).tolist() for number in range(group_of.max() + 1)]
