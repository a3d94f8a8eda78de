"""The three campaigns of a check. Each goes the whole way that a user's does, and all fit into $5 on Garnet."""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from jobs.storage.store import Store
from runner.api.campaign import Campaign
from runner.api.functions import plan

# Qubit 0 reads 1, qubit 1 reads 0, and the other two are entangled. No reordering or inversion of the bits leaves that.
MARKS = {"Z0": -1, "Z1": 1, "X2 Y3": -1}
_BITS_SHOTS, _READOUT_SHOTS, _DYNAMICS_SHOTS = 100, 400, 2000
# The dynamics get as many steps as lose this part of their signal. Few shots then show whether a gain loses more.
_LOSS, _FIRST_STEPS, _MOST_STEPS = 0.25, 4, 24


def plan_trials(folder: Path, backend: Any, options: Mapping[str, Any]) -> dict[str, Campaign]:
    """The campaigns "bits", "readout" and "dynamics", under `folder`. Those that have begun are taken up."""

    def trial(name: str, observable: Any, circuit: QuantumCircuit, **more: Any) -> Campaign:
        if (store := Store.find(folder / name)) and store.jobs():
            return Campaign.open(folder / name, backend=backend)
        return plan(observable, circuit, backend=backend, out=folder / name, **options, **more)

    marks, magnetisation = {name: {name: 1} for name in MARKS}, {"Z0": -1 / 3, "Z1": 1 / 3, "Z2": 1 / 3}
    ideal: dict[str, Any] = {"target": "ideal", "controls": False, "shots": _DYNAMICS_SHOTS}
    first = plan(magnetisation, _dynamics(_FIRST_STEPS), backend=backend, **options, **ideal)
    shift = first.status()["noise_shift"]
    steps = round(_FIRST_STEPS * _LOSS / abs(shift)) if shift else _FIRST_STEPS
    return {
        "bits": trial("bits", marks, _marked(), mitigation="none", shots=_BITS_SHOTS),
        "readout": trial("readout", marks, _marked(), mitigation="readout", shots=_READOUT_SHOTS),
        "dynamics": trial("dynamics", magnetisation, _dynamics(min(max(steps, 2), _MOST_STEPS)), **ideal),
    }


def _marked() -> QuantumCircuit:
    circuit = QuantumCircuit(4)
    circuit.x(0)
    circuit.z(1)
    circuit.h(2)
    circuit.cx(2, 3)
    circuit.rz(-pi / 2, 3)
    return circuit


def _dynamics(steps: int) -> QuantumCircuit:
    """A kicked chain that stays near |100>, with angles that leave a compiler nothing to cancel."""
    circuit = QuantumCircuit(3)
    circuit.x(0)
    for _ in range(steps):
        circuit.rx(0.2, range(3))
        circuit.rzz(1.3, 0, 1)
        circuit.rzz(2.1, 1, 2)
        circuit.rz(0.9, [0, 2])
    circuit.rx(0.2, range(3))
    return circuit
