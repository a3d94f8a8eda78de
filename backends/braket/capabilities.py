"""Reading a device's graph, errors, limits and prices from its capability document."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

from backends.compilation.chip import Chip
from backends.compilation.error_figures import POOR_COUPLER, POOR_PULSE, POOR_READOUT, filled
from backends.compilation.operations import SECONDS, Op, wires_of
from backends.compilation.timing import Timing, timing_of_kind
from backends.protocol import Demand, Limits, Prices
from schedules.errors import InputError

PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
# Published, but in no capability document: the fee for a task on a QPU; the least time that a simulator bills,
# and the longest that it runs, which is more above 31 qubits; a task's size; and the operations of a circuit.
TASK_FEE = 0.30
SIMULATOR_SECONDS, _LONGEST_SIMULATION = 3.0, 3 * 3600
_WIDE_QUBITS, _LONGEST_WIDE_SIMULATION = 31, 11 * 3600
ACTION_BYTES = 5_000_000
_MOST_GATES, _RESERVED_IONQ_GATES = {"ionq": 2000, "aqt": 2000}, 5000
# The first gates that a device has all of decide its (pulses, entangler).
_GATE_SETS = {
    ("prx", "cz"): ("r", "cz"),
    ("rx", "rz", "cz"): ("rx", "cz"),
    ("gpi", "gpi2", "zz"): ("gpi", "rzz"),
    ("prx", "rz", "xx"): ("r+rz", "rxx"),
}

Document = Mapping[str, Any]


def simulator_chip(name: str, qubits: int) -> Chip:
    labels = range(qubits)
    return Chip(name, "rx", "cz", dict.fromkeys(labels, 0.0), {}, dict.fromkeys(permutations(labels, 2), 0.0))


def is_simulator(document: Document) -> bool:
    return "nativeGateSet" not in document["paradigm"]


def chip_of(name: str, document: Document) -> Chip:
    """The device's qubits, couplers, gates and figures. A missing error counts as a poor one."""
    if PROGRAM not in document["action"]:
        raise InputError(f"{name} does not run gate circuits")
    paradigm = document["paradigm"]
    if is_simulator(document):
        return simulator_chip(name, paradigm["qubitCount"])
    native = {gate.lower() for gate in paradigm["nativeGateSet"]}
    gates = next((gates for needed, gates in _GATE_SETS.items() if native.issuperset(needed)), None)
    if gates is None:
        raise InputError(f"cannot compile for the native gates of {name}: {', '.join(sorted(native))}")
    labels, pairs = _graph(paradigm)
    known = document.get("standardized") or {}
    readout, pulses, couplers = {}, {}, {}
    for label, entry in (known.get("oneQubitProperties") or {}).items():
        readout[int(label)] = _error(entry.get("oneQubitFidelity"), "READOUT")
        pulses[int(label)] = _error(entry.get("oneQubitFidelity"), "RANDOMIZED_BENCHMARKING")
    for label, entry in (known.get("twoQubitProperties") or {}).items():
        a, b = map(int, label.split("-"))
        listed = entry.get("twoQubitGateFidelity") or ()
        native_gates = [gate for gate in listed if "clifford" not in (gate.get("gateName") or "").lower()]
        couplers[a, b] = couplers[b, a] = _error(native_gates)
    errors = _filled(pairs, couplers, known.get("twoQubitGateFidelity"), POOR_COUPLER)
    return Chip(
        name,
        *gates,
        readout_errors=_filled(labels, readout, known.get("readoutFidelity"), POOR_READOUT),
        pulse_errors=_filled(labels, pulses, known.get("singleQubitFidelity"), POOR_PULSE),
        couplers=errors,
        offered={"rzz": errors} if gates[1] == "rzz" else {},
        timing=replace(_timing(known, timing_of_kind(*gates)), barriers="barrier" in native),
    )


def limits_of(document: Document, arn: str, reserved: bool) -> Limits:
    """The range of shots for a task is taken to bind each circuit of a program set too."""
    fewest, most = document["service"]["shotsRange"]
    vendor = arn.split("/")[-2]
    single = Limits(
        max_circuits=1,
        min_shots=max(fewest, 1),
        max_shots=most,
        max_total_shots=most,
        max_gates=_RESERVED_IONQ_GATES if reserved and vendor == "ionq" else _MOST_GATES.get(vendor),
        within_t2=vendor == "iqm",
        max_bytes=ACTION_BYTES,
        max_seconds=_LONGEST_SIMULATION if is_simulator(document) else None,
        stoppable=False,
    )
    sets = document["action"].get(PROGRAM_SET)
    if not sets or not sets["maximumExecutables"]:
        return single
    return replace(
        single,
        max_circuits=sets["maximumExecutables"],
        max_shots=min(most, sets["maximumTotalShots"]),
        min_total_shots=sets.get("minimumTotalShots") or 1,
        max_total_shots=sets["maximumTotalShots"],
    )


def demand_of(arn: str, ops: Sequence[Op], measured: Sequence[int], size: int) -> Demand:
    """AQT limits operations, not gates, so its measurements are counted too."""
    wide = "/qpu/" not in arn and len(wires_of(ops).union(measured)) > _WIDE_QUBITS
    gates = len(ops) + len(measured) * ("/aqt/" in arn)
    return Demand(gates=gates, size=size, longest=_LONGEST_WIDE_SIMULATION if wide else 0)


def prices_of(document: Document) -> Prices:
    cost = document["service"].get("deviceCost") or {"price": 0.0, "unit": "shot"}
    if cost["unit"] == "minute":
        return Prices(per_second=cost["price"] / 60, job_seconds=SIMULATOR_SECONDS)
    return Prices(per_job=TASK_FEE, per_shot=cost["price"])


def _graph(paradigm: Document) -> tuple[list[int], list[tuple[int, int]]]:
    """The qubits and couplers. Labels may start at 1 and have gaps, and an edge may be listed one way only."""
    graph = paradigm["connectivity"]["connectivityGraph"]
    pairs = {(int(a), int(b)) for a in graph for b in graph[a]}
    labels = sorted({*map(int, graph), *(b for _, b in pairs)} or range(paradigm["qubitCount"]))
    pairs |= set(permutations(labels, 2)) if paradigm["connectivity"]["fullyConnected"] else set()
    return labels, sorted(pairs)


def _timing(known: Document, kind: Timing) -> Timing:
    """A document has T1 and T2 for each qubit or for the whole device, and durations only for the whole."""

    def seconds(name: str) -> dict[tuple[int, ...], float | None]:
        entries = {(int(label),): entry for label, entry in (known.get("oneQubitProperties") or {}).items()}
        times = {on: entry.get(name) for on, entry in [((), known), *entries.items()]}
        return {
            on: time["value"] * SECONDS.get(time["unit"].lower(), 0) for on, time in times.items() if time
        }

    return kind.with_figures(
        pulse=seconds("singleQubitGateDuration"),
        gate=seconds("twoQubitGateDuration"),
        readout=seconds("readoutDuration"),
        t1=seconds("T1"),
        t2=seconds("T2"),
    )


def _error(fidelities: Iterable[Document] | None, kind: str = "") -> float | None:
    """The worst of the fidelities whose type's name ends in `kind`."""
    named = (f for f in fidelities or () if (f.get("fidelityType") or {}).get("name", "").endswith(kind))
    return max((1 - entry["fidelity"] for entry in named if entry.get("fidelity") is not None), default=None)


def _filled(
    keys: Iterable[Any], errors: Mapping[Any, float | None], overall: Any, poor: float
) -> dict[Any, float]:
    """The device's overall figure stands for all only where none has a figure of its own."""
    return filled({key: errors.get(key) for key in keys}, _error(overall) or poor)
