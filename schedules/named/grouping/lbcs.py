"""The locally biased classical shadow (Hadfield, Bravyi, Raymond and Mezzacapo, arXiv:2006.15788)."""

import numpy as np
from scipy.special import logsumexp

from schedules.named.grouping.classical_shadow import uniform_odds
from schedules.pauli.bits import Floats
from schedules.pauli.strings import Paulis

_MOST_SWEEPS = 200


def biased_odds(strings: Paulis, magnitudes: Floats) -> Floats:
    """The odds of each qubit's letters that minimise the sum of c_P^2 / pi_P, the diagonal cost.

    The cost is convex, and its minimum over one qubit's odds has a closed form, so the qubits take turns.
    """
    odds, columns = uniform_odds(strings), np.ascontiguousarray(strings.letters().T)
    acted_on = [(qubit, np.flatnonzero(column)) for qubit, column in enumerate(columns) if column.any()]
    log_costs = 2 * np.log(np.maximum(magnitudes, np.finfo(float).tiny)) + np.log(3) * strings.support_sizes()
    for _ in range(_MOST_SWEEPS):
        before = logsumexp(log_costs)
        for qubit, rows in acted_on:
            letters = columns[qubit, rows]
            rest = log_costs[rows] + np.log(odds[qubit, letters])
            roots = np.sqrt(np.bincount(letters, np.exp(np.maximum(rest - rest.max(), -60)), 4))
            odds[qubit] = roots / roots.sum()
            log_costs[rows] = rest - np.log(odds[qubit, letters])
        if before - logsumexp(log_costs) < 1e-10:
            break
    return odds
