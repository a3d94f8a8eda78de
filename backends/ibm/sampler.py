"""IBM's Sampler, set up alike for a device and for its snapshot.

It can add dynamical decoupling (Viola, Knill and Lloyd, Phys. Rev. Lett. 82, 2417, 1999) and Pauli twirls of the
two-qubit gates (Wallman and Emerson, Phys. Rev. A 94, 052325, 2016).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backends.compilation.operations import Program, wires_of
from backends.protocol import Request
from schedules.errors import InputError
from schedules.pauli.bits import from_octets
from schedules.statistics.counts import Counts

SEQUENCES = ("XX", "XpXm", "XY4")
# Each twirl is a circuit for IBM to load, which takes as long as dozens of shots: so it should get this many.
TWIRL_SHOTS = 32
# A twirled circuit's shots are a multiple of the first, so that they divide evenly. The second is IBM's default.
SHOT_MULTIPLE, MOST_TWIRLS = 8, 32
# Bounds on what the client sends, measured on circuits of 1 to 100 qubits for a device of 156. Decoupling pads every
# qubit of the device, and each layer of twirls brings its own graph of instructions.
_BYTES_A_CIRCUIT, _BYTES_A_GATE = 2000, 10
_DECOUPLING_BYTES_A_QUBIT, _DECOUPLING_BYTES_A_GATE = 70, 10
_TWIRL_BYTES_A_LAYER, _TWIRL_BYTES_A_QUBIT = 7000, 400


@dataclass(frozen=True)
class Suppression:
    """IBM's own error suppression. Its readout twirling stays off, because pieces bring their own flips."""

    dynamical_decoupling: str | None = None
    gate_twirling: bool = False

    def __post_init__(self) -> None:
        if self.dynamical_decoupling not in (None, *SEQUENCES):
            choices = ", ".join(SEQUENCES)
            raise InputError(
                f"unknown dynamical decoupling {self.dynamical_decoupling!r}: expected {choices}"
            )

    def applied_to(self, request: Request) -> Suppression:
        """The circuits of an extrapolation bring their own twirls, so the Sampler adds none."""
        twirled = any(piece.experiment.gain for piece in request.pieces)
        return replace(self, gate_twirling=False) if twirled else self

    def request_bytes(self, program: Program, device_qubits: int) -> int:
        """The most that a circuit adds to a request."""
        gates = len(program.ops) + len(program.positions)
        size = _BYTES_A_CIRCUIT + _BYTES_A_GATE * gates
        if self.dynamical_decoupling:
            size += _DECOUPLING_BYTES_A_QUBIT * device_qubits + _DECOUPLING_BYTES_A_GATE * gates
        if self.gate_twirling:
            depths = dict.fromkeys(wires_of(program.ops).union(program.positions), 0)
            for op in program.ops:
                if len(op.qubits) > 1:
                    depth = max(depths[qubit] for qubit in op.qubits) + op.entangles
                    depths.update(dict.fromkeys(op.qubits, depth))
            size += (max(depths.values()) + 1) * (_TWIRL_BYTES_A_LAYER + _TWIRL_BYTES_A_QUBIT * len(depths))
        return size

    def sampler(self, backend: Any, shots: int, *, entangling: bool = True) -> Any:
        """A Sampler that takes exactly `shots` shots; left to itself it rounds twirled shots up.

        Circuits that are not `entangling` have nothing to twirl. In local mode the Sampler would run one twirl of
        such a circuit, and fill the others with zeros.
        """
        from qiskit_ibm_runtime import Sampler

        sampler = Sampler(mode=backend)
        if self.dynamical_decoupling:
            sampler.options.dynamical_decoupling.enable = True
            sampler.options.dynamical_decoupling.sequence_type = self.dynamical_decoupling
        if self.gate_twirling and entangling:
            most = min(MOST_TWIRLS, shots // TWIRL_SHOTS)
            twirls = max((count for count in range(1, most + 1) if shots % count == 0), default=1)
            twirling = sampler.options.twirling
            twirling.enable_gates, twirling.enable_measure = True, False
            twirling.num_randomizations, twirling.shots_per_randomization = twirls, shots // twirls
        return sampler


def counts_of(pub_result: Any) -> Counts:
    """All the shots of one of the Sampler's results, from its register `c`."""
    bits = pub_result.data.c
    return counts_of_bits(bits.array.reshape(-1, bits.array.shape[-1]), bits.num_bits)


def counts_of_bits(octets: np.ndarray, qubits: int) -> Counts:
    """From (shots, bytes) of a `BitArray`, which keeps bit 0 last, in big-endian bytes."""
    words = from_octets(octets[:, ::-1])
    return Counts.merge([Counts(qubits, words, np.ones(len(words), np.int64))])
