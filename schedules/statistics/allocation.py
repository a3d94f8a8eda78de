"""How groups of strings share the shots.

Group G gets the share x_G. With c_P the size of string P's coefficient, `norm_shares` makes x_G proportional to
(sum over P in G of c_P^n)^(1/n), for n = 1 or 2. For disjoint groups of uncorrelated strings, n = 2 is Neyman's
allocation (Crawford et al., Quantum 5, 385, 2021). Where groups overlap, `optimal_shares` minimises the variance

    f = sum_P cost_P / x_P,   with x_P the sum of x_G over the groups that read P,

as in Jorgensen et al., "Variance reduction methods in the estimation of Pauli sums". The solver is ours. With the
score s_G = sum over P in G of cost_P / x_P^2, the step x_G *= sqrt(s_G), normalised, never raises f, and by
Cauchy-Schwarz no shares beat f^2 / max s_G. Momentum speeds it up, and restarts whenever f rises (O'Donoghue and
Candes, arXiv:1204.3982). `whole_shots` rounds by the method of largest remainders.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from schedules.pauli.bits import Floats, Ints

# The optimal allocation stops once it is proved to be within this fraction of the best, far below what
# any error bar shows. The cap on steps bounds its time where it converges slowly.
_TOLERANCE = 1e-5
_MOST_STEPS = 3000
# No share falls to zero, which would leave a string unread.
_LEAST_SHARE = 1e-30


def membership(groups: Sequence[Ints], terms: int) -> csr_array:
    """A (groups, terms) matrix with 1 where the group reads the term."""
    starts = np.concatenate([[0], np.cumsum([len(group) for group in groups])])
    return csr_array((np.ones(starts[-1]), np.concatenate(groups), starts), shape=(len(groups), terms))


def norm_shares(members: csr_array, magnitudes: Floats, power: int) -> Floats:
    """Shares in proportion to each group's l1 or l2 norm."""
    return _normalized((members @ (magnitudes / magnitudes.max()) ** power) ** (1 / power))


def optimal_shares(members: csr_array, costs: Floats) -> tuple[Floats, float]:
    """The shares that minimise f, and the fraction by which it can at most exceed its minimum."""
    costs = np.maximum(costs / costs.max(), _LEAST_SHARE) if costs.any() else np.ones(len(costs))
    readers = members.T.tocsr()
    best = shares = previous = norm_shares(members, np.sqrt(costs), 2)
    least, last, bound, run = np.inf, np.inf, 0.0, 0
    for _ in range(_MOST_STEPS):
        chances = readers @ shares
        value, scores = (costs / chances).sum(), members @ (costs / chances**2)
        bound = max(bound, value**2 / scores.max())
        if value < least:
            best, least = shares, value
        if least <= bound * (1 + _TOLERANCE):
            break
        run, last = run + 1 if value <= last else 0, value
        stepped = _normalized(shares * np.sqrt(scores))
        shares, previous = _normalized(stepped * (stepped / previous) ** (run / (run + 3))), stepped
    return best, max(float(least / bound - 1), 0.0)


def whole_shots(shares: Floats, shots: int) -> Ints:
    """Split exactly `shots`, at least one each and otherwise as nearly in proportion as can be."""
    ascending = np.sort(shares)
    # scales[k] turns shares into shots once the k smallest are raised to one shot each.
    scales = (shots - np.arange(len(shares))) / np.cumsum(ascending[::-1])[::-1]
    ideal = np.maximum(shares * scales.min(), 1)
    whole = np.floor(ideal).astype(np.int64)
    whole[np.argsort(whole - ideal, kind="stable")[: shots - whole.sum()]] += 1
    return whole


def largest_part(sizes: Floats, part: float) -> Ints:
    """The places of the largest `sizes`, in falling order, until they make up that `part` of the total."""
    order = np.argsort(-sizes, kind="stable")
    return order[np.cumsum(sizes[order]) - sizes[order] < part * sizes.sum()]


def _normalized(shares: Floats) -> Floats:
    floored = np.maximum(shares / shares.sum(), _LEAST_SHARE)
    return floored / floored.sum()
