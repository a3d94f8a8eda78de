"""`braket_local`: the Braket SDK's own simulator, given the OpenQASM that its managed simulators get."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from backends.braket.capabilities import simulator_chip
from backends.braket.programs import to_qasm
from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.native import touching
from backends.protocol import Device, Limits, Request
from backends.simulators.in_process import LocalBackend, piece_seeds
from schedules.statistics.counts import Counts

QUBITS = 26


class BraketLocalBackend(ChipCompiler, LocalBackend):
    @cached_property
    def chip(self) -> Chip:
        return simulator_chip("braket_local", QUBITS)

    def describe(self) -> Device:
        return Device(self.chip.name, QUBITS, local=True, noisy=False, limits=Limits(mixed_shots=True))

    def run(self, request: Request) -> list[Counts]:
        """The SDK takes no seed, so it gives each circuit's probabilities and the shots are drawn here."""
        from braket.devices import LocalSimulator
        from braket.ir.openqasm import Program

        simulator = LocalSimulator("braket_sv")
        chances: dict[str, np.ndarray] = {}
        results, programs = [], self.programs(request)
        for piece, (ops, read), seed in zip(request.pieces, programs, piece_seeds(request), strict=True):
            source = to_qasm(touching(ops, read, self.chip), read, verbatim=False, probabilities=True)
            if source not in chances:
                found = simulator.run(Program(source=source), shots=0).result().values[0]
                chances[source] = found / found.sum()
            drawn = np.random.default_rng(seed).multinomial(piece.shots, chances[source])
            seen = np.flatnonzero(drawn)
            # Braket's first qubit is the highest bit of an index.
            results.append(Counts.from_bits(seen[:, None] >> np.arange(len(read))[::-1] & 1, drawn[seen]))
        return results
