"""The schedule, which every planning method yields and every later stage reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from schedules.description import PlanInfo
from schedules.pauli.bits import Floats, Ints, Words
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import parities
from schedules.pauli.observable import ObservableSet
from schedules.pauli.rotation import Rotation
from schedules.pauli.strings import Paulis

# A twin is shaped for this many of its setting's largest terms, which bounds the time to compile it.
_LEADING_PARITIES = 128


@dataclass(frozen=True, eq=False)
class Setting:
    """One measurement circuit. It adds the mean over its shots of sum(weight x the string's outcome).

    Attributes:
        circuit: After it, each of the strings is a product of Z.
        shots: How often it runs.
        terms: (terms,), rows of the schedule's strings.
        weights: (observables, terms), in each observable's units.
        variances: (observables,), the prior's variance of one shot's weighted sum.
        draws: How often a randomised schedule drew this setting; a deterministic one leaves it 0.
        rotation: Runs before `circuit`. The strings are then those of the rotated state.
    """

    circuit: Clifford
    shots: int
    terms: Ints
    weights: Floats
    variances: Floats
    draws: int = 0
    rotation: Rotation | None = None

    @property
    def two_qubit_gates(self) -> int:
        return self.circuit.two_qubit_gates + (self.rotation.two_qubit_gates if self.rotation else 0)

    def to_qasm(self) -> str:
        """The rotation and the circuit as OpenQASM 2, without measurements."""
        head, register, body = self.circuit.to_qasm().partition("];")
        return head + register + (self.rotation.to_qasm() if self.rotation else "") + body


@dataclass(frozen=True, eq=False)
class Calibration:
    """Shots on |0...0> that measure damping.

    With `setting` None it is the readout's; otherwise that of the setting's circuit, undone and redone.
    `variances` / shots is what the calibration is predicted to add to each observable's variance.
    """

    shots: int
    variances: Floats
    setting: int | None = None


@dataclass(frozen=True, eq=False)
class Amplification:
    """Shots of setting number `setting` with all its noise multiplied by `gain`, which is above 1.

    `variances` / shots is what they are predicted to add to each observable's variance.
    """

    shots: int
    variances: Floats
    setting: int
    gain: float


@dataclass(frozen=True, eq=False)
class Probe:
    """Shots, at some `gain`, that serve an extrapolation by measuring the device. `variances` are as above.

    By `kind`, they are:
        "copy": CX gates on |0...0>, on the pairs `Decay.copies[subject]`. They show the errors of preparation.
        "excited": setting number `subject`, with one qubit starting in |1>, and another in each circuit.
        "twin": that setting's Clifford twin, the control, of which every parity is +1.
        "excited twin": both at once.
        "pilot": that setting, run ahead to choose the gains. Its counts enter no estimate.
    """

    shots: int
    variances: Floats
    kind: Literal["copy", "excited", "twin", "excited twin", "pilot"]
    subject: int
    gain: float = 1


Part = Setting | Calibration | Amplification | Probe


@dataclass(frozen=True, eq=False)
class Decay:
    """What an extrapolation knows beforehand. A rate r stands for a mean that falls as exp(-r x gain).

    Attributes:
        rates: For each setting, the predicted rate of each of its terms. They are only a weak prior.
        symmetries: Commuting strings that have a certain outcome on the noiseless state.
        signs: Those outcomes, +1 or -1.
        gates: The two-qubit gates of the state circuit and, from store format 3 on, the longest setting.
        layers: Those among which a fractional gain chooses; 0 in a schedule of store format 2.
        wires: The qubits that the state circuit uses, the logical ones included.
        spreads: (strings,), how much the rates of each one's Pauli paths differ, as in `Model`.
        copies: For each copy circuit, its (pairs, 2) controls and targets.
        scale: How many times `rates` the true ones were taken to be, when the gains were chosen.
        highest_gain: What the device's limits allow.
    """

    rates: tuple[Floats, ...]
    symmetries: Paulis
    signs: Ints
    gates: int = 0
    layers: int = 0
    wires: int = 0
    spreads: Floats = field(default_factory=lambda: np.zeros(0))
    copies: tuple[Ints, ...] = ()
    scale: float = 1.0
    highest_gain: float = 0.0


class Parities(NamedTuple):
    """Products of Z, and how much each matters."""

    strings: Paulis
    weights: Floats


@dataclass(frozen=True, eq=False)
class Experiment:
    """A circuit to run: the state circuit if `on_state`, then each layer, then every qubit measured.

    A `rotation` runs before the layers. Layers must not be optimised against each other. With a `gain`, all the
    gates are twirled and their noise is multiplied by it; with 0 they run as they are. With a `twin`, the
    circuit's Clifford twin for those parities runs in its place.
    """

    layers: tuple[Clifford, ...]
    on_state: bool
    shots: int
    rotation: Rotation | None = None
    gain: float = 0
    twin: Parities | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Settings whose weights add up to the observables' coefficients (on average, if they were drawn).

    `draw_variances` is the predicted variance that comes from drawing the settings. A schedule that
    extrapolates to zero noise has `amplifications`, `decay` and `probes`.
    """

    observables: ObservableSet
    settings: tuple[Setting, ...]
    calibrations: tuple[Calibration, ...] = ()
    draw_variances: Floats | None = None
    info: PlanInfo = field(default_factory=PlanInfo)
    amplifications: tuple[Amplification, ...] = ()
    decay: Decay | None = None
    probes: tuple[Probe, ...] = ()

    @property
    def qubits(self) -> int:
        return self.observables.qubits

    @property
    def parts(self) -> tuple[Part, ...]:
        """Whatever takes shots: the settings, then the calibrations, the amplifications and the probes."""
        return (*self.settings, *self.calibrations, *self.amplifications, *self.probes)

    @cached_property
    def numbered_probes(self) -> list[tuple[int, Probe]]:
        """Each probe with its place in `parts`."""
        return list(enumerate(self.probes, len(self.parts) - len(self.probes)))

    @property
    def excited_parts(self) -> list[int]:
        return [part for part, probe in self.numbered_probes if probe.kind.startswith("excited")]

    @property
    def pilot_parts(self) -> list[int]:
        return [part for part, probe in self.numbered_probes if probe.kind == "pilot"]

    def parities(self, setting: int) -> tuple[Words, Ints]:
        """The bit masks and signs of the parities that a setting reads its terms as."""
        own = self.settings[setting]
        return parities(own.circuit, self.observables.strings[own.terms])

    def amplifying(self, setting: int) -> dict[float, int]:
        """The part that runs a setting at each gain, from 1 up."""
        listed = enumerate(self.amplifications, len(self.settings) + len(self.calibrations))
        return {1: setting, **{copy.gain: part for part, copy in listed if copy.setting == setting}}

    def probing(self, kind: str, subject: int) -> dict[float, int]:
        """The part that runs a probe at each gain, from 1 up."""
        probes = self.numbered_probes
        return {probe.gain: part for part, probe in probes if (probe.kind, probe.subject) == (kind, subject)}

    @property
    def shots(self) -> int:
        return sum(part.shots for part in self.parts)

    @property
    def randomized(self) -> bool:
        """Whether the settings were drawn at random, for the Horvitz-Thompson estimator."""
        return self.draw_variances is not None

    @property
    def rotated(self) -> bool:
        """Whether settings begin with rotations. `observables` then has the strings that are read after them."""
        return any(setting.rotation for setting in self.settings)

    @property
    def twirled(self) -> bool:
        """Whether noise is corrected, which needs every experiment's readout twirled."""
        return bool(self.calibrations or self.amplifications)

    def experiments(self) -> list[Experiment]:
        """One for each of `parts`."""
        gain = 1 if self.amplifications else 0
        experiments = [Experiment((s.circuit,), True, s.shots, s.rotation, gain) for s in self.settings]
        for calibration in self.calibrations:
            mirrored = [] if calibration.setting is None else [self.settings[calibration.setting].circuit]
            layers = tuple(layer for circuit in mirrored for layer in (circuit.inverse(), circuit))
            experiments.append(Experiment(layers, False, calibration.shots, gain=gain))
        for copy in self.amplifications:
            experiments.append(replace(experiments[copy.setting], shots=copy.shots, gain=copy.gain))
        for probe in self.probes:
            if probe.kind == "copy":
                assert self.decay is not None
                gates = [("cx", pair) for pair in self.decay.copies[probe.subject].tolist()]
                experiment = Experiment((Clifford.from_gates(self.qubits, gates),), False, 0)
            else:
                twin = self._leading_parities(probe.subject) if probe.kind.endswith("twin") else None
                experiment = replace(experiments[probe.subject], twin=twin)
            experiments.append(replace(experiment, shots=probe.shots, gain=probe.gain))
        return experiments

    def _leading_parities(self, setting: int) -> Parities:
        weights = np.abs(self.settings[setting].weights).sum(axis=0)
        leading = np.argsort(-weights, kind="stable")[:_LEADING_PARITIES]
        masks = self.parities(setting)[0][leading]
        return Parities(Paulis(self.qubits, np.zeros_like(masks), masks), weights[leading])

    def predicted_variances(self) -> Floats:
        """The variance of each observable's estimate, under the prior."""
        drawn = np.zeros(len(self.observables)) if self.draw_variances is None else self.draw_variances
        return drawn + sum(part.variances / part.shots for part in self.parts)

    def with_shots(self, shots: Sequence[int]) -> Schedule:
        """The same weights with other shots, at least one for each of `parts`. It stays unbiased."""
        parts = [replace(part, shots=int(count)) for part, count in zip(self.parts, shots, strict=True)]
        return self.with_parts(parts)

    def with_parts(self, replacements: Sequence[Part]) -> Schedule:
        """With one of the same kind in place of each of `parts`."""
        parts = iter(replacements)
        kinds = ("settings", "calibrations", "amplifications", "probes")
        changed: dict[str, Any] = {kind: tuple(islice(parts, len(getattr(self, kind)))) for kind in kinds}
        return replace(self, **changed)


class Design(Protocol):
    """A method's choice of groups and shares, before the budget is known."""

    @property
    def unit_variances(self) -> Floats:
        """Shots x variance for each observable under the prior, when shots are plentiful."""

    @property
    def fewest_shots(self) -> int:
        """The smallest budget that `schedule` accepts."""

    def schedule(self, shots: int) -> Schedule:
        """A schedule of exactly `shots` shots, without calibrations."""
