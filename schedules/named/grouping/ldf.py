"""Largest degree first (Welsh and Powell, The Computer Journal 10, 85, 1967)."""

import numpy as np

from schedules.named.grouping.graph import degree_order, first_fit
from schedules.pauli.bits import Ints
from schedules.pauli.strings import Paulis

# Every plan is compared with LDF. Up to this many strings NumPy takes milliseconds, and nothing need be compiled.
_FEW_STRINGS = 1000


def ldf(strings: Paulis, commutation: str) -> list[Ints]:
    """Partition by first fit, taking the strings with the most conflicts first.

    Args:
        strings: Those to be grouped.
        commutation: "qwc" or "fc".

    Returns:
        Each group, as rows of `strings`.
    """
    if len(strings) > _FEW_STRINGS:
        return first_fit(strings, commutation, degree_order(strings, commutation))
    conflicts = strings.conflicts(commutation)
    order, homes = np.argsort(-conflicts.sum(axis=1), kind="stable"), np.zeros(len(strings), np.int64)
    barred = np.zeros_like(conflicts)  # (groups, strings)
    for string in order:
        homes[string] = barred[:, string].argmin()
        barred[homes[string]] |= conflicts[string]
    return [order[homes[order] == group] for group in np.unique(homes)]
