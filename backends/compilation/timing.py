"""The one model of a circuit in time: how long it takes, and how long each qubit waits.

Every gate starts as late as it can, and all qubits are read together, which is how the providers schedule. A
qubit that waits for t keeps exp(-t / T2) of an X or Y, and exp(-t / T1) of a Z. Until its first pulse it rests
in |0> and loses nothing. Qiskit's scheduling passes do the same, but only for circuits and targets of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any, NamedTuple

from backends.compilation.operations import FENCES, Op

_FIGURES = {"pulse": "durations", "gate": "durations", "readout": "durations", "t1": "T1", "t2": "T2"}


class Step(NamedTuple):
    """A two-qubit gate, or an unbroken run of gates on one qubit; and the seconds that each qubit then waits."""

    ops: tuple[Op, ...]
    waits: tuple[float, ...]


@dataclass(frozen=True)
class Timing:
    """A chip's times, in seconds.

    Attributes:
        typical: The duration of a "pulse", a two-qubit "gate" and a "readout", and the times "t1" and "t2".
        listed: Under the same names, the figures of single qubits, as (q,), and of couplers.
        tick: The unit of a delay's length, Qiskit's `dt`.
        barriers: Whether the device obeys barriers, which hold its qubits in step.
        assumed: The names in `typical` for which the device gave no figure.
    """

    typical: dict[str, float]
    listed: dict[str, dict[tuple[int, ...], float]] = field(default_factory=dict)
    tick: float = 0.0
    barriers: bool = False
    assumed: tuple[str, ...] = ()

    def with_figures(self, **figures: Mapping[tuple[int, ...], float | None]) -> Timing:
        """With a device's own figures in place of these. One for the key () stands for the whole device."""
        known = {name: {on: float(t) for on, t in times.items() if t} for name, times in figures.items()}
        medians = {name: median(times.values()) for name, times in known.items() if times}
        assumed = tuple(name for name in self.assumed if name not in medians)
        return replace(self, typical=self.typical | medians, listed=known, assumed=assumed)

    @property
    def assumptions(self) -> list[str]:
        """In words, the kinds of figure that the device does not list."""
        return list(dict.fromkeys(_FIGURES[name] for name in self.assumed if name != "readout"))

    def figure(self, name: str, *qubits: int) -> float:
        """One of the figures, for a qubit or a coupler."""
        return self.listed.get(name, {}).get(qubits) or self.typical[name]

    def decay_rates(self, qubit: int) -> tuple[float, float]:
        """(1 / T1, 1 / T2). T2 cannot exceed 2 T1, although a table may say so."""
        t1 = self.figure("t1", qubit)
        return 1 / t1, 1 / min(self.figure("t2", qubit), 2 * t1)

    def fault_rate(self, qubit: int) -> float:
        """A waiting qubit's chance of a Pauli fault in each second: 1 / (4 T1) + 1 / (2 T2)."""
        relaxation, dephasing = self.decay_rates(qubit)
        return relaxation / 4 + dephasing / 2

    def seconds(self, op: Op) -> float:
        """How long a native operation takes. An `rz` is only a change of frame."""
        if op.name in ("rz", "barrier"):
            return 0.0
        if op.name == "delay":
            return op.delay_seconds(self.tick)
        return self.figure("gate" if op.entangles else "pulse", *op.qubits)

    def duration(self, ops: Sequence[Op], measured: Iterable[int] = ()) -> float:
        """From the first pulse to the end of the readout of the `measured` qubits."""
        remaining: dict[int, float] = defaultdict(float)
        for op in reversed(ops):
            if op.name != "rz":
                start = max([remaining[qubit] for qubit in op.qubits]) + self.seconds(op)
                remaining.update(dict.fromkeys(op.qubits, start))
        readout = max((self.figure("readout", qubit) for qubit in measured), default=0.0)
        return max(remaining.values(), default=0.0) + readout

    def steps(self, ops: Sequence[Op], measured: Iterable[int]) -> list[Step]:
        """The circuit from its end to its start, with each qubit's wait until its next gate or its readout."""
        # Times count back from the readout: when each qubit is next held by anything, and next used by a gate.
        held: dict[int, float] = defaultdict(float)
        used = dict.fromkeys(measured, 0.0)
        found: list[tuple[list[Op], list[float]]] = []
        runs: dict[int, tuple[list[Op], list[float]]] = {}
        for op in reversed(ops):
            on, length = op.qubits, self.seconds(op)
            end = max([held[qubit] for qubit in on])
            held.update(dict.fromkeys(on, end + length))
            # A wider gate runs only under a user's noise model, and is left out of the forecast.
            if op.name in FENCES or len(on) > 2:
                continue
            waits = [end - used.get(qubit, end) if length else 0.0 for qubit in on]
            if length:
                used.update(dict.fromkeys(on, end + length))
            if op.entangles:
                found.append(([op], waits))
                for qubit in on:
                    runs.pop(qubit, None)
            elif on[0] in runs and not waits[0]:
                runs[on[0]][0].append(op)
            else:
                runs[on[0]] = ([op], waits)
                found.append(runs[on[0]])
        return [Step(tuple(reversed(run)), tuple(waits)) for run, waits in found]

    def idle_faults(self, ops: Sequence[Op], measured: Iterable[int]) -> float:
        """The expected number of faults on waiting qubits."""
        waited: dict[int, float] = defaultdict(float)
        for step in self.steps(ops, measured):
            for qubit, wait in zip(step.ops[0].qubits, step.waits, strict=True):
                waited[qubit] += wait
        return sum(seconds * self.fault_rate(qubit) for qubit, seconds in waited.items())

    def to_json(self) -> dict[str, Any]:
        """As JSON values, for the store."""
        listed = {name: [[*on, time] for on, time in times.items()] for name, times in self.listed.items()}
        return vars(self) | {"listed": listed, "assumed": list(self.assumed)}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Timing:
        """The inverse of `to_json`."""
        listed = {name: {tuple(on): time for *on, time in rows} for name, rows in fields["listed"].items()}
        return cls(fields["typical"], listed, fields["tick"], fields["barriers"], tuple(fields["assumed"]))


def _kind(*figures: float) -> Timing:
    return Timing(dict(zip(_FIGURES, figures, strict=True)), assumed=tuple(_FIGURES))


# What a device of each kind is taken to be like where it does not say: medians of IBM's Heron and Eagle snapshots,
# of IQM's and Rigetti's chips, and of IonQ's Forte.
TUNABLE_COUPLERS = _kind(32e-9, 68e-9, 2e-6, 150e-6, 100e-6)
CROSS_RESONANCE = _kind(57e-9, 530e-9, 5e-6, 200e-6, 130e-6)
TUNABLE_QUBITS = _kind(30e-9, 50e-9, 2e-6, 35e-6, 15e-6)
TRAPPED_IONS = _kind(63e-6, 650e-6, 250e-6, 100.0, 1.0)
# A simulator's gates take no time, and its qubits can wait for ever.
TIMELESS = replace(_kind(0.0, 0.0, 0.0, 1e9, 1e9), assumed=())


def timing_of_kind(pulses: str, entangler: str) -> Timing:
    """That of the kind of hardware which has these native gates, named as in `Chip`."""
    if entangler in ("rzz", "rxx", "ryy"):
        return TRAPPED_IONS
    if entangler in ("ecr", "cx", "rzx"):
        return CROSS_RESONANCE
    return TUNABLE_COUPLERS if pulses == "sx" else TUNABLE_QUBITS
