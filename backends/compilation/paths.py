"""How much of a compiled circuit's noise reaches each Pauli string.

Followed back through the circuit, a string becomes a sum of Pauli paths (Aharonov et al., arXiv:2211.03999).
Depolarising noise damps a path at each gate on whose qubits it acts: by 4/3 of the average infidelity for two
qubits, and by twice it for one. A wait damps it as `timing` says. Paths are drawn at random with the squares of
their amplitudes, and a string's rate is the mean over them. That is exact for a Clifford circuit, and otherwise
good to a factor of two, as it ignores interference between paths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce

import numpy as np

from backends.circuits.conserved import pauli_matrices
from backends.compilation.chip import Chip
from backends.compilation.operations import Op, matrix
from backends.compilation.timing import TIMELESS, Step
from schedules.mitigation.state_noise import Paths
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis

# Paths for all strings together: the time then hardly depends on their number.
_PATHS = 1024
# A path that ends in X or Y adds nothing on |0...0>. Too few end in I and Z alone to keep only those, so each
# such letter just lowers a path's weight, by this factor.
_OFF_DIAGONAL = 0.5
# A string with few paths says little of their spread, so that of all strings counts as this many more.
_POOLED = 3


def trace_paths(ops: Sequence[Op], positions: Sequence[int], chip: Chip, strings: Paulis) -> Paths:
    """How fast each string's paths decay under the chip's listed noise, and on which qubits they begin.

    Args:
        ops: The state circuit, in native gates on the device's qubits.
        positions: The device's qubit for each qubit of `strings`.
        chip: Its errors and times.
        strings: Those that are measured at the end.
    """
    walk = _Walk(positions, strings)
    rates = np.zeros(walk.paths)
    for step in chip.timing.steps(ops, positions):
        on = step.ops[0].qubits
        for qubit, wait in zip(on, step.waits, strict=True):
            if wait:
                relaxation, dephasing = chip.timing.decay_rates(qubit)
                rates += (wait * np.array([0, dephasing, relaxation, dephasing]))[walk.letters[qubit]]
        rates += (2 if len(on) == 1 else 4 / 3) * sum(map(chip.error, step.ops)) * (walk.back(step) > 0)
    off_diagonal = (np.array([*walk.letters.values()]) & 1).sum(axis=0).reshape(len(strings), -1)
    weights = _OFF_DIAGONAL ** (off_diagonal - off_diagonal.min(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(values: np.ndarray) -> Floats:
        return (weights * values.reshape(weights.shape)).sum(axis=1)

    starts = np.column_stack([mean(walk.letters[qubit] > 0) for qubit in positions])
    means, freedom = mean(rates), 1 / (weights**2).sum(axis=1) - 1
    squares = (freedom + 1) * np.maximum(mean(rates**2) / np.maximum(means, 1e-150) ** 2 - 1, 0) * (means > 0)
    pooled = squares.sum() / max(freedom.sum(), 1e-9)
    return Paths(means, np.sqrt((squares + _POOLED * pooled) / (freedom + _POOLED)), starts)


def occupancies(ops: Sequence[Op], positions: Sequence[int], strings: Paulis) -> Iterator[tuple[Op, Floats]]:
    """Each two-qubit gate from the last, with (2, strings) chances that a path acts on each qubit before it."""
    walk = _Walk(positions, strings)
    for step in TIMELESS.steps(ops, positions):
        walk.back(step)
        if (op := step.ops[0]).entangles:
            acts = np.array([walk.letters[qubit] > 0 for qubit in op.qubits])
            yield op, acts.reshape(2, len(strings), -1).mean(axis=2)


class _Walk:
    """The paths' letters on each qubit, numbered as in `Paulis.letters`, string after string."""

    def __init__(self, positions: Sequence[int], strings: Paulis) -> None:
        letters = np.repeat(strings.letters(), int(np.clip(_PATHS // len(strings), 4, 256)), axis=0)
        self.paths, self._rng = len(letters), np.random.default_rng(0)
        self.letters: dict[int, Ints] = defaultdict(lambda: np.zeros(len(letters), np.int64))
        self.letters.update(zip(positions, letters.T.astype(np.int64), strict=True))

    def back(self, step: Step) -> Ints:
        """Move to before a step, and return what the paths were on its qubits after it."""
        on = step.ops[0].qubits
        after = self.letters[on[0]] + 4 * self.letters[on[1]] if len(on) == 2 else self.letters[on[0]]
        certain, bounds = _transitions(tuple((op.name, op.angles) for op in step.ops))
        before = self._drawn(bounds[after]) if certain is None else certain[after]
        self.letters.update(zip(on, (before & 3, before >> 2), strict=False))
        return after

    def _drawn(self, bounds: Floats) -> Ints:
        return (bounds < self._rng.random((self.paths, 1))).sum(axis=1)


@lru_cache(maxsize=4096)
def _transitions(run: tuple[tuple[str, tuple[float, ...]], ...]) -> tuple[Ints | None, Floats]:
    """Where U^-1 P U goes from each Pauli P: the one image if U is Clifford, and the cumulative chances."""
    unitary = reduce(np.matmul, [matrix(*gate) for gate in reversed(run)])
    paulis = pauli_matrices(len(unitary) // 2)
    images = (unitary.conj().T @ paulis @ unitary).reshape(len(paulis), -1)
    chances = (np.abs(images @ paulis.reshape(len(paulis), -1).conj().T) / len(unitary)) ** 2
    certain = chances.argmax(axis=1) if chances.max(axis=1).min() > 1 - 1e-9 else None
    return certain, chances.cumsum(axis=1)[:, :-1]
