"""IBM's device snapshots, read from the files that its client ships: importing the client takes seconds."""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from qiskit.utils import apply_prefix

from backends.compilation.operations import standard_gates
from schedules.errors import InputError

_PREFIX = "fake_"


@dataclass(frozen=True)
class Snapshot:
    """What the product uses of one of IBM's `FakeBackendV2` objects."""

    name: str
    target: Target
    default_rep_delay: float | None = None


def load_snapshot(name: str) -> Snapshot:
    """The snapshot called `fake_<device>`, with the gates and errors that IBM's client would give it.

    Raises:
        InputError: IBM ships no snapshot of that name.
    """
    client = find_spec("qiskit_ibm_runtime")
    assert client and client.origin
    root = Path(client.origin).parent / "fake_provider" / "backends"
    folders = {_PREFIX + file.parent.name: file.parent for file in root.glob("*/props_*.json")}
    if name not in folders:
        raise InputError(f"unknown backend {name!r}: IBM's snapshots are {', '.join(sorted(folders))}")
    configuration, properties = (
        json.loads(min(folders[name].glob(f"{kind}_*.json")).read_bytes()) for kind in ("conf", "props")
    )
    rep_delay = configuration.get("default_rep_delay", 0) * 1e-6
    return Snapshot(name, _target(configuration, properties), rep_delay)


def _target(configuration: dict[str, Any], properties: dict[str, Any]) -> Target:
    """Qubits and gates that are marked as not operational are left out."""
    qubits = [_values(listed) for listed in properties["qubits"]]
    working = {qubit for qubit, values in enumerate(qubits) if values.get("operational", True)}
    offered: dict[str, dict[tuple[int, ...], InstructionProperties | None]] = defaultdict(dict)
    for gate in configuration["gates"]:
        offered[gate["name"]] = dict.fromkeys(map(tuple, gate.get("coupling_map", ())))
    for gate in properties["gates"]:
        on, values = tuple(gate["qubits"]), _values(gate["parameters"])
        offered[gate["gate"]][on] = InstructionProperties(values.get("gate_length"), values.get("gate_error"))
        if not (working.issuperset(on) and values.get("operational", True)):
            del offered[gate["gate"]][on]
    offered["measure"] = {}
    for qubit in sorted(working):
        length, error = qubits[qubit].get("readout_length"), qubits[qubit].get("readout_error")
        offered["measure"][qubit,] = InstructionProperties(length, error)
    offered["delay"] = dict.fromkeys(offered["measure"])
    target = Target(
        num_qubits=configuration["n_qubits"],
        dt=configuration["dt"] * 1e-9 if "dt" in configuration else None,
        qubit_properties=[QubitProperties(q.get("T1"), q.get("T2"), q.get("frequency")) for q in qubits],
    )
    gates = standard_gates()
    for name in sorted({*configuration["basis_gates"], "measure", "delay"} & gates.keys()):
        target.add_instruction(gates[name], offered[name] or None)
    return target


def _values(listed: list[dict[str, Any]]) -> dict[str, float]:
    """By name, in seconds and hertz."""
    return {item["name"]: apply_prefix(item["value"], item["unit"]) for item in listed}
