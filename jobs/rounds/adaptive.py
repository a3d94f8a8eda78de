"""Adaptive rounds: a pilot, a trial of the plan made from its counts, and a last round sized by the trial.

The estimate is the sum of share x the round's estimate. Each share is fixed before its round runs and the
last round takes what is left of 1, so no round has a say in its own weight and the sum is unbiased. Only shots
that are added to a round afterwards raise its share, in proportion.

A share presumes shots to match. So the pilot is sized by what the cap can buy, and where the budget cannot pay
for a round that is worth its share, it goes to the round before instead. More money then never buys more error.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from jobs.billing.money import job_shots
from jobs.results.loading import load_observables, load_schedule, round_counts, round_estimate
from jobs.rounds.circuit_noise import noise_of
from jobs.rounds.first import layout_of, new_round, options_for
from jobs.rounds.top_up import FollowUp, affordable_shots
from jobs.rounds.writer import Writer, resized
from jobs.storage.log import logger
from jobs.storage.pieces import Pieces, total_shots
from jobs.storage.records import Point, Round
from schedules.errors import InputError
from schedules.options import MOST_SHOTS, shots_for
from schedules.progress import Progress
from schedules.schedule import Schedule
from schedules.statistics.error_bars import statistical_goal

# The pilot's part of the planned shots, for a precision and for a budget, and its least size. A plan without a
# prior asks for many times the shots that a precision really needs, hence the small first figure.
PILOT_FOR_PRECISION, PILOT_FOR_BUDGET, PILOT_SHOTS = 0.005, 0.1, 2000
# The trial's part of the shots that the new plan predicts.
TRIAL = 0.25
# An untested plan tends to do worse than the next one, so its round weighs less than its shots suggest.
PILOT_DISCOUNT, TRIAL_DISCOUNT = 0.5, 0.75
# The last round has this many times the shots that the trial calls for, so that it seldom needs a top-up.
MARGIN = 1.12
# A trial is skipped where the fee of its job would be over this part of what is left to spend.
_TRIAL_FEE = 0.05
# Where the budget cuts a round short, one of its shots may weigh at most this many of the round before.
_MOST_WEIGHT = 4


def pilot(writer: Writer, round_: Round, schedule: Schedule) -> list[Pieces]:
    """Make the planned round a pilot. If the shots are too few to divide, it stays the only round."""
    header = writer.header
    if schedule.randomized:
        raise InputError(
            "--adaptive needs the deterministic estimator, and settings that are not drawn at random"
        )
    if schedule.rotated:
        raise InputError(
            "--adaptive learns from the observable's own terms, which rotated settings do not read"
        )
    total = min(schedule.shots, header.ceiling or MOST_SHOTS)
    fraction = PILOT_FOR_PRECISION if header.options.precision else PILOT_FOR_BUDGET
    within_cap = max(int(min(total, affordable_shots(writer, len(writer.store.points())))), 1)
    shots = max(int(min(total * fraction, within_cap * PILOT_FOR_BUDGET)), min(PILOT_SHOTS, within_cap // 5))
    packed = _packed(writer, round_, schedule, shots)
    if 3 * total_shots(packed) <= total:
        round_.share = PILOT_DISCOUNT * total_shots(packed) / max(within_cap, total_shots(packed))
        round_.final = False
        return packed
    logger.warning("%s shots are too few for a pilot, so the plan runs as it is.", f"{total:,}")
    packed = writer.pack(round_, schedule, resized(schedule, total, 1), total)
    if total_shots(packed) > (header.ceiling or MOST_SHOTS):
        raise InputError(
            f"this plan needs at least {total_shots(packed):,} shots on {header.backend}: raise --shots"
        )
    return packed


def advance_point(writer: Writer, point: Point, progress: Progress) -> None:
    """Write the next jobs of a point whose rounds all have their counts, or close it."""
    follow_up = _AdaptiveFollowUp(writer, point)
    if follow_up.last.final:
        wrote = follow_up.top_up()
    elif len(follow_up.rounds) == 1:
        wrote = follow_up.plan_again(progress)
    else:
        wrote = follow_up.last_round()
    if not wrote:
        point.closed = True
        writer.store.save(point)


class _AdaptiveFollowUp(FollowUp):
    def __init__(self, writer: Writer, point: Point) -> None:
        super().__init__(writer, point)
        found = [(round_.share, round_estimate(self.store, round_, writer.earlier)) for round_ in self.rounds]
        self.estimates = [estimate for _, estimate in found if estimate]
        self.shares = np.array([share for share, estimate in found if estimate])
        # Shots that were added to an earlier round may have taken the shares past 1.
        self.rest = max(1 - self.shares.sum(), self.shares.sum())
        self.precision, self.confidence = self.header.options.precision or 0.0, self.header.options.confidence

    def plan_again(self, progress: Progress) -> bool:
        """After the pilot: for a precision, a trial of the new plan; for a budget, all that is left."""
        if self.most < sum(self.last.shots):
            return self.extend(self.most)
        schedule, shots = self._better_plan(None, progress) if self.precision else (None, self.most)
        final = schedule is None or job_shots(self.writer.device.prices) > _TRIAL_FEE * self.most
        if schedule is None or shots > self.most:
            schedule, shots = self._better_plan(self.most, progress)
        if final:
            return self._start(schedule, self.rest, shots, final=True)
        return self._start(schedule, self.rest * TRIAL * TRIAL_DISCOUNT, int(shots * TRIAL), final=False)

    def last_round(self) -> bool:
        """After the trial: the same plan, with the shots that its measured variance calls for."""
        trial, quantile = self.estimates[-1], NormalDist().inv_cdf((1 + self.confidence) / 2)
        systematic = trial.systematic_widths(self.confidence)
        goals = [statistical_goal(self.precision, width) for width in systematic]
        target = (np.array(goals) / quantile * (self.shares.sum() + self.rest)) ** 2
        used = self.shares**2 @ np.array([estimate.variances for estimate in self.estimates])
        allowed = np.maximum(target - used, target * self.rest / 2)
        margin = MARGIN + np.minimum(np.sqrt(2 / trial.freedom), 0.5)
        needed = float((margin * self.rest**2 * trial.variances * trial.shots / allowed).max())
        # A trial that saw no rare outcome must not shrink the round that carries most of the weight.
        shots = int(min(max(needed, trial.shots), MOST_SHOTS))
        return self._start(self.schedule, self.rest, shots, final=True)

    def _better_plan(self, budget: int | None, progress: Progress) -> tuple[Schedule, int]:
        """A plan from the counts and its shots; or the pilot's, if that did as well as the new one promises."""
        from schedules.pipeline import plan_from_counts

        store, header = self.store, self.header
        observables = load_observables(store, header, self.point.id)
        layout = layout_of(store, header, self.point)
        noise = noise_of(store, header, self.point, self.estimates[0].noise_scale)
        options = options_for(header, 1, shots=budget, precision=None if budget else self.precision)
        data = [
            (load_schedule(store, round_), round_counts(store, round_, self.writer.earlier))
            for round_ in self.rounds
        ]
        measured = float(self.estimates[0].variances.max()) * self.estimates[0].shots
        # A budget that is too small for a new plan raises InputError.
        with suppress(InputError):
            new = plan_from_counts(observables, options, data, layout=layout, noise=noise, progress=progress)
            if new.predicted_variances().max() * new.shots < measured:
                return new, new.shots
        return self.schedule, budget or shots_for(measured, self.precision, self.confidence)

    def _start(self, schedule: Schedule, share: float, shots: int, *, final: bool) -> bool:
        round_ = replace(new_round(self.store, self.header, self.point, schedule), share=share, final=final)
        # A shot that weighs several times as much as one of the round before would add more variance than it takes.
        fewest = min(shots, int(sum(self.last.shots) * share / self.last.share / _MOST_WEIGHT))
        packed = self.fitted(partial(_packed, self.writer, round_, schedule), shots, fewest)
        if not packed:
            return self.extend(shots)
        self.writer.start(self.point, round_, schedule, packed)
        self.tell(
            f"round {len(self.rounds) + 1} has {total_shots(packed):,} shots in {len(schedule.settings):,} "
            f"settings, and a share of {round_.share:.3f}"
        )
        return True


def _packed(writer: Writer, round_: Round, schedule: Schedule, shots: int) -> list[Pieces]:
    """The schedule at another size. Each part keeps two shots, so that it has a sample variance."""
    wanted = resized(schedule, shots, max(2, writer.device.limits.min_shots * (1 + schedule.twirled)))
    return writer.pack(round_, schedule, wanted, int(wanted.sum()))
