"""What the estimate would have been with fewer shots.

Counts do not keep the order of their shots, so each step drops shots at random from the step before.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from schedules.errors import RunnerError
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate, combine
from schedules.statistics.expectation import estimate
from schedules.statistics.randomized import TwirledCounts

Sample: TypeAlias = tuple[Schedule, list[Counts | None]]
_STEPS = 14
_KEPT = 2**-0.5
_FEWEST_SHOTS = 4
_FEWEST_DRAWS = 30


def convergence(rounds: list[Sample], shares: list[float], whole: Estimate) -> list[Estimate]:
    """Estimates from ever more of the shots of `rounds`. The last is `whole`, which uses them all."""
    rng = np.random.default_rng(0)
    steps = [whole]
    for _ in range(_STEPS):
        rounds = [_fewer_shots(sample, rng) for sample in rounds]
        try:
            step = combine([estimate(*sample) for sample in rounds], shares)
        except RunnerError:
            # Too few calibration shots are left to correct with.
            break
        if step.shots > 0.9 * steps[-1].shots:
            break
        steps.append(step)
    return steps[::-1]


def _fewer_shots(sample: Sample, rng: np.random.Generator) -> Sample:
    schedule, counts = sample
    if schedule.randomized:
        return _fewer_draws(sample, rng)
    return schedule, [_thinned(part, _KEPT, rng) for part in counts]


def _fewer_draws(sample: Sample, rng: np.random.Generator) -> Sample:
    """A smaller run of a randomised schedule draws fewer settings, and weighs each draw more."""
    schedule, counts = sample
    before = np.array([setting.draws for setting in schedule.settings])
    after = rng.binomial(before, _KEPT)
    if after.sum() < _FEWEST_DRAWS:
        return sample
    shares, scale = after / np.maximum(before, 1), before.sum() / after.sum()
    settings = tuple(
        replace(setting, draws=int(draws), weights=setting.weights * share * scale)
        for setting, draws, share in zip(schedule.settings, after, shares, strict=True)
    )
    kept = [*shares, *[_KEPT] * len(schedule.calibrations)]
    thinned = [
        _thinned(part, share, rng, 1) if share else None for part, share in zip(counts, kept, strict=True)
    ]
    return replace(schedule, settings=settings), thinned


def _thinned(
    counts: Counts | None, share: float, rng: np.random.Generator, fewest: int = _FEWEST_SHOTS
) -> Counts | None:
    if counts is None:
        return None
    wanted = min(max(round(share * counts.shots), fewest), counts.shots)
    if isinstance(counts, TwirledCounts):
        # Every circuit keeps a shot, so that the twirls stay balanced.
        kept = rng.binomial(counts.frequencies, wanted / counts.shots)
        emptied = np.flatnonzero(np.bincount(counts.circuits, kept) == 0)
        for circuit in emptied:
            own = counts.frequencies * (counts.circuits == circuit)
            kept[rng.choice(len(own), p=own / own.sum())] = 1
        return replace(counts, frequencies=kept)
    if counts.shots < 10**9:
        kept = rng.multivariate_hypergeometric(counts.frequencies, wanted)
    else:
        kept = rng.binomial(counts.frequencies, share)
    return Counts(counts.qubits, counts.outcomes[kept > 0], kept[kept > 0])
