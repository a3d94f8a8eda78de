"""Choosing among designs and mitigations by their predicted mean squared error, at one and the same budget.

The rule is ours. With N shots, a design of C circuits that each cost as much as F shots has the error

    sum over observables of V (1 + C F / N) / N + B^2,

where V is its shots x variance and B its predicted bias, from `calibration` or `amplification`. An extrapolation's
expected systematic error is hypot(B, delta S): delta is the error of the gains' size (`statistics.noiseless.model`),
and S adds up each term's size times its rate, as `spread_of` does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from schedules.device.layout import Layout
from schedules.errors import InputError
from schedules.mitigation.amplification import PILOT_SHARE, AmplifiedDesign, Extras
from schedules.mitigation.calibration import NoisyDesign
from schedules.mitigation.gains import GAINS, NoisySchedule, best_weights
from schedules.mitigation.state_noise import CircuitNoise, expected_means
from schedules.mitigation.twirls import FEWEST_SHOTS
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats
from schedules.pauli.observable import ObservableSet
from schedules.priors.model import Prior
from schedules.schedule import Decay, Design, Schedule
from schedules.statistics.noiseless.model import gain_error_of, spread_of
from schedules.statistics.noiseless.rates import TYPICAL_SCALE

# An extrapolation runs a setting in about three forms, and takes about as many times the shots for a precision.
_FORMS = 3
# Gains above 3 are tried only up to this many two-qubit gates in a circuit, which keeps requests small.
_MOST_GATES = 600
# Beyond this rate, noise that is half again what was expected makes the chosen gain cost a fifth more error. A
# pilot then pays, if it can have this many shots.
_DEEP_RATE, _PILOT_SHOTS = 0.7, 1000
# Probes are left out of a budget that cannot give every part twice its fewest shots, or twice these:
# they would measure nothing.
_PROBE_SHOTS = 16
# A circuit without gates still has pulses, and a rate of zero could not be scaled to fit the counts.
_LEAST_RATE = 1e-4


class Mitigator:
    """Adds to any design of `observables` what the device's noise calls for.

    Args:
        observables: Those that the designs measure.
        options: For the target, the mitigation and the kind of budget.
        prior: What is assumed of the state.
        layout: The device.
        noise: The state circuit on it; None if there is none, or no noise.
        shots_for: The budget for a design with a given shots x variance.
    """

    def __init__(
        self,
        observables: ObservableSet,
        options: PlanOptions,
        prior: Prior,
        layout: Layout,
        noise: CircuitNoise | None,
        shots_for: Callable[[float], int],
    ) -> None:
        self._options, self._prior, self._layout, self._shots_for = options, prior, layout, shots_for
        self._observables = observables
        self.extrapolates, self._shots = options.target == "ideal" and noise is not None, 0
        if self.extrapolates and options.mitigation == "none":
            raise InputError(
                "--target ideal has to correct the readout too, so it cannot have --mitigation none"
            )
        self._noise = noise
        if noise:
            self._paths, self._means = noise.paths(observables.strings), expected_means(observables, prior)
            self.rates = np.maximum(self._paths.rates, _LEAST_RATE)
            self.sizes = observables.coefficients * self._means

    @property
    def planning_layout(self) -> Layout:
        """The device with the cost of a setting as it will run: at each gain, in a pair of twirls or more."""
        layout = self._layout
        if not self.extrapolates:
            return layout
        cost = _FORMS * layout.setting_cost + 2 * FEWEST_SHOTS
        return replace(layout, setting_cost=cost, min_shots=_FORMS * max(layout.min_shots, 2))

    def mitigated(self, design: Design) -> Design:
        """The best form of `design`; itself, where there is nothing to correct."""
        if not (self._layout.noisy or self.extrapolates) and self._options.mitigation in ("auto", "none"):
            return design
        return min(self._choices(design), key=self._squared_error)

    def squared_error(self, design: Design) -> float:
        """That of its best form: variance, raised by the circuits' fees, plus bias squared."""
        return min(map(self._squared_error, self._choices(design)))

    def systematic_errors(self, design: Design) -> Floats:
        """For each observable, the allowance that an extrapolation by `design` is expected to need; else 0."""
        if not isinstance(design, AmplifiedDesign):
            return np.zeros(len(self._observables))
        rates = TYPICAL_SCALE * self.rates
        return np.hypot(design.biases, gain_error_of(self._decay(0).gates) * spread_of(self.sizes * rates))

    def _choices(self, design: Design) -> list[NoisyDesign] | list[AmplifiedDesign]:
        variance = float(design.unit_variances.max()) * (_FORMS if self.extrapolates else 1)
        self._shots = self._shots or self._shots_for(variance)
        asked = "readout" if self.extrapolates else self._options.mitigation
        kinds = ("readout", "full") if asked == "auto" else (asked,)
        calibrated = [NoisyDesign(design, self._prior, self._layout, kind, self._shots) for kind in kinds]
        if not self.extrapolates:
            return calibrated
        if calibrated[0].trial.randomized:
            raise InputError(
                "--target ideal needs the deterministic estimator, and settings that are not drawn at random"
            )
        if calibrated[0].trial.rotated:
            raise InputError(
                "--target ideal cannot follow the noise through orbital rotations: use --groups auto"
            )
        return [self._amplified(calibrated[0].trial)]

    def _amplified(self, trial: Schedule) -> AmplifiedDesign:
        """With the gains and probes that suit the noise, the device's limits and the budget."""
        noise, layout = self._noise, self._layout
        assert noise is not None
        longest = max(setting.two_qubit_gates for setting in trial.settings)
        decay, (highest, limit) = self._decay(longest), noise.highest_gain(longest)
        if highest < GAINS[0]:
            raise InputError(
                f"--target ideal has to lengthen the circuit to amplify its noise, but {limit}: shorten the state "
                "circuit, lower --max-two-qubit-gates, or use another device"
            )
        decay = replace(decay, highest_gain=min(highest, max(3, _MOST_GATES / max(decay.gates, 1))))
        noisy = NoisySchedule.of(trial, layout, self.rates, self._means, decay, noise.scale or TYPICAL_SCALE)
        chosen = best_weights(noisy, self._shots, decay.highest_gain)
        unsure = noise.scale is None and (not noise.listed or noisy.mean_rate() > _DEEP_RATE)
        extras = Extras(
            starts=self._paths.starts if decay.gates else None,
            twin=self._options.controls,
            pilot=unsure and PILOT_SHARE * self._shots >= max(_PILOT_SHOTS, 4 * layout.min_shots),
        )
        design = AmplifiedDesign(noisy, chosen, decay, layout, extras)
        enough = 2 * design.circuits * max(layout.min_shots, _PROBE_SHOTS)
        if self._options.precision or self._shots >= enough:
            return design
        return AmplifiedDesign(noisy, chosen, decay, layout, Extras())

    def _decay(self, measurement_gates: int) -> Decay:
        """What is known of the circuits before their settings are."""
        assert self._noise is not None
        return Decay(
            (),
            self._observables.strings[:0],
            np.zeros(0, np.int64),
            gates=self._noise.two_qubit_gates + measurement_gates,
            layers=max(self._noise.layers, 1),
            wires=self._noise.wires,
            spreads=self._paths.spreads,
        )

    def _squared_error(self, design: NoisyDesign | AmplifiedDesign) -> float:
        if design.fewest_shots > self._shots and self._options.precision is None:
            return np.inf
        fees = design.circuits * self._layout.setting_cost
        variance = design.unit_variances.sum() * (1 + fees / self._shots) / self._shots
        return float(variance + design.biases @ design.biases)
