"""A campaign's schedule, counts and per-term values for other tools, produced a little at a time."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain
from typing import Any, TextIO

import numpy as np

from jobs.results.as_given import users_counts, users_schedule, users_strings
from jobs.results.loading import job_readings, load_observables, load_schedule, round_counts
from jobs.results.overview import round_numbers
from jobs.storage.lifecycle import live_rounds
from jobs.storage.records import Round
from jobs.storage.reduction import cones_of, reduction_of, users_point
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.pauli.conjugation import parities
from schedules.schedule import Schedule
from schedules.statistics.expectation import term_values


def select_rounds(store: Store, point: int | None, number: int | None) -> list[Round]:
    """The rounds of the user's `point` that have that `number`, both from 1; None leaves either open.

    Raises:
        InputError: If there is no such point or round.
    """
    rounds, cones = store.rounds(), cones_of(store, store.campaign())
    numbers, points = round_numbers(rounds), len(store.points()) // max(len(cones), 1)
    if point is not None and not 1 <= point <= points:
        raise InputError(f"there is no point {point}: this campaign has {points}, counted from 1")
    of_point = [round_ for round_ in live_rounds(rounds) if point in (None, users_point(round_.point, cones))]
    chosen = [round_ for round_ in of_point if number in (None, numbers[round_.id])]
    if not chosen:
        most = max(numbers[round_.id] for round_ in of_point)
        raise InputError(f"there is no round {number}: this campaign has {most}, counted from 1")
    return chosen


def write_schedule(store: Store, round_: Round, file: TextIO) -> None:
    """Write a round as one JSON object, a setting to a line, in the user's qubits and strings.

    With several observables, `weight` is that of the first. With several light cones, the settings of all of
    them are listed, cone after cone.
    """
    header = store.campaign()
    schedules = [
        users_schedule(load_schedule(store, other), reduction_of(store, header, other.point))
        for other in _of_each_cone(store, round_)
    ]
    errors = np.sqrt(sum(schedule.predicted_variances() for schedule in schedules)).tolist()
    constants = schedules[0].observables.constants.tolist()
    facts = {
        "qubits": schedules[0].qubits,
        "constant": constants[0],
        "predicted_std_error": errors[0],
        "observables": header.names,
        "constants": constants,
        "predicted_std_errors": errors,
        "point": users_point(round_.point, cones_of(store, header)),
        "round": round_numbers(store.rounds())[round_.id],
        "estimator": "horvitz-thompson" if schedules[0].randomized else "deterministic",
        **_mitigation(schedules),
    }
    if schedules[0].rotated:
        facts["rotated"] = True  # each `pauli` is then the string that is read after the setting's `qasm`
    file.write(json.dumps(facts)[:-1] + ', "settings": [')
    for index, line in enumerate(chain.from_iterable(map(_setting_lines, schedules))):
        file.write(("," if index else "") + "\n" + line)
    file.write("\n]}\n")


def count_records(store: Store, rounds: list[Round]) -> Iterator[dict[str, Any]]:
    """One record for each circuit of each job of `rounds`. Readout flips are undone, and qubit 0 comes first.

    Where the state circuit was cut, `measured_qubits` lists those that ran; the others read 0. A calibration
    that several points share is listed once, under the first.
    """
    header, numbers = store.campaign(), round_numbers(store.rounds())
    cones, chosen = cones_of(store, header), {round_.id: round_ for round_ in rounds}
    names = lru_cache(256)(lambda number: _part_names(store, chosen[number]))
    cone_at = cache(lambda point: reduction_of(store, header, point))
    for job in store.jobs():
        if chosen.keys().isdisjoint(job.rounds):
            continue
        for (number, part), (counts, _) in job_readings(store, job):
            if (round_ := chosen.get(number)) is None:
                continue
            reduction = cone_at(round_.point)
            yield {
                "point": users_point(round_.point, cones),
                "round": numbers[round_.id],
                "job": job.id,
                **names(round_.id)[part],
                "counts": users_counts(counts, reduction).to_dict(),
                **({"measured_qubits": reduction.kept} if reduction else {}),
            }


def term_records(store: Store, rounds: list[Round]) -> Iterator[dict[str, Any]]:
    """One record for each term of each observable at each point. Rounds weigh by their shots of the term."""
    if store.campaign().options.groups == "basis-rotation":
        raise InputError(
            "--groups basis-rotation reads rotated orbitals, not the observable's own terms, so they have no "
            "values: export --counts instead, or plan with another method"
        )
    return _term_records(store, rounds)


def _term_records(store: Store, rounds: list[Round]) -> Iterator[dict[str, Any]]:
    header, jobs = store.campaign(), store.jobs()
    cones = cones_of(store, header)
    for point in sorted({round_.point for round_ in rounds}, key=lambda p: (users_point(p, cones), p)):
        observables = load_observables(store, header, point)
        place = {label: row for row, label in enumerate(observables.strings.labels())}
        strings, signs = users_strings(observables.strings, reduction_of(store, header, point))
        labels = strings.labels()
        sums, squares, shots = np.zeros((3, len(labels)))
        for round_ in (round_ for round_ in rounds if round_.point == point):
            schedule = load_schedule(store, round_)
            values, errors, seen = term_values(schedule, round_counts(store, round_, jobs))
            rows = np.array([place[label] for label in schedule.observables.strings.labels()], int)
            read = seen > 0
            sums[rows[read]] += (values * seen)[read]
            squares[rows[read]] += (errors * seen)[read] ** 2
            shots[rows[read]] += seen[read]
        for name, coefficients in zip(header.names, observables.coefficients, strict=True):
            for row in np.flatnonzero(coefficients):
                count = int(shots[row])
                yield {
                    "point": users_point(point, cones),
                    "observable": name,
                    "pauli": labels[row],
                    "coefficient": float(signs[row] * coefficients[row]),
                    "value": _finite(signs[row] * sums[row] / count) if count else None,
                    "std_error": _finite(np.sqrt(squares[row]) / count) if count else None,
                    "shots": count,
                }


def _mitigation(schedules: list[Schedule]) -> dict[str, list[dict[str, Any]]]:
    """The calibrations, and any amplifications and probes. Settings are counted through all the schedules."""
    calibrations, amplifications, probes, offset = [], [], [], 0
    for schedule in schedules:
        for part in schedule.calibrations:
            setting = None if part.setting is None else offset + part.setting
            calibrations.append({"shots": part.shots, "setting": setting})
        for copy in schedule.amplifications:
            amplifications.append({"shots": copy.shots, "setting": offset + copy.setting, "gain": copy.gain})
        for probe in schedule.probes:
            setting = None if probe.kind == "copy" else offset + probe.subject
            probes.append({"shots": probe.shots, "kind": probe.kind, "gain": probe.gain, "setting": setting})
        offset += len(schedule.settings)
    if not amplifications:
        return {"calibrations": calibrations}
    return {"calibrations": calibrations, "amplifications": amplifications, "probes": probes}


def _of_each_cone(store: Store, round_: Round) -> list[Round]:
    """For each light cone of the round's point, its round of that number, or else its latest."""
    if len(cones := cones_of(store, store.campaign())) < 2:
        return [round_]
    numbers = round_numbers(rounds := store.rounds())
    latest = {
        other.point: other
        for other in live_rounds(rounds)
        if users_point(other.point, cones) == users_point(round_.point, cones)
        and numbers[other.id] <= numbers[round_.id]
    }
    return [latest[point] for point in sorted(latest)]


def _part_names(store: Store, round_: Round) -> list[dict[str, Any]]:
    """Indices are those of the exported schedule. Any other form of a setting has the setting's."""
    schedule = load_schedule(store, round_)
    before = [other.summary for other in _of_each_cone(store, round_) if other.point < round_.point]
    settings, calibrations = (
        sum(summary.settings for summary in before),
        sum(summary.calibrations for summary in before),
    )
    named = [("setting", settings + index) for index in range(len(schedule.settings))]
    named += [("calibration", calibrations + index) for index in range(len(schedule.calibrations))]
    named += [(f"gain {copy.gain}", settings + copy.setting) for copy in schedule.amplifications]
    for probe in schedule.probes:
        kind = f"{probe.kind} at gain {probe.gain}" if probe.gain > 1 else probe.kind
        named.append((kind, probe.subject if probe.kind == "copy" else settings + probe.subject))
    return [{"kind": kind, "index": index} for kind, index in named]


def _setting_lines(schedule: Schedule) -> Iterator[str]:
    strings = schedule.observables.strings
    labels = strings.labels()
    for setting in schedule.settings:
        masks, signs = parities(setting.circuit, strings[setting.terms])
        keys = np.ascontiguousarray(masks, "<u8").view(f"V{8 * masks.shape[1]}")[:, 0].tolist()
        weights = setting.weights
        others = (
            [f', "weights": {row}' for row in weights.T.tolist()] if len(weights) > 1 else [""] * len(keys)
        )
        terms = ", ".join(
            f'{{"pauli": "{labels[term]}", "weight": {weight!r}, "bits": {_bits(key)}, "sign": {sign}{more}}}'
            for term, weight, key, sign, more in zip(
                setting.terms.tolist(), weights[0].tolist(), keys, signs.tolist(), others, strict=True
            )
        )
        qasm = json.dumps(setting.to_qasm())
        yield f'{{"shots": {setting.shots}, "qasm": {qasm}, "terms": [{terms}]}}'


@lru_cache(1 << 17)
def _bits(mask: bytes) -> str:
    digits = bin(int.from_bytes(mask, "little"))[:1:-1]
    return str([qubit for qubit, digit in enumerate(digits) if digit == "1"])


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None
