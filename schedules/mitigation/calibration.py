"""A design on a noisy device: calibration circuits within the budget, and the bias that is left."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from schedules.device.damping import flip_chances, gate_damping, readout_damping
from schedules.device.layout import Layout
from schedules.pauli.bits import Bools, Floats, unpack
from schedules.pauli.conjugation import parities
from schedules.priors.model import Prior
from schedules.schedule import Calibration, Design, Schedule, Setting
from schedules.statistics.allocation import whole_shots

# The part of a circuit's gate bias that its calibration is assumed to miss, noise not being quite Pauli.
_UNCALIBRATED = 0.25
# Circuits are calibrated, the most biased first, until they account for this part of the gate bias.
_MIRRORED = 0.9
_FEWEST_CALIBRATION_SHOTS = 16
# A mean that the prior takes for zero is calibrated as if it were this, for a damping that is not known at all
# leaves the mean unknown too.
LEAST_MEAN = 0.05
_UNCORRECTED_ROTATIONS = (
    "the noise of the orbital rotations is not corrected, and the error bar leaves out its bias: "
    "--groups auto has far fewer gates"
)


@dataclass(frozen=True)
class _Exposure:
    """How noise acts on one setting's strings. `reads` is (strings, qubits): the bits of each parity."""

    reads: Bools
    readout: Floats
    gates: Floats


class NoisyDesign:
    """`design`, with `mitigation` "none", "readout", or "full", which calibrates measurement circuits too.

    A calibration takes shots in proportion to the standard deviation that it adds, as a setting does.
    """

    def __init__(self, design: Design, prior: Prior, layout: Layout, mitigation: str, shots: int) -> None:
        """`shots` is about the budget that will be asked for. `trial` is the schedule for it, calibrations unfunded."""
        self._design, self._prior, self._layout, self.mitigation = design, prior, layout, mitigation
        self._least = max(layout.min_shots, 2)
        self.trial = trial = self._calibrated(design.schedule(max(shots, design.fewest_shots)))
        spread = np.sqrt(trial.shots * replace(trial, calibrations=()).predicted_variances().sum())
        added = np.array([np.sqrt(each.variances.sum()) for each in trial.calibrations])
        self._calibrations, self.circuits = len(added), len(trial.parts)
        self._share = min(added.sum() / (spread + added.sum() + 1e-300), 0.5)
        self.biases = np.array(trial.info.predicted_bias)
        self.unit_variances = (
            trial.shots * replace(trial, calibrations=()).predicted_variances() / (1 - self._share)
        )
        for each, size in zip(trial.calibrations, added, strict=True):
            self.unit_variances += each.variances * added.sum() / (size * self._share + 1e-300)
        self.fewest_shots = design.fewest_shots + self._calibrations * self._least

    def schedule(self, shots: int) -> Schedule:
        wanted = max(
            round(self._share * shots), self._calibrations * max(_FEWEST_CALIBRATION_SHOTS, self._least)
        )
        spare = min(
            wanted, max(shots // 2, self._calibrations * self._least), shots - self._design.fewest_shots
        )
        schedule = self._calibrated(self._design.schedule(shots - spare))
        calibrations = schedule.calibrations[: spare // self._least]
        if not calibrations:
            return replace(schedule, calibrations=())
        floor = min(max(_FEWEST_CALIBRATION_SHOTS, self._least), spare // len(calibrations)) - 1
        sizes = np.array([np.sqrt(each.variances.sum()) + 1e-100 for each in calibrations])
        split = floor + whole_shots(sizes / sizes.sum(), spare - floor * len(calibrations))
        shared = (replace(each, shots=int(n)) for each, n in zip(calibrations, split, strict=True))
        return replace(schedule, calibrations=tuple(shared))

    def _calibrated(self, schedule: Schedule) -> Schedule:
        """With its predicted bias, the variances after correction, and calibrations of no shots yet."""
        strings = schedule.observables.strings
        exposures = [self._expose(setting, schedule) for setting in schedule.settings]
        # The means that the state circuit prepares. Without a proxy any may be +-1, with a random sign.
        means = None
        if self._prior.state is not None and not schedule.rotated:
            before_readout = (1 - 2 * flip_chances(self._layout).mean()) ** strings.support_sizes()
            means = np.clip(self._prior.expectations(strings) / before_readout, -1, 1)
        pairs = list(zip(schedule.settings, exposures, strict=True))
        mirrored = (
            self._worth_mirroring(pairs, means) if self.mitigation == "full" and not schedule.rotated else []
        )
        lost = np.zeros_like(schedule.observables.coefficients)
        slopes = np.zeros((*lost.shape, strings.qubits))
        settings, calibrations = [], []
        for index, (setting, exposure) in enumerate(pairs):
            left = exposure.gates * (exposure.readout if self.mitigation == "none" else 1.0)
            lost[:, setting.terms] += (
                setting.weights * (left - 1) * (_UNCALIBRATED if index in mirrored else 1)
            )
            own = setting.weights[:, :, None] * exposure.reads * (0.5 if index in mirrored else 1.0)
            slopes[:, setting.terms] += own
            if index in mirrored:
                variances = self._flip_variances(own, None if means is None else means[setting.terms])
                calibrations.append(Calibration(0, variances, index))
            if self.mitigation != "none" and setting.rotation:
                setting = replace(setting, variances=setting.variances / exposure.readout.mean() ** 2)
            elif self.mitigation != "none":
                corrected = (
                    setting.weights / exposure.readout / (exposure.gates if index in mirrored else 1.0)
                )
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

    def _expose(self, setting: Setting, schedule: Schedule) -> _Exposure:
        strings, layout = schedule.observables.strings[setting.terms], self._layout
        masks = parities(setting.circuit, strings)[0]
        circuit = setting.rotation.entanglers(layout.qubits) if setting.rotation else setting.circuit
        gates = gate_damping(circuit, strings, layout)
        return _Exposure(unpack(masks, layout.qubits), readout_damping(masks, layout), gates)

    def _worth_mirroring(self, pairs: list[tuple[Setting, _Exposure]], means: Floats | None) -> list[int]:
        biases = np.array(
            [
                np.abs(
                    _total(each.weights * (1 - exposure.gates), None if means is None else means[each.terms])
                ).sum()
                for each, exposure in pairs
            ]
        )
        order = np.argsort(-biases, kind="stable")
        return order[np.cumsum(biases[order]) - biases[order] < _MIRRORED * biases.sum()].tolist()

    def _flip_variances(self, slopes: Floats, means: Floats | None) -> Floats:
        """One calibration shot's variance, if a wrong bit changes the estimate by twice `slopes` x means.

        `slopes` is (observables, strings, qubits).
        """
        chances = np.maximum(flip_chances(self._layout), 1e-3)
        by_qubit = slopes.transpose(0, 2, 1)
        squares = _total(by_qubit, means) ** 2 + (LEAST_MEAN * _total(by_qubit, None)) ** 2
        return squares @ (4 * chances * (1 - chances) / (1 - 2 * chances) ** 2)


def _total(amounts: Floats, means: Floats | None) -> Floats:
    """The sum over the last axis of amount x mean; its root mean square if the means are unknown."""
    return np.linalg.norm(amounts, axis=-1) if means is None else amounts @ means
