"""The readout calibrations of an optimisation's latest steps, which its next step may use."""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from jobs.results.loading import Reading, own_readings
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds
from jobs.storage.records import Digest, Round
from jobs.storage.store import Store
from schedules.statistics.ageing import has_changed, is_recent
from schedules.statistics.counts import Counts

# A step takes up to this many times the shots that it wanted, from this many steps. More would hardly help.
_MOST_SHOTS, _MOST_STEPS = 3, 12
# No superconducting device takes a shot in less, so shots measure a calibration's age where a clock cannot.
_SHOT_SECONDS = 250e-6


@dataclass(frozen=True)
class _Batch:
    """One step's calibration on some qubits. `sent` is a Unix time, and `before` counts all the shots up to then."""

    readings: list[Reading]
    counts: Counts
    sent: float
    before: int


class RecentCalibrations:
    """They are kept in memory, so an optimisation that is started again calibrates afresh."""

    def __init__(self) -> None:
        self._batches: dict[tuple[int, ...], list[_Batch]] = defaultdict(list)
        self._shots, self._step_seconds, self._drifts = 0, 0.0, False

    def __bool__(self) -> bool:
        return bool(self._batches)

    def add(self, store: Store) -> None:
        """Take those of a campaign that has ended. If one disagrees with the earlier ones, they are forgotten."""
        jobs = [job for job in store.jobs() if job.counts]
        sent = min((job.sent or job.created for job in jobs), default=0)
        shots = sum(job.received for job in jobs)
        for round_ in live_rounds(store.rounds()):
            summary = round_.summary
            if not summary.calibrations or summary.info.gains or str(summary.settings) in round_.borrowed:
                continue
            batches = self._batches[_qubits(store, round_)]
            if readings := own_readings(store, round_, jobs)[summary.settings]:
                counts = Counts.merge([piece for piece, _ in readings])
                if batches and has_changed(Counts.merge([batch.counts for batch in batches]), counts):
                    batches.clear()
                batches[:] = [_Batch(readings, counts, sent, self._shots), *batches][:_MOST_STEPS]
        self._shots, self._drifts = self._shots + shots, any(job.drifts for job in jobs)
        self._step_seconds = max(time.time() - sent, _SHOT_SECONDS * shots)

    def lend(self, store: Store, round_: Round, wanted: float) -> tuple[Digest | None, int]:
        """Store what will still be recent when the round has run. Returns (`Round.earlier`, its shots)."""
        readings, ages, shots, now = list[Reading](), list[float](), 0, time.time()
        for number, batch in enumerate(self._batches.get(_qubits(store, round_), ()), 1):
            age = max(now - batch.sent, _SHOT_SECONDS * (self._shots - batch.before))
            stale = self._drifts and not is_recent(age + self._step_seconds, batch.counts, wanted)
            if stale or shots >= _MOST_SHOTS * wanted:
                break
            readings += [(counts, [*design[:4], -number, -1]) for counts, design in batch.readings]
            ages, shots = [*ages, age * batch.counts.shots], shots + batch.counts.shots
        if not readings:
            return None, 0
        counts, designs = zip(*readings, strict=True)
        return store.put(codec.encode_earlier(counts, np.array(designs), now - sum(ages) / shots)), shots


def _qubits(store: Store, round_: Round) -> tuple[int, ...]:
    return codec.decode_state(store.get(round_.compiled_state)).positions
