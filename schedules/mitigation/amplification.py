"""A design that extrapolates to zero noise: every setting at each gain, and the probes that go with them.

The twin and the pilot get fixed shares of the shots. Any other part adds V / n to the variance if it has n shots, and
gets a share in proportion to sqrt(V) (Neyman's allocation). The predictions of V are ours:

- a setting at gain g: (w_g d_sg)^2, as in `gains`;
- the readout's calibration: sum_q u_q A_q^2 to first order, with u_q as in `calibration`, and A_q the part of the
  noiseless value whose parities read qubit q;
- a setting with a qubit excited: E^2 d_s1^2, with E the expected number of wrong starts in a shot;
- the copy circuits: `_COPY_VARIANCE` ((sum_q b_q)^2 / qubits + `_UNPOOLED` sum_q b_q^2), where b_q is the part of the
  value whose paths begin on qubit q, less A_q; and as much again for b_q = A_q / 5. They divide it among them.

`statistics.noiseless` has the methods that these parts serve, and their papers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from schedules.device.damping import flip_chances, flip_variances
from schedules.device.layout import Layout
from schedules.mitigation.calibration import LEAST_MEAN
from schedules.mitigation.gains import NoisySchedule, Weights
from schedules.mitigation.twirls import MOST_CIRCUITS
from schedules.pauli.bits import Floats, Ints, unpack
from schedules.schedule import Amplification, Decay, Part, Probe, Schedule
from schedules.statistics.allocation import largest_part, whole_shots
from schedules.statistics.noiseless.preparation import TYPICAL_RATE

# With this share the twin is about as precise, relative to its value, as the estimate, which it makes 7% noisier.
_TWIN_SHARE = 0.13
# A pilot finds a deep circuit's rate to about a tenth from this share of 200,000 shots.
PILOT_SHARE = 0.03
# Settings are run with a qubit excited, the largest first, until they carry this part of the signal. The
# many small ones that are left would each need circuits of their own.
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
        self, noisy: NoisySchedule, chosen: Weights, decay: Decay, layout: Layout, extras: Extras
    ) -> None:
        """`decay` describes the state circuit, and gets the rates and the copy circuits here."""
        trial, self._least = noisy.schedule, max(layout.min_shots, 2)
        self._noisy, self._decay = noisy, decay
        at_gains = noisy.variances(np.array(chosen.gains))
        variances = at_gains * chosen.weights[:, None] ** 2
        settings = [replace(setting, variances=variances[i, 0]) for i, setting in enumerate(trial.settings)]
        amplifications = [
            Amplification(0, variances[index, place], index, gain)
            for place, gain in enumerate(chosen.gains[1:], 1)
            for index, setting in enumerate(settings)
            if setting.weights.any()
        ]
        at_end, in_full = _readout_slopes(noisy, layout)
        calibrations = [replace(calibration, variances=in_full) for calibration in trial.calibrations]
        signals = np.array([np.abs(noisy.sizes(index)).sum() for index in range(len(settings))])
        signals += 1e-9 * np.array([np.abs(setting.weights).sum() for setting in settings])
        copies, probes = () if extras.starts is None else _copy_pairs(layout), []
        if copies:
            probes = self._preparation_probes(copies, extras.starts, at_end, signals, at_gains[:, 0])

        shares = self._neyman_shares([*settings, *calibrations, *amplifications, *probes], signals)
        main = int(np.argmax(signals))
        spreads = np.sqrt(variances[main].sum(axis=1)) + 1e-100
        by_gain = dict(zip(chosen.gains, spreads / spreads.sum(), strict=True))
        fixed = self._fixed_probes(main, by_gain, extras, bool(copies))
        self._shares = np.append(shares * (1 - sum(fixed.values())), [*fixed.values()])
        self._unshared = replace(
            trial,
            settings=tuple(settings),
            calibrations=tuple(calibrations),
            amplifications=tuple(amplifications),
            probes=(*probes, *fixed),
            decay=replace(decay, rates=noisy.rates, copies=copies, scale=noisy.scale),
            info=replace(trial.info, predicted_bias=[], predicted_values=None, gains=list(chosen.gains)),
        )
        self.biases, self.circuits = noisy.biases(chosen), len(self._shares)
        self.fewest_shots = self.circuits * self._least
        self.unit_variances = (1 / self._shares) @ np.array([part.variances for part in self._unshared.parts])

    def schedule(self, shots: int) -> Schedule:
        """Of exactly `shots`, which are at least `fewest_shots`."""
        floor = self._least - 1
        above = np.maximum(self._shares * shots - floor, 1e-9)
        split = floor + whole_shots(above / above.sum(), shots - floor * len(above))
        return self._unshared.with_shots(split.tolist())

    def _neyman_shares(self, parts: list[Part], signals: Floats) -> Floats:
        """The parts' shares, with those of excited settings raised to try every qubit."""
        spreads = np.sqrt([part.variances.sum() for part in parts]) + 1e-100
        shares = spreads / spreads.sum()
        for index, part in enumerate(parts):
            if isinstance(part, Probe) and part.kind == "excited":
                most = _MOST_EXCITED * signals[part.subject] / signals.sum()
                shares[index] = max(shares[index], min(self._decay.wires / MOST_CIRCUITS, most))
        return shares / shares.sum()

    def _preparation_probes(
        self, copies: tuple[Ints, ...], starts: Floats | None, at_end: Floats, signals: Floats, at_one: Floats
    ) -> list[Probe]:
        """The copy circuits, and the settings that are run with a qubit excited."""
        assert starts is not None
        trial = self._noisy.schedule
        # How each observable changes with each qubit's rate of wrong starts. The prediction of the paths' starts
        # is rough, so a fifth of the readout's part is taken to be left in any case.
        at_start = sum(
            self._noisy.sizes(index) @ starts[setting.terms] for index, setting in enumerate(trial.settings)
        )
        slopes = np.array([at_start - at_end, at_end / 5])
        squares = (slopes.sum(axis=2) ** 2 / trial.qubits + _UNPOOLED * (slopes**2).sum(axis=2)).sum(axis=0)
        controls = sum(map(len, copies))
        probes = [
            Probe(0, _COPY_VARIANCE * squares * len(pairs) / controls * share**2, "copy", index, gain)
            for index, pairs in enumerate(copies)
            for gain, share in zip((1, _COPY_GAIN), _COPY_SHARES, strict=True)
        ]
        wrong_starts = self._decay.wires * TYPICAL_RATE / 2
        for index in sorted(largest_part(signals, _EXCITED).tolist()):
            probes.append(Probe(0, wrong_starts**2 * at_one[index], "excited", index))
        return probes

    def _fixed_probes(
        self, main: int, by_gain: dict[float, float], extras: Extras, excited: bool
    ) -> dict[Probe, float]:
        """The twin and the pilot of setting number `main`, with their shares of all the shots."""
        nothing, probes = np.zeros(len(self._noisy.schedule.observables)), {}
        if extras.twin:
            starting = min(self._decay.wires / MOST_CIRCUITS, _TWIN_SHARE / 5) * excited
            for gain, share in by_gain.items():
                probes[Probe(0, nothing, "twin", main, gain)] = (_TWIN_SHARE - starting) * share
            if excited:
                probes[Probe(0, nothing, "excited twin", main)] = starting
        if extras.pilot:
            probes |= {Probe(0, nothing, "pilot", main, gain): PILOT_SHARE / 2 for gain in list(by_gain)[:2]}
        return probes


def _readout_slopes(noisy: NoisySchedule, layout: Layout) -> tuple[Floats, Floats]:
    """What is read on each qubit, (observables, qubits); and the variance that one shot of calibration then adds.

    A wrong bit, of chance p, has the relative variance u = 4 p (1 - p) / (1 - 2 p)^2, and a parity of such bits
    prod(1 + u) - 1. Calibration corrects the whole noiseless value, not just what is left of it at gain 1.
    """
    trial, chances = noisy.schedule, np.minimum(flip_chances(layout) + TYPICAL_RATE / 2, 0.45)
    of_a_bit = flip_variances(chances)
    slopes = np.zeros((len(trial.observables), trial.qubits))
    beyond, unknown = np.zeros((2, len(slopes)))
    for index, setting in enumerate(trial.settings):
        reads = unpack(trial.parities(index)[0], trial.qubits)
        slopes += noisy.sizes(index) @ reads
        of_a_parity = np.expm1(np.minimum(reads @ np.log1p(of_a_bit), 30))
        beyond += noisy.sizes(index) ** 2 @ (of_a_parity - reads @ of_a_bit).clip(0)
        unknown += (LEAST_MEAN * setting.weights) ** 2 @ of_a_parity
    return slopes, slopes**2 @ of_a_bit + beyond + unknown


def _copy_pairs(layout: Layout) -> tuple[Ints, ...]:
    """Sets of disjoint (control, target) pairs on couplers, in which each coupled qubit is the control once."""
    errors = dict(layout.gate_errors)
    chain = [(qubit, qubit + 1) for qubit in range(layout.qubits - 1)]
    partners: dict[int, list[int]] = {}
    edges = chain if layout.edges is None else layout.edges
    for a, b in sorted(edges, key=lambda pair: errors.get(pair, 0.0)):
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
