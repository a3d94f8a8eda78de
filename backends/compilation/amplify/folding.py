"""Twirled circuits in which all the noise is multiplied by a gain.

A layer L becomes L (L^-1 L)^k, with new frames for every copy (layer folding: Giurgica-Tiron et al.,
arXiv:2005.10921). Noise that is not amplified stays in an extrapolated value, so each copy has as many pulses on
each qubit as the layer itself, takes as long, and echoes the same waiting qubits. An echo is an X that is
applied or not at random (random dynamical decoupling: Viola and Knill, Phys. Rev. Lett. 94, 060502, 2005).

For a gain g, k is (g - 1) / 2 on average. If that is not whole, a random part of the layers gets one pair more.
Each circuit then has the same number of those, and each layer is among them in the same part of a draw's rows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from math import ceil, exp

from backends.compilation.amplify.frames import Spellings, folded_in_place, framed
from backends.compilation.amplify.layering import BARE, Layer, Layered, Run, into_layers
from backends.compilation.chip import Chip
from backends.compilation.native import most_pulses
from backends.compilation.operations import Op
from schedules.mitigation.twirls import Twirl, echo_flips, folded_pairs, gate_twirls

_gate_twirls, _echo_flips = lru_cache(maxsize=64)(gate_twirls), lru_cache(maxsize=64)(echo_flips)
# A listed T2 is measured with an echo. Without one, a qubit loses its phase about twice as fast.
_WITHOUT_ECHO = 2.0


def runs_in_step(ops: Sequence[Op], positions: Sequence[int], chip: Chip) -> bool:
    """Whether a circuit is less noisy in step, with its barriers and echoes, than as the device would schedule it.

    One with delays was timed by its author, and stays so.
    """
    if chip.as_written or not chip.timing.barriers or any(op.name == "delay" for op in ops):
        return False
    free, held = (one_twirl(ops, positions, chip, in_step=in_step) for in_step in (False, True))
    unechoed = exp((1 - _WITHOUT_ECHO) * chip.timing.idle_faults(free, positions))
    return chip.fidelity(held, positions) >= chip.fidelity(free, positions) * unechoed


def one_twirl(
    ops: Sequence[Op], positions: Sequence[int], chip: Chip, *, in_step: bool, gain: float = 1
) -> list[Op]:
    """A typical one of the circuit's twirls, from which its noise, length and size are predicted."""
    layers = into_layers(ops, (), positions, chip, in_step=in_step)
    return Folder(layers, chip).twirled(gain, Twirl(1, 2, 0), {})


class Folder:
    """Makes twirled and amplified copies of one circuit."""

    def __init__(self, circuit: Layered, chip: Chip) -> None:
        self._circuit, self._chip = circuit, chip
        self._spellings = lru_cache(maxsize=None)(lambda run, qubit: Spellings(run, qubit, chip))
        self._copies = [[self._copy(layer, kind) for kind in range(3)] for layer in circuit.layers]
        self._barrier = [Op("barrier", circuit.wires)] * circuit.in_step

    def twirled(
        self, gain: float, twirl: Twirl, flips: Mapping[int, bool], excited: int | None = None
    ) -> list[Op]:
        """The circuit in one twirl, up to a phase.

        Args:
            gain: At least 1.
            twirl: Which row of which draw.
            flips: For each qubit that is measured, whether it gets an X at the end.
            excited: A qubit that starts in |1>, which costs no pulse: its first run undoes an X that is not there.
        """
        layers, (draws, coins) = self._circuit.layers, self._random_bits(gain, twirl)
        frames: dict[int, int] = defaultdict(int, {} if excited is None else {excited: 1})
        ops: list[Op] = []
        gate = echo = 0
        folds = folded_pairs(twirl, len(layers), gain)
        for layer, kinds, pairs in zip(layers, self._copies, folds, strict=True):
            for qubit, run in layer.runs.items():
                if run.kept:
                    ops += folded_in_place(run, qubit, frames[qubit], pairs)
                    frames[qubit] &= 1
            ops += layer.barriers
            for copy in range(1 + 2 * pairs if layer.gates else 0):
                on_gates, echoed = kinds[copy and 2 - copy % 2]
                for (op, first, second, passage), draw in zip(on_gates, draws[copy][gate:], strict=False):
                    (a, b), (before_a, before_b, after_a, after_b) = op.qubits, passage[draw]
                    ops += first[frames[a], before_a]
                    ops += second[frames[b], before_b]
                    ops.append(op)
                    frames[a], frames[b] = after_a, after_b
                for place, (qubit, spellings) in enumerate(echoed, echo):
                    frame = frames[qubit] & ~1 | coins[copy][place]
                    ops += spellings[frames[qubit], frame]
                    frames[qubit] = frame
                ops += self._barrier
            gate, echo = gate + len(layer.gates), echo + len(layer.runs) + len(layer.waiting)
        for qubit, run in self._circuit.last.items():
            ops += self._spellings(run, qubit)[frames[qubit], int(flips.get(qubit, False))]
        return ops

    def _random_bits(self, gain: float, twirl: Twirl) -> tuple[list[list[int]], list[list[int]]]:
        """For each copy of the layers: the frames of every gate, and the flip of every qubit that may be echoed."""
        layers, copies = self._circuit.layers, 1 + 2 * ceil((gain - 1) / 2)
        gates = sum(len(layer.gates) for layer in layers)
        echoes = sum(len(layer.runs) + len(layer.waiting) for layer in layers)
        draws = _gate_twirls(twirl.seed, twirl.size, gates * copies)[twirl.row]
        coins = _echo_flips(twirl.seed, twirl.size, echoes * copies)[twirl.row]
        return draws.reshape(copies, gates).tolist(), coins.reshape(copies, echoes).tolist()

    def _copy(
        self, layer: Layer, kind: int
    ) -> tuple[list[tuple[Op, Spellings, Spellings, list[tuple[int, ...]]]], list[tuple[int, Spellings]]]:
        """A layer's gates with their runs and passages, and its other qubits with their runs.

        `kind` is 0 for the layer itself, 1 for its inverse, and 2 for its repeat.
        """
        spelled = {qubit: self._spellings(run, qubit) for qubit, run in self._runs(layer, kind)}
        gates = [
            (op, spelled.pop(op.qubits[0]), spelled.pop(op.qubits[1]), passage)
            for op, passage in (framed(op, inverse=kind == 1) for op in layer.gates)
        ]
        return gates, [(q, spellings) for q, spellings in spelled.items() if not layer.runs.get(q, BARE).kept]

    def _runs(self, layer: Layer, kind: int) -> Iterator[tuple[int, Run]]:
        for qubit, run in layer.runs.items():
            if run.kept or not kind:
                yield qubit, BARE if run.kept else run
            elif run.pulses == 1 and most_pulses(self._chip) == 2:
                # No one pulse leaves a qubit as it is, so the two copies take half a pulse less and more.
                yield qubit, Run((), kind - 0.5)
            else:
                yield qubit, Run((), run.pulses)
        yield from ((qubit, BARE) for qubit in layer.waiting)
