"""Schedules, circuits, pieces and counts as blobs.

Each `decode_x` undoes `encode_x`, as of any release: what is written here must stay readable for ever.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np

from backends.circuits.preparation import Preparation
from backends.protocol import CompiledExperiment, CompiledState
from jobs.storage.arrays import decode, encode, join, split
from jobs.storage.pieces import Pieces
from schedules.description import PlanInfo
from schedules.device.layout import Layout
from schedules.pauli.bits import fingerprints, from_octets, pack
from schedules.pauli.clifford import Clifford
from schedules.pauli.observable import ObservableSet
from schedules.pauli.rotation import Rotation
from schedules.pauli.strings import Paulis
from schedules.schedule import Amplification, Calibration, Decay, Probe, Schedule, Setting
from schedules.statistics.counts import Counts

_DECAY_FACTS = ("layers", "wires", "copies", "scale", "highest_gain")


def encode_observables(observables: ObservableSet) -> bytes:
    """The strings, coefficients and constants."""
    return encode({"qubits": observables.qubits}, **_observable_arrays(observables))


def decode_observables(data: bytes) -> ObservableSet:
    return _observables(*decode(data))


def encode_schedule(schedule: Schedule) -> bytes:
    """Every part with its circuit, shots and weights, and what the plan says of itself."""
    settings, width = schedule.settings, len(schedule.observables)
    gates, gate_counts = join([setting.circuit.gates for setting in settings], np.zeros((0, 3), np.int64))
    terms, term_counts = join([setting.terms for setting in settings], np.zeros(0, np.int64))
    facts = {
        "qubits": schedule.qubits,
        "info": asdict(schedule.info),
        "calibrated": [calibration.setting for calibration in schedule.calibrations],
        "amplified": [[copy.setting, copy.gain] for copy in schedule.amplifications],
        "draw_variances": schedule.draw_variances,
    }
    if decay := schedule.decay:
        facts["probes"] = [[probe.kind, probe.subject, probe.gain] for probe in schedule.probes]
        facts["decay"] = {name: getattr(decay, name) for name in _DECAY_FACTS}
    if schedule.rotated:
        facts["rotations"] = [setting.rotation and setting.rotation.to_lists() for setting in settings]
    return encode(
        facts,
        **_observable_arrays(schedule.observables),
        **(_decay_arrays(schedule.decay) if schedule.decay else {}),
        shots=np.array([part.shots for part in schedule.parts], np.int64),
        variances=np.array([part.variances for part in schedule.parts], float).reshape(-1, width),
        draws=np.array([setting.draws for setting in settings], np.int64),
        gate_counts=gate_counts,
        gates=gates,
        term_counts=term_counts,
        terms=terms,
        weights=join([setting.weights.T for setting in settings], np.zeros((0, width)))[0],
    )


def decode_schedule(data: bytes) -> Schedule:
    facts, arrays = decode(data)
    sizes = zip(arrays["shots"].tolist(), arrays["variances"], strict=True)  # part after part
    circuits = [Clifford(facts["qubits"], gates) for gates in split(arrays["gates"], arrays["gate_counts"])]
    terms = split(arrays["terms"], arrays["term_counts"])
    weights = [np.ascontiguousarray(rows.T) for rows in split(arrays["weights"], arrays["term_counts"])]
    rotations = [
        lists and Rotation.from_lists(lists) for lists in facts.get("rotations", [None] * len(terms))
    ]
    settings = tuple(
        Setting(circuits[i], shots, terms[i], weights[i], variances, int(arrays["draws"][i]), rotations[i])
        for i, (shots, variances) in enumerate(islice(sizes, len(terms)))
    )
    calibrations = tuple(Calibration(*next(sizes), setting) for setting in facts["calibrated"])
    amplifications = tuple(Amplification(*next(sizes), *copy) for copy in facts.get("amplified", ()))
    probes = tuple(Probe(*next(sizes), *probe) for probe in facts.get("probes", ()))
    drawn = None if facts["draw_variances"] is None else np.array(facts["draw_variances"], float)
    info, decay = PlanInfo(**facts["info"]), _decay(facts, arrays) if amplifications else None
    observables = _observables(facts, arrays)
    return Schedule(observables, settings, calibrations, drawn, info, amplifications, decay, probes)


def encode_preparation(preparation: Preparation) -> bytes:
    """The state circuit or the amplitudes."""
    return encode({"kind": preparation.kind, "qubits": preparation.qubits}, data=_octets(preparation.data))


def decode_preparation(data: bytes) -> Preparation:
    facts, arrays = decode(data)
    return Preparation(facts["kind"], facts["qubits"], arrays["data"].tobytes())


def encode_state(state: CompiledState) -> bytes:
    """The state circuit as compiled, with its qubits and the device's layout from there."""
    facts = {"positions": state.positions, "layout": asdict(state.layout), "gates": state.two_qubit_gates}
    facts |= {"in_step": True} if state.in_step else {}
    facts |= {"merges": True} if state.merges else {}
    return encode(facts, program=_octets(state.program))


def decode_state(data: bytes) -> CompiledState:
    facts, arrays = decode(data)
    layout = Layout(**{name: _tuples(value) for name, value in facts["layout"].items()})
    program, positions = arrays["program"].tobytes(), tuple(facts["positions"])
    flags = facts.get("in_step", False), facts.get("merges", False)
    return CompiledState(program, positions, layout, facts["gates"], *flags)


def encode_experiments(experiments: Sequence[CompiledExperiment]) -> bytes:
    """The compiled circuits of a round, in the order of its schedule's parts."""
    programs, sizes = join([_octets(experiment.program) for experiment in experiments], np.zeros(0, np.uint8))
    gates = np.array([experiment.two_qubit_gates for experiment in experiments], np.int64)
    on_state = np.array([experiment.on_state for experiment in experiments], bool)
    gains = np.array([experiment.gain for experiment in experiments], float)
    return encode({}, sizes=sizes, on_state=on_state, gates=gates, gains=gains, programs=programs)


def decode_experiments(data: bytes) -> list[CompiledExperiment]:
    _, arrays = decode(data)
    programs = [program.tobytes() for program in split(arrays["programs"], arrays["sizes"])]
    columns = arrays["on_state"], arrays["gates"], arrays.get("gains", 0 * arrays["gates"])
    return list(map(CompiledExperiment, programs, *(column.tolist() for column in columns)))


def encode_pieces(pieces: Pieces) -> bytes:
    """What one job runs: each circuit's part, shots and twirl."""
    return encode({}, **vars(pieces))


def decode_pieces(data: bytes, round_: int) -> Pieces:
    """Format 1 had no `twirls`: each pair of opposite flips was a draw, which its flips identify.

    Before format 3 no qubit was `excited`, and all the pieces were of the job's one `round_`.
    """
    arrays = decode(data)[1]
    if "twirls" not in arrays:
        flips = arrays["flips"]
        arrays["twirls"] = np.zeros((len(flips), 3), np.int64)
        if flips.size:
            seeds = fingerprints(pack(flips ^ flips[:, :1])).view(np.int64)
            arrays["twirls"] = np.column_stack([seeds, np.full(len(flips), 2), flips[:, 0]])
    count = len(arrays["parts"])
    older = {"excited": np.full(count, -1), "rounds": np.full(count, round_)}
    return Pieces(**older | arrays)


def encode_counts(counts: Sequence[Counts]) -> bytes:
    """One job's counts. Each outcome takes only the bytes that the widest of them fill."""
    widths, sizes = np.array([[piece.qubits, len(piece.outcomes)] for piece in counts]).T
    outcomes = np.zeros((sizes.sum(), -(-widths.max() // 8)), np.uint8)
    for rows, piece in zip(split(outcomes, sizes), counts, strict=True):
        octets = np.ascontiguousarray(piece.outcomes, "<u8").view(np.uint8)[:, : outcomes.shape[1]]
        rows[:, : octets.shape[1]] = octets
    frequencies = np.concatenate([piece.frequencies for piece in counts])
    return encode({}, widths=widths, sizes=sizes, frequencies=frequencies, outcomes=outcomes)


def decode_counts(data: bytes) -> list[Counts]:
    """Before format 3, all had one width."""
    facts, arrays = decode(data)
    words, sizes = from_octets(arrays["outcomes"]), arrays["sizes"]
    widths = arrays["widths"].tolist() if "widths" in arrays else [facts["qubits"]] * len(sizes)
    columns = zip(widths, split(words, sizes), split(arrays["frequencies"], sizes), strict=True)
    return [Counts(n, np.ascontiguousarray(rows[:, : -(-n // 64)]), times) for n, rows, times in columns]


def encode_earlier(counts: Sequence[Counts], designs: np.ndarray, taken: float) -> bytes:
    """Circuits of another campaign: their counts, a row about each, and the mean Unix time at which they ran."""
    return encode({"taken": taken}, designs=designs, counts=_octets(encode_counts(counts)))


def decode_earlier(data: bytes) -> tuple[list[Counts], np.ndarray, float]:
    facts, arrays = decode(data)
    return decode_counts(arrays["counts"].tobytes()), arrays["designs"], facts["taken"]


def _observable_arrays(observables: ObservableSet) -> dict[str, np.ndarray]:
    strings = observables.strings
    return {
        "x": strings.x,
        "z": strings.z,
        "coefficients": observables.coefficients,
        "constants": observables.constants,
    }


def _observables(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> ObservableSet:
    strings = Paulis(facts["qubits"], arrays["x"], arrays["z"])
    return ObservableSet(strings, arrays["coefficients"], arrays["constants"])


def _decay_arrays(decay: Decay) -> dict[str, np.ndarray]:
    return {
        "rates": np.concatenate(decay.rates),
        "state_gates": np.array([decay.gates]),
        "spreads": decay.spreads,
        "symmetry_x": decay.symmetries.x,
        "symmetry_z": decay.symmetries.z,
        "symmetry_signs": decay.signs,
    }


def _decay(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Decay:
    symmetries = Paulis(facts["qubits"], arrays["symmetry_x"], arrays["symmetry_z"])
    rates = tuple(split(arrays["rates"], arrays["term_counts"]))
    later = facts.get("decay", {"copies": ()})
    later |= {"copies": tuple(map(np.array, later["copies"])), "spreads": arrays.get("spreads", np.zeros(0))}
    return Decay(rates, symmetries, arrays["symmetry_signs"], int(arrays["state_gates"][0]), **later)


def _octets(data: bytes) -> np.ndarray:
    return np.frombuffer(data, np.uint8)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
