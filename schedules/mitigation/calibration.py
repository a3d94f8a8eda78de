"""A design on a noisy device: calibration circuits within the budget, and the bias that is left.

The calibrations are those of `statistics.correction` (van den Berg, Minev and Temme, Phys. Rev. A 105, 032620, 2022);
the predictions here are ours. If qubit q is misread with chance p_q, and the parities that read it add A_q to the
value, one shot of calibration adds the variance

    V = sum_q u_q A_q^2,   with u_q = 4 p_q (1 - p_q) / (1 - 2 p_q)^2.

With V_0 the settings' shots x variance, the calibrations get the share sum sqrt(V) / (sqrt(V_0) + sum sqrt(V)) of the
shots (Neyman's allocation), up to a half. If term k adds a_k and keeps the damping f_k that is not corrected, the
predicted bias is sum_k a_k (f_k - 1). Where the strings' means are unknown, such sums are taken in quadrature.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from schedules.device.damping import flip_chances, flip_variances, gate_damping, readout_damping
from schedules.device.layout import Layout
from schedules.pauli.bits import Bools, Floats, unpack
from schedules.pauli.conjugation import parities
from schedules.priors.model import Prior
from schedules.schedule import Calibration, Design, Schedule, Setting
from schedules.statistics.allocation import largest_part, whole_shots

# The part of a circuit's gate bias that its calibration is assumed to miss, noise not being quite Pauli.
_UNCALIBRATED = 0.25
# Circuits are calibrated, the most biased first, until they account for this part of the gate bias: the rest is
# less than calibration leaves anyway.
_MIRRORED = 0.9
# With fewer shots even a perfect readout is hardly three standard errors from no signal at all.
_FEWEST_CALIBRATION_SHOTS = 16
# A mean that the prior takes for zero is calibrated as if it were this, for a damping that is not known at all
# leaves the mean unknown too.
LEAST_MEAN = 0.05
_UNCORRECTED_ROTATIONS = (
    "the noise of the orbital rotations is not corrected, and the error bar leaves out its bias: "
    "--groups auto has far fewer gates"
)


@dataclass(frozen=True)
class _Dampings:
    """How noise acts on one setting's strings. `reads` is (strings, qubits): the bits of each parity."""

    reads: Bools
    readout: Floats
    gates: Floats


class NoisyDesign:
    """`design`, with `mitigation` "none", "readout", or "full", which calibrates measurement circuits too."""

    def __init__(self, design: Design, prior: Prior, layout: Layout, mitigation: str, shots: int) -> None:
        """`shots` is about the budget that will be asked for. `trial` is the schedule for it, calibrations unfunded."""
        self._design, self._prior, self._layout, self.mitigation = design, prior, layout, mitigation
        self._least = max(layout.min_shots, 2)
        self.trial = trial = self._calibrated(design.schedule(max(shots, design.fewest_shots)))
        of_settings = trial.shots * replace(trial, calibrations=()).predicted_variances()
        added = np.array([np.sqrt(part.variances.sum()) for part in trial.calibrations])
        self._calibrations, self.circuits = len(added), len(trial.parts)
        self._share = min(added.sum() / (np.sqrt(of_settings.sum()) + added.sum() + 1e-300), 0.5)
        self.biases = np.array(trial.info.predicted_bias)
        self.unit_variances = of_settings / (1 - self._share)
        for part, size in zip(trial.calibrations, added, strict=True):
            self.unit_variances += part.variances * added.sum() / (size * self._share + 1e-300)
        self.fewest_shots = design.fewest_shots + self._calibrations * self._least

    def schedule(self, shots: int) -> Schedule:
        enough = max(_FEWEST_CALIBRATION_SHOTS, self._least)
        wanted = max(round(self._share * shots), self._calibrations * enough)
        most = max(shots // 2, self._calibrations * self._least)
        spare = min(wanted, most, shots - self._design.fewest_shots)
        schedule = self._calibrated(self._design.schedule(shots - spare))
        calibrations = schedule.calibrations[: spare // self._least]
        if not calibrations:
            return replace(schedule, calibrations=())
        floor = min(enough, spare // len(calibrations)) - 1
        sizes = np.array([np.sqrt(part.variances.sum()) + 1e-100 for part in calibrations])
        split = floor + whole_shots(sizes / sizes.sum(), spare - floor * len(calibrations))
        shared = (replace(part, shots=int(n)) for part, n in zip(calibrations, split, strict=True))
        return replace(schedule, calibrations=tuple(shared))

    def _calibrated(self, schedule: Schedule) -> Schedule:
        """With its predicted bias, the variances after correction, and calibrations of no shots yet."""
        strings, means = schedule.observables.strings, self._prepared_means(schedule)
        pairs = [(setting, self._dampings(setting, schedule)) for setting in schedule.settings]
        mirrored = (
            _worth_mirroring(pairs, means) if self.mitigation == "full" and not schedule.rotated else []
        )
        lost = np.zeros_like(schedule.observables.coefficients)
        slopes = np.zeros((*lost.shape, strings.qubits))
        settings, calibrations = [], []
        for index, (setting, damping) in enumerate(pairs):
            left = damping.gates * (damping.readout if self.mitigation == "none" else 1.0)
            uncorrected = _UNCALIBRATED if index in mirrored else 1
            lost[:, setting.terms] += setting.weights * (left - 1) * uncorrected
            own = setting.weights[:, :, None] * damping.reads * (0.5 if index in mirrored else 1.0)
            slopes[:, setting.terms] += own
            if index in mirrored:
                variances = self._flip_variances(own, None if means is None else means[setting.terms])
                calibrations.append(Calibration(0, variances, index))
            if self.mitigation != "none" and setting.rotation:
                setting = replace(setting, variances=setting.variances / damping.readout.mean() ** 2)
            elif self.mitigation != "none":
                corrected = setting.weights / damping.readout / (damping.gates if index in mirrored else 1.0)
                setting = replace(setting, variances=self._prior.variances(strings[setting.terms], corrected))
            settings.append(setting)
        if self.mitigation != "none":
            calibrations.insert(0, Calibration(0, self._flip_variances(slopes, means)))
        info = replace(schedule.info, predicted_bias=_total(lost, means).tolist(), mitigation=self.mitigation)
        if schedule.rotated and self._layout.noisy:
            info = replace(info, warnings=[*info.warnings, _UNCORRECTED_ROTATIONS])
        if means is not None:
            expected = (schedule.observables.coefficients + lost) @ means
            info = replace(info, predicted_values=(schedule.observables.constants + expected).tolist())
        return replace(schedule, settings=tuple(settings), calibrations=tuple(calibrations), info=info)

    def _dampings(self, setting: Setting, schedule: Schedule) -> _Dampings:
        strings, layout = schedule.observables.strings[setting.terms], self._layout
        masks = parities(setting.circuit, strings)[0]
        circuit = setting.rotation.entanglers(layout.qubits) if setting.rotation else setting.circuit
        gates = gate_damping(circuit, strings, layout)
        return _Dampings(unpack(masks, layout.qubits), readout_damping(masks, layout), gates)

    def _prepared_means(self, schedule: Schedule) -> Floats | None:
        """The strings' means before readout. None without a proxy, when any may be +-1 with a random sign."""
        if self._prior.state is None or schedule.rotated:
            return None
        strings = schedule.observables.strings
        of_readout = (1 - 2 * flip_chances(self._layout).mean()) ** strings.support_sizes()
        return np.clip(self._prior.expectations(strings) / of_readout, -1, 1)

    def _flip_variances(self, slopes: Floats, means: Floats | None) -> Floats:
        """One calibration shot's variance, if a wrong bit changes the estimate by twice `slopes` x means.

        `slopes` is (observables, strings, qubits).
        """
        chances = np.maximum(flip_chances(self._layout), 1e-3)
        by_qubit = slopes.transpose(0, 2, 1)
        squares = _total(by_qubit, means) ** 2 + (LEAST_MEAN * _total(by_qubit, None)) ** 2
        return squares @ flip_variances(chances)


def _worth_mirroring(pairs: list[tuple[Setting, _Dampings]], means: Floats | None) -> list[int]:
    biases = []
    for setting, damping in pairs:
        own_means = None if means is None else means[setting.terms]
        biases.append(np.abs(_total(setting.weights * (1 - damping.gates), own_means)).sum())
    return largest_part(np.array(biases), _MIRRORED).tolist()


def _total(amounts: Floats, means: Floats | None) -> Floats:
    """The sum over the last axis of amount x mean; its root mean square if the means are unknown."""
    return np.linalg.norm(amounts, axis=-1) if means is None else amounts @ means
