"""`fake_<name>`: IBM's snapshot of a device, simulated with the noise that its calibration implies."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.target import chip_of
from backends.ibm.sampler import Suppression
from backends.ibm.snapshots import load_snapshot
from backends.ibm.usage import between_shots
from backends.protocol import Demand, Device, Limits, Prices, Refused, Request
from backends.simulators.in_process import LocalBackend, piece_seeds
from backends.simulators.noisy.by_width import sample_noisy
from backends.simulators.noisy.channels import GateNoise
from schedules.statistics.counts import Counts

if TYPE_CHECKING:
    from backends.ibm.local_sampler import LocalSampler


def open_fake(name: str, **options: Any) -> FakeBackend:
    """The backend for one of IBM's snapshots, by name. `options` are the fields of `Suppression`."""
    return FakeBackend(load_snapshot(name), **options)


class FakeBackend(ChipCompiler, LocalBackend):
    """IBM's Sampler runs the circuits only where its error suppression is asked for, since it is far slower.

    Args:
        snapshot: Anything with a `name` and a Qiskit `target`, such as one of IBM's fake backends.
        options: The fields of `Suppression`.
    """

    def __init__(self, snapshot: Any, **options: Any) -> None:
        super().__init__()
        self._snapshot = snapshot
        self._suppression = Suppression(**options)

    @cached_property
    def chip(self) -> Chip:
        return chip_of(self._snapshot.name, self._snapshot.target, pulses="sx")

    def describe(self) -> Device:
        chip, limits = self.chip, Limits(mixed_shots=True)
        prices = Prices(shot_seconds=self._pause + chip.timing.typical["readout"])
        qubits = len(chip.readout_errors)
        return Device(chip.name, qubits, True, chip.noisy, limits, prices, snapshot=chip.snapshot())

    def demands(self, request: Request) -> list[Demand]:
        """The time that the device would take, for a rehearsal."""
        timing = self.chip.timing
        return [Demand(self._pause + timing.duration(*program)) for program in self.programs(request)]

    def run(self, request: Request) -> list[Counts]:
        seeds = piece_seeds(request)
        programs, shots = self.programs(request), [piece.shots for piece in request.pieces]
        suppression = self._suppression.applied_to(request)
        if suppression == Suppression():
            try:
                return sample_noisy(programs, self._noise, shots=shots, seeds=seeds)
            except Refused:
                # Aer's matrix products hold some wide circuits of few layers.
                if not self._sampler.affords(programs, shots):
                    raise
        return self._sampler.run(programs, shots, seeds, suppression)

    @cached_property
    def _pause(self) -> float:
        snapshot = self._snapshot
        settings = snapshot.configuration() if hasattr(snapshot, "configuration") else snapshot
        return between_shots(snapshot.target, getattr(settings, "default_rep_delay", None))

    @cached_property
    def _noise(self) -> GateNoise:
        return GateNoise(self._snapshot.target)

    @cached_property
    def _sampler(self) -> LocalSampler:
        from backends.ibm.local_sampler import LocalSampler

        return LocalSampler(self._snapshot.target)
