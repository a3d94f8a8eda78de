"""The smallest problem that has the same values as the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from backends.circuits.absorption import Noise, as_clifford, worth_absorbing
from backends.circuits.gates import OBSERVED, gates_of, stacked, write_gates
from backends.circuits.light_cone import light_cones
from backends.circuits.preparation import Preparation
from schedules.pauli.bits import unpack
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import conjugate
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis

# Up to this width spare qubits cost little, so a problem stays whole unless it can lose a two-qubit gate.
_NARROW = 20


@dataclass(frozen=True, kw_only=True)
class Cut:
    """A problem on the user's qubits `kept`, renumbered from 0. `absorbed` has moved into `observables`."""

    kept: list[int]
    preparations: list[Preparation]
    observables: ObservableSet
    absorbed: Clifford


def cut_down(
    preparations: Sequence[Preparation],
    observables: ObservableSet,
    *,
    keep_qubits: bool = False,
    always: bool = False,
    noise: Noise | None = None,
) -> Cut | None:
    """Cut each state circuit down to the light cone of the observables.

    Args:
        preparations: The circuit at each point, all as wide as the observables.
        observables: What is measured at every point.
        keep_qubits: Drop gates only, and leave the qubits their numbers.
        always: Cut even a narrow problem that would lose no two-qubit gate, as one too wide for its device.
        noise: If given, trailing Clifford gates are absorbed where that lowers the error under this noise.

    Returns:
        The problem on the union of the points' cones, or None if there is nothing to gain.
    """
    qubits, strings = observables.qubits, observables.strings
    circuits = [gates_of(preparation)[0] for preparation in preparations]
    # Circuits that differ only in their angles lose the same gates, so that one routing serves them all.
    families: dict[tuple[tuple[int, ...], ...], list[int]] = {}
    for point, gates in enumerate(circuits):
        families.setdefault(tuple(gate.qubits for gate in gates), []).append(point)
    saved = False
    for shape, points in families.items():
        family = stacked([circuits[point] for point in points])
        cones = light_cones(family, strings, per_string=noise is not None)
        saved = saved or any(len(on) == 2 and not cone for on, cone in zip(shape, cones, strict=True))
        for point in points:
            circuits[point] = list(compress(circuits[point], cones))
    wires = {wire for gates in circuits for gate in gates for wire in gate.qubits} | strings.support()
    helpers = sorted(wire for wire in wires if wire >= qubits)
    kept = [qubit for qubit in range(qubits) if keep_qubits or qubit in wires]
    tail = []
    if noise and not helpers and len(families) == 1:
        tail = worth_absorbing(list(compress(family, cones)), list(filter(None, cones)), observables, noise)
    if not (always or saved or tail or qubits > max(_NARROW, len(kept))):
        return None

    place = {qubit: index for index, qubit in enumerate(kept)}
    moved = [circuits[0][index] for index in tail]
    absorbed = as_clifford(
        [g._replace(qubits=tuple(map(place.__getitem__, g.qubits))) for g in moved], len(kept)
    )
    strings = Paulis.from_bits(unpack(strings.x, qubits)[:, kept], unpack(strings.z, qubits)[:, kept])
    coefficients, gone = observables.coefficients, set(tail)
    if tail:
        strings, signs = conjugate(absorbed.inverse(), strings)
        coefficients = coefficients * signs
    observed_now, cut = strings.support(), []
    for gates in circuits:
        circuit = write_gates((g for i, g in enumerate(gates) if i not in gone), kept + helpers, len(kept))
        circuit.metadata = {OBSERVED: sorted(observed_now)}
        cut.append(Preparation.from_circuit(circuit))
    return Cut(
        kept=kept,
        preparations=cut,
        observables=ObservableSet(strings, coefficients, observables.constants),
        absorbed=absorbed,
    )
