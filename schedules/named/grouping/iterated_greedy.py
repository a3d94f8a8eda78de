"""Iterated greedy colouring (Culberson, 1992): the starting cover of column generation."""

import time

import numpy as np

from schedules.named.grouping.graph import first_fit
from schedules.named.grouping.maximalize import maximalize
from schedules.named.grouping.rlf import rlf
from schedules.pauli.bits import Ints
from schedules.pauli.strings import Paulis

# Passes without a gain after which the search stops; fewer for a short list of strings.
_PATIENCE = {"qwc": 30, "fc": 1500}


def small_cover(strings: Paulis, commutation: str, deadline: float, seed: int = 0) -> list[Ints]:
    """A cover by few maximal groups.

    First fit over the strings of RLF's groups, one group after another in any order, never needs more
    groups than there were, and sometimes needs fewer.
    """
    rng, groups, idle = np.random.default_rng(seed), rlf(strings, commutation), 0
    while idle < min(_PATIENCE[commutation], 3 * len(strings)) and time.monotonic() < deadline:
        largest_first = np.argsort([-len(group) for group in groups], kind="stable")
        order = (np.arange(len(groups))[::-1], largest_first, rng.permutation(len(groups)))[idle % 3]
        regrouped = first_fit(strings, commutation, np.concatenate([groups[index] for index in order]))
        groups, idle = regrouped, idle + 1 if len(regrouped) == len(groups) else 0
    return maximalize(strings, groups, commutation)
