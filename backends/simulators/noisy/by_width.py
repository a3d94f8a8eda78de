"""Sampling native circuits with a device's noise, each by the method that suits its width and its gates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backends.compilation.operations import Program
from backends.protocol import Refused
from backends.simulators.noisy.channels import GateNoise, steps
from backends.simulators.noisy.density import outcome_chances
from backends.simulators.noisy.faults import noisy_clifford
from backends.simulators.noisy.trajectories import Trajectories
from backends.simulators.stim_sampler import sample_circuit
from schedules.statistics.counts import Counts

# Up to this width the noise is exact. A gate then takes 0.3 ms at most, and four times that with each further qubit.
EXACT_QUBITS = 8
# A trajectory of this rank takes about 2 GB.
_HIGHEST_RANK = 24
# The trajectories of one job may take about ten minutes.
_MOST_WORK = 6e10
# The faults of this many shots are held at a time, at a byte for each rotation and qubit.
_SHOTS_AT_ONCE = 1 << 18


def sample_noisy(
    programs: Sequence[Program],
    noise: GateNoise,
    *,
    shots: Sequence[int],
    seeds: Sequence[int],
) -> list[Counts]:
    """Run circuits on |0...0>: with exact noise up to `EXACT_QUBITS`, and beyond with each gate's noise twirled.

    Args:
        programs: The circuits.
        noise: The device's errors.
        shots: For each circuit.
        seeds: For each circuit, below 2^62.

    Returns:
        Each circuit's counts.

    Raises:
        Refused: The circuits are wide and far from Clifford, and would take too much memory or time.
    """
    results, work = [], 0.0
    for done, ((ops, measured), count, seed) in enumerate(zip(programs, shots, seeds, strict=True)):
        circuit = list(steps(ops))
        width = len({qubit for step in circuit for qubit in step[0].qubits}.union(measured))
        if width <= EXACT_QUBITS:
            chances = outcome_chances(circuit, measured[::-1], noise)
            frequencies = np.random.default_rng(seed).multinomial(count, chances)
            seen = np.flatnonzero(frequencies)
            results.append(Counts(len(measured), seen.astype(np.uint64)[:, None], frequencies[seen]))
        elif (clifford := noisy_clifford(circuit, measured, noise)) is not None:
            results.append(sample_circuit(clifford, count, seed))
        else:
            parts = []
            for start in range(0, count, _SHOTS_AT_ONCE):
                batch = min(_SHOTS_AT_ONCE, count - start)
                drawn = Trajectories(circuit, measured, noise, shots=batch, seed=seed + start)
                # What is left is taken to cost the same a circuit, or a shot, whichever comes to less.
                left = min((len(programs) - done) * count, sum(shots[done:])) - start
                _check(width, drawn.rank, work + drawn.work * left / batch)
                parts.append(drawn.counts())
                work += drawn.work
            results.append(Counts.merge(parts))
    return results


def _check(width: int, rank: int, work: float) -> None:
    if rank <= _HIGHEST_RANK and work <= _MOST_WORK:
        return
    problem, advice = "", ""
    if rank <= _HIGHEST_RANK:
        problem, advice = f" in under {work / _MOST_WORK * 10:,.0f} minutes", "take fewer shots, or "
    raise Refused(
        f"a snapshot cannot simulate the noise of this {width}-qubit circuit{problem}, because it is far from "
        f"Clifford: {advice}rehearse it with every angle at a multiple of pi/2, which runs at any width"
    )
