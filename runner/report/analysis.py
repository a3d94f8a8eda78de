"""One point of a campaign in depth: what each of its circuits was predicted to add, and did."""

from dataclasses import dataclass, replace

import numpy as np

from jobs.results.as_given import users_strings
from jobs.results.loading import load_schedule, round_counts
from jobs.storage.records import Job, Round
from jobs.storage.reduction import reduction_of
from jobs.storage.store import Store
from runner.report.convergence import Sample, convergence
from schedules.pauli.bits import Floats
from schedules.schedule import Schedule
from schedules.statistics.error_bars import Estimate, combine
from schedules.statistics.expectation import estimate, missing_parts, term_values


@dataclass(frozen=True)
class Source:
    """A setting or calibration: part `place` of a round's schedule.

    `spreads` has the standard deviation of one outcome of each of the schedule's strings; 1 where unknown.
    """

    round: int
    schedule: Schedule
    place: int
    shots: int
    spreads: Floats


@dataclass(frozen=True)
class Analysis:
    """Of the rounds that have all their counts or, with no `steps`, of the plan alone.

    `predicted` and the last step's `contributions` are variances, with a row for each source.
    """

    sources: list[Source]
    predicted: Floats
    steps: list[Estimate]

    @property
    def comparable(self) -> bool:
        """Whether each source has both figures. A random draw's variance is predicted only as a whole."""
        return bool(self.steps) and not self.sources[0].schedule.randomized


def analyse(store: Store, rounds: list[Round], jobs: list[Job]) -> Analysis:
    samples: dict[int, Sample] = {
        number: (load_schedule(store, round_), round_counts(store, round_, jobs))
        for number, round_ in enumerate(rounds, 1)
    }
    whole = {number: sample for number, sample in samples.items() if not missing_parts(*sample)}
    used = whole or samples
    shares = [rounds[number - 1].share for number in used]
    sources, predicted = [], []
    for (number, (schedule, counts)), share in zip(used.items(), shares, strict=True):
        spreads = np.sqrt(np.maximum(1 - np.nan_to_num(term_values(schedule, counts)[0]) ** 2, 1e-12))
        cone = reduction_of(store, store.campaign(), rounds[number - 1].point)
        strings = users_strings(schedule.observables.strings, cone)[0]
        labelled = replace(schedule, observables=replace(schedule.observables, strings=strings))
        for place, (part, seen) in enumerate(zip(schedule.parts, counts, strict=True)):
            shots = (seen.shots if seen else 0) if whole else part.shots
            sources.append(Source(number, labelled, place, shots, spreads))
            predicted.append((share / sum(shares)) ** 2 * part.variances / part.shots)
    steps = []
    if whole and sources:
        total = combine([estimate(*sample) for sample in whole.values()], shares)
        steps = convergence(list(whole.values()), shares, total)
    return Analysis(sources, np.array(predicted), steps)
