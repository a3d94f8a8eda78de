"""A design that extrapolates to zero noise: every setting at each gain, and the probes that go with them.

Each part gets shots in proportion to the standard deviation that it adds. The twin and the pilot add none, and get
fixed shares.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from schedules.device.damping import flip_chances
from schedules.device.layout import Layout
from schedules.mitigation.calibration import LEAST_MEAN
from schedules.mitigation.gains import Exposure, Weights
from schedules.mitigation.twirls import MOST_CIRCUITS
from schedules.pauli.bits import Floats, Ints, unpack
from schedules.pauli.conjugation import parities
from schedules.schedule import Amplification, Decay, Part, Probe, Schedule
from schedules.statistics.allocation import whole_shots
from schedules.statistics.noiseless.preparation import TYPICAL_RATE

# With this share the twin is about as precise, relative to its value, as the estimate, which it makes 7% noisier.
_TWIN_SHARE = 0.13
# A pilot finds a deep circuit's rate to about a tenth from this share of 200,000 shots.
PILOT_SHARE = 0.03
# Settings are run with a qubit excited, the largest first, until they carry this part of the signal.
_EXCITED = 0.9
# Every qubit should be excited once, unless that takes more than this share of the shots.
_MOST_EXCITED = 0.08
# Copy circuits run at gains 1 and this, with these shares. A qubit's rate then has a variance of about
# `_COPY_VARIANCE` over their shots, from the rare faults that flip both qubits of a pair.
_COPY_GAIN, _COPY_SHARES, _COPY_VARIANCE = 5, (0.7, 0.3), 0.07
# What is left of a qubit's own variance once the estimates of all are pooled.
_UNPOOLED = 0.3


@dataclass(frozen=True, kw_only=True)
class Extras:
    """Which probes a design has. `starts` is as in `Paths`; without it, preparation is not probed."""

    starts: Floats | None = None
    twin: bool = False
    pilot: bool = False


class AmplifiedDesign:
    """A `Design` at the `chosen` gains. `biases` is the expected size of what curvature leaves wrong."""

    def __init__(
        self, exposure: Exposure, chosen: Weights, decay: Decay, layout: Layout, extras: Extras
    ) -> None:
        """`decay` describes the state circuit, and gets the rates and the copy circuits here."""
        trial, self._least = exposure.schedule, max(layout.min_shots, 2)
        self._exposure, self._decay = exposure, decay
        at_gains = exposure.variances(np.array(chosen.gains))
        variances = at_gains * chosen.weights[:, None] ** 2
        settings = [
            replace(each, variances=own[0]) for each, own in zip(trial.settings, variances, strict=True)
        ]
        amplifications = [
            Amplification(0, variances[index, place], index, gain)
            for place, gain in enumerate(chosen.gains[1:], 1)
            for index, setting in enumerate(settings)
            if setting.weights.any()
        ]
        at_end, in_full = _readout_slopes(exposure, layout)
        calibrations = [replace(each, variances=in_full) for each in trial.calibrations]
        signals = np.array([np.abs(exposure.sizes(index)).sum() for index in range(len(settings))])
        signals += 1e-9 * np.array([np.abs(each.weights).sum() for each in settings])
        copies = _copy_pairs(layout) if extras.starts is not None else ()
        probes = (
            self._preparation_probes(copies, extras.starts, at_end, signals, at_gains[:, 0]) if copies else []
        )

        parts: list[Part] = [*settings, *calibrations, *amplifications, *probes]
        spreads = np.sqrt([part.variances.sum() for part in parts])
        shares = (spreads + 1e-100) / (spreads + 1e-100).sum()
        for part, probe in enumerate(probes, len(shares) - len(probes)):
            if probe.kind == "excited":
                least = min(
                    decay.wires / MOST_CIRCUITS, _MOST_EXCITED * signals[probe.subject] / signals.sum()
                )
                shares[part] = max(shares[part], least)
        main = int(np.argmax(signals))
        by_gain = np.sqrt(variances[main].sum(axis=1)) + 1e-100
        fixed = self._fixed_probes(
            main, dict(zip(chosen.gains, by_gain / by_gain.sum(), strict=True)), extras, bool(copies)
        )
        self._shares = np.append(shares / shares.sum() * (1 - sum(fixed.values())), [*fixed.values()])
        self._unshared = replace(
            trial,
            settings=tuple(settings),
            calibrations=tuple(calibrations),
            amplifications=tuple(amplifications),
            probes=(*probes, *fixed),
            decay=replace(decay, rates=exposure.rates, copies=copies, scale=exposure.scale),
            info=replace(trial.info, predicted_bias=[], predicted_values=None, gains=list(chosen.gains)),
        )
        self.biases, self.circuits = exposure.biases(chosen), len(self._shares)
        self.fewest_shots = self.circuits * self._least
        self.unit_variances = (1 / self._shares) @ np.array([part.variances for part in self._unshared.parts])

    def schedule(self, shots: int) -> Schedule:
        """Of exactly `shots`, which are at least `fewest_shots`."""
        floor = self._least - 1
        above = np.maximum(self._shares * shots - floor, 1e-9)
        split = floor + whole_shots(above / above.sum(), shots - floor * len(above))
        return self._unshared.with_shots(split.tolist())

    def _preparation_probes(
        self, copies: tuple[Ints, ...], starts: Floats | None, at_end: Floats, signals: Floats, at_one: Floats
    ) -> list[Probe]:
        """The copy circuits, and the settings that are run with a qubit excited."""
        assert starts is not None
        trial = self._exposure.schedule
        # How each observable changes with each qubit's rate of wrong starts. The prediction of the paths' starts
        # is rough, so a fifth of the readout's part is taken to be left in any case.
        at_start = sum(
            self._exposure.sizes(index) @ starts[each.terms] for index, each in enumerate(trial.settings)
        )
        slopes = np.array([at_start - at_end, at_end / 5])
        squares = (slopes.sum(axis=2) ** 2 / trial.qubits + _UNPOOLED * (slopes**2).sum(axis=2)).sum(axis=0)
        controls = sum(map(len, copies))
        probes = [
            Probe(0, _COPY_VARIANCE * squares * len(pairs) / controls * share**2, "copy", index, gain)
            for index, pairs in enumerate(copies)
            for gain, share in zip((1, _COPY_GAIN), _COPY_SHARES, strict=True)
        ]
        order, wrong_starts = np.argsort(-signals, kind="stable"), self._decay.wires * TYPICAL_RATE / 2
        excited = np.sort(order[np.cumsum(signals[order]) - signals[order] < _EXCITED * signals.sum()])
        return probes + [
            Probe(0, wrong_starts**2 * at_one[index], "excited", index) for index in excited.tolist()
        ]

    def _fixed_probes(
        self, main: int, by_gain: dict[float, float], extras: Extras, excited: bool
    ) -> dict[Probe, float]:
        """The twin and the pilot of setting number `main`, with their shares of all the shots."""
        nothing, probes = np.zeros(len(self._exposure.schedule.observables)), {}
        if extras.twin:
            starting = min(self._decay.wires / MOST_CIRCUITS, _TWIN_SHARE / 5) * excited
            probes = {
                Probe(0, nothing, "twin", main, g): (_TWIN_SHARE - starting) * part
                for g, part in by_gain.items()
            }
            probes |= {Probe(0, nothing, "excited twin", main): starting} if excited else {}
        if extras.pilot:
            probes |= {Probe(0, nothing, "pilot", main, gain): PILOT_SHARE / 2 for gain in list(by_gain)[:2]}
        return probes


def _readout_slopes(exposure: Exposure, layout: Layout) -> tuple[Floats, Floats]:
    """What is read on each qubit, (observables, qubits); and the variance that one shot of calibration then adds.

    A wrong bit, of chance p, has the relative variance u = 4 p (1 - p) / (1 - 2 p)^2, and a parity of such bits
    prod(1 + u) - 1. Calibration corrects the whole noiseless value, not just what is left of it at gain 1.
    """
    trial, chances = exposure.schedule, np.minimum(flip_chances(layout) + TYPICAL_RATE / 2, 0.45)
    of_a_bit = 4 * chances * (1 - chances) / (1 - 2 * chances) ** 2
    slopes, beyond, unknown = np.zeros((len(trial.observables), trial.qubits)), 0.0, 0.0
    for index, setting in enumerate(trial.settings):
        reads = unpack(parities(setting.circuit, trial.observables.strings[setting.terms])[0], trial.qubits)
        slopes += exposure.sizes(index) @ reads
        of_a_parity = np.expm1(np.minimum(reads @ np.log1p(of_a_bit), 30))
        beyond += exposure.sizes(index) ** 2 @ (of_a_parity - reads @ of_a_bit).clip(0)
        unknown += (LEAST_MEAN * setting.weights) ** 2 @ of_a_parity
    return slopes, slopes**2 @ of_a_bit + beyond + unknown


def _copy_pairs(layout: Layout) -> tuple[Ints, ...]:
    """Sets of disjoint (control, target) pairs on couplers, in which each coupled qubit is the control once."""
    errors = dict(layout.gate_errors)
    chain = [(qubit, qubit + 1) for qubit in range(layout.qubits - 1)]
    partners: dict[int, list[int]] = {}
    for a, b in sorted(
        chain if layout.edges is None else layout.edges, key=lambda pair: errors.get(pair, 0.0)
    ):
        partners.setdefault(a, []).append(b)
        partners.setdefault(b, []).append(a)
    circuits = []
    while partners:
        pairs, taken = [], set[int]()
        for control in sorted(partners, key=lambda qubit: (len(partners[qubit]), qubit)):
            free = [target for target in partners[control] if target not in taken]
            if free and control not in taken:
                pairs.append((control, free[0]))
                taken.update(pairs[-1])
        partners = {qubit: near for qubit, near in partners.items() if qubit not in dict(pairs)}
        circuits.append(np.array(pairs))
    return tuple(circuits)
