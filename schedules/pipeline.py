"""From observables and options to a schedule: prior, method, mitigation and budget."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np
from threadpoolctl import ThreadpoolController

from schedules.description import PlanInfo
from schedules.device.layout import Layout
from schedules.errors import InputError
from schedules.mitigation.selection import Mitigator
from schedules.mitigation.state_noise import CircuitNoise, forecast, with_named_symmetries
from schedules.named.grouping.ldf import ldf
from schedules.named.stages import named_design, with_defaults
from schedules.options import MOST_SHOTS, PlanOptions
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.pauli.truncation import truncate
from schedules.planner.auto import auto_design
from schedules.planner.budget import Budget
from schedules.planner.search import EFFORTS
from schedules.priors.choice import choose_prior, prior_from_counts
from schedules.priors.classical import classical_values
from schedules.priors.model import Prior
from schedules.priors.states import State
from schedules.progress import Progress, silent
from schedules.schedule import Design, Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import statistical_goal, unseen_variances
from schedules.synthesis import Synthesizer

# A measured error bar scatters about the predicted one, so a plan for a precision has this many times the shots
# that the prediction calls for. That covers two standard deviations once a variance rests on 2,000 shots.
PRECISION_MARGIN = 1.06


def plan_schedule(
    observables: ObservableSet,
    options: PlanOptions,
    *,
    state: State | None = None,
    layout: Layout | None = None,
    noise: CircuitNoise | None = None,
    start: Schedule | None = None,
    progress: Progress = silent,
) -> Schedule:
    """The schedule with the least predicted error for the budget in `options`.

    Args:
        observables: What to measure.
        options: The budget, the method and the target.
        state: A classical proxy of the state, for the prior.
        layout: The device. It overrides `options.coupling`.
        noise: The state circuit on a noisy device. Without it there is nothing to extrapolate.
        start: An earlier schedule, from whose settings the default planner begins.
        progress: Told of each stage.
    """
    layout = layout or Layout.named(options.coupling, observables.qubits)
    if options.groups != "auto":
        with_defaults(options)  # refuses a senseless combination before any slow work
    with _one_blas_thread():
        prior = choose_prior(observables, options, state, layout)
        schedule = _plan(observables, Budget(options, layout), prior, noise, start, progress)
        values, errors = classical_values(observables, state)
    return replace(schedule, info=replace(schedule.info, classical_values=values, classical_errors=errors))


def plan_from_counts(
    observables: ObservableSet,
    options: PlanOptions,
    rounds: Sequence[tuple[Schedule, Sequence[Counts | None]]],
    *,
    layout: Layout | None = None,
    noise: CircuitNoise | None = None,
    progress: Progress = silent,
) -> Schedule:
    """A schedule for a later round, with its prior from the counts of the earlier `rounds`."""
    layout = layout or Layout.named(options.coupling, observables.qubits)
    with _one_blas_thread():
        prior = prior_from_counts(observables, options, rounds, layout)
        return _plan(observables, Budget(options, layout), prior, noise, None, progress)


def _one_blas_thread() -> AbstractContextManager[object]:
    """The planner has threads of its own, and a seed's plan must not depend on how BLAS splits its sums."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than planning a point of a small sweep."""
    import scipy.linalg  # noqa: F401  (only a loaded BLAS can be limited)

    return ThreadpoolController()


def _plan(
    observables: ObservableSet,
    budget: Budget,
    prior: Prior,
    noise: CircuitNoise | None,
    start: Schedule | None,
    progress: Progress,
) -> Schedule:
    options = budget.options
    kept, bounds = truncate(observables, options.truncate)
    values = None
    if prior.state is not None:
        values = (kept.constants + kept.coefficients @ prior.expectations(kept.strings)).tolist()
    if not len(kept.strings):
        info = PlanInfo(method=options.groups, automatic=options.groups == "auto", prior=prior.name)
        info = replace(info, predicted_values=values, truncation_bound=bounds.tolist())
        return Schedule(kept, (), info=info)

    synthesize = Synthesizer(budget.layout, options.seed or 0, EFFORTS[options.effort].synthesis, progress)
    mitigator = Mitigator(kept, options, prior, budget.layout, noise, budget.shots)
    design: Design
    if options.groups == "auto":
        dearer = Budget(options, mitigator.planning_layout)
        design = auto_design(kept, prior, dearer, synthesize, mitigator.squared_error, start, progress)
    else:
        design = named_design(kept, options, prior, synthesize, progress)
    design = mitigator.mitigated(design)
    systematic = mitigator.systematic_errors(design)
    schedule = _spend(design, Budget(_leaving_room(options, float(systematic.max())), budget.layout))
    if noise is not None:
        schedule = _with_noise(schedule, options, noise, mitigator, systematic)
    bounds = bounds + (schedule.info.truncation_bound or 0)  # what the method itself leaves out
    info = replace(
        schedule.info,
        prior=prior.name,
        saving=_saving(schedule, prior) if options.groups == "auto" and not mitigator.extrapolates else None,
        predicted_values=schedule.info.predicted_values or values,
        truncation_bound=bounds.tolist(),
        warnings=[*prior.warnings, *schedule.info.warnings],
    )
    return replace(schedule, info=info)


def _leaving_room(options: PlanOptions, systematic: float) -> PlanOptions:
    """The options with the precision that shots must reach, for the whole interval to meet the one asked for."""
    if options.precision is None:
        return options
    quantile = NormalDist().inv_cdf((1 + options.confidence) / 2)
    width = statistical_goal(options.precision, quantile * systematic)
    return replace(options, precision=width / math.sqrt(PRECISION_MARGIN))


def _with_noise(
    schedule: Schedule, options: PlanOptions, noise: CircuitNoise, mitigator: Mitigator, systematic: Floats
) -> Schedule:
    """With the forecast of the state circuit's noise, and the symmetries that an extrapolation can use."""
    quantile = NormalDist().inv_cdf((1 + options.confidence) / 2)
    widths = np.maximum(quantile * np.sqrt(schedule.predicted_variances()), options.precision or 0)
    shifts, warnings = forecast(mitigator.sizes, mitigator.rates, widths, options)
    info = replace(schedule.info, noise_shifts=shifts.tolist(), warnings=[*schedule.info.warnings, *warnings])
    if schedule.decay is None:
        return replace(schedule, info=info)
    if options.precision and quantile * systematic.max() > options.precision:
        info.warnings.append(
            f"the extrapolation's own error will be about +/- {quantile * systematic.max():.2g}, which more shots "
            f"hardly reduce, so --precision {options.precision:g} may be out of reach"
        )
    symmetries, signs = with_named_symmetries(*noise.symmetries(), options.symmetry)
    decay = replace(schedule.decay, symmetries=symmetries, signs=signs)
    return replace(schedule, decay=decay, info=replace(info, predicted_systematic=systematic.tolist()))


def _spend(design: Design, budget: Budget) -> Schedule:
    """The design's schedule for the shots given, or for the shots that the precision needs."""
    options = budget.options
    if options.precision is None:
        if options.shots is not None and options.shots < design.fewest_shots:
            raise InputError(
                f"--shots {options.shots:,} is fewer than the {design.fewest_shots:,} that this schedule needs, "
                "for each of its settings to be run"
            )
        return design.schedule(options.shots or max(budget.shots(0.0), 2 * design.fewest_shots))
    shots = max(budget.shots(float(design.unit_variances.max())), 2 * design.fewest_shots)
    # Variances depend a little on the shots, through rounding and calibration, so the budget is raised a few times.
    for _ in range(4):
        if shots >= MOST_SHOTS:
            raise InputError(f"this --precision would take over {MOST_SHOTS:,} shots")
        schedule = design.schedule(shots)
        needed = _needed(schedule, budget)
        if needed <= shots:
            break
        shots = int(needed * 1.001) + 1
    return schedule


def _needed(schedule: Schedule, budget: Budget) -> int:
    """Shots for the precision, by the variance and by its floor for unseen outcomes, which falls as 1 / shots^2."""
    shots = schedule.shots
    floors = [unseen_variances(part.weights, part.variances, part.shots) for part in schedule.settings]
    against_unseen = np.sqrt(float(shots) * (budget.shots(shots * float(np.max(floors))) - 1))
    return max(budget.shots(shots * float(schedule.predicted_variances().max())), int(1.02 * against_unseen))


@lru_cache(maxsize=1)
def _qubit_wise_groups(keys: bytes, qubits: int) -> list[Ints]:
    """Remembered, because every point of a sweep has the same strings."""
    strings = Paulis.from_keys(keys, qubits)
    return ldf(strings, "qwc") if strings.shared_letters() is None else [np.arange(len(strings))]


def _saving(schedule: Schedule, prior: Prior) -> float | None:
    """Like for like: the calibration that either side would need is left out."""
    observables, strings = schedule.observables, schedule.observables.strings
    variances = [setting.variances for setting in schedule.settings]
    if schedule.calibrations:
        variances = [prior.variances(strings[part.terms], part.weights) for part in schedule.settings]
    shots = np.array([setting.shots for setting in schedule.settings])
    ours = float(shots.sum() * (np.sum(variances, axis=1) / shots).sum())
    groups = _qubit_wise_groups(strings.keys().tobytes(), observables.qubits)
    theirs = sum(prior.variances(strings[rows], observables.coefficients[:, rows]).sum() for rows in groups)
    return float(len(groups) * theirs / ours) if ours > 1e-12 * (observables.coefficients**2).sum() else None
