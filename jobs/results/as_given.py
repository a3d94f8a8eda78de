"""Schedules and counts of a reduced problem, told in the user's own qubits and strings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jobs.storage.reduction import Reduction
from schedules.pauli.bits import Ints, Words, pack, unpack
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import conjugate
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts


def users_strings(strings: Paulis, reduction: Reduction | None) -> tuple[Paulis, Ints]:
    """Return (the user's strings, signs): each reduced string has the value of the user's times its sign."""
    signs = np.ones(len(strings), np.int64)
    if reduction is None:
        return strings, signs
    if reduction.absorbed:
        strings, signs = conjugate(_absorbed(reduction), strings)
    return Paulis(reduction.qubits, _spread(strings.x, reduction), _spread(strings.z, reduction)), signs


def users_schedule(schedule: Schedule, reduction: Reduction | None) -> Schedule:
    """The schedule that gives the same outcomes after the user's whole circuit.

    Each of its settings begins by undoing the gates that were absorbed.
    """
    if reduction is None:
        return schedule
    observables = schedule.observables
    strings, signs = users_strings(observables.strings, reduction)
    undo = _absorbed(reduction).inverse().gates
    # The last entry keeps the -1 that stands for no second qubit.
    names = np.array([*reduction.kept, -1])
    settings = []
    for setting in schedule.settings:
        gates = np.vstack([undo, setting.circuit.gates])
        circuit = Clifford(reduction.qubits, np.column_stack([gates[:, 0], names[gates[:, 1:]]]))
        settings.append(replace(setting, circuit=circuit, weights=setting.weights * signs[setting.terms]))
    observables = ObservableSet(strings, observables.coefficients * signs, observables.constants)
    return replace(schedule, observables=observables, settings=tuple(settings))


def users_counts(counts: Counts, reduction: Reduction | None) -> Counts:
    """The same shots on all the user's qubits. One that was not run reads 0."""
    if reduction is None:
        return counts
    return Counts(reduction.qubits, _spread(counts.outcomes, reduction), counts.frequencies)


def _absorbed(reduction: Reduction) -> Clifford:
    return Clifford(len(reduction.kept), np.array(reduction.absorbed, np.int64).reshape(-1, 3))


def _spread(rows: Words, reduction: Reduction) -> Words:
    bits = np.zeros((len(rows), reduction.qubits), bool)
    bits[:, reduction.kept] = unpack(rows, len(reduction.kept))
    return pack(bits)
