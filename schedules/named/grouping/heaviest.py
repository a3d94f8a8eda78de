"""The heaviest group, by branch and bound. A set of strings is a Python integer, one bit a string."""

import time
from collections.abc import Iterator

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words


def heaviest_group(compatible: Words, weights: Floats, floor: float, deadline: float) -> Ints | None:
    """The heaviest group, or the heaviest found by the deadline; None if none weighs over `floor`.

    Strings that all conflict with each other add at most the weight of one of them, so splitting the
    candidates' weights among such sets bounds what the candidates can add.
    """
    fits, weight = [int.from_bytes(row.tobytes(), "little") for row in compatible], weights.tolist()
    best, stack = 0, [(np.inf, 0, 0.0, sum(1 << int(string) for string in np.flatnonzero(weights > 0)))]
    while stack and time.monotonic() < deadline:
        bound, chosen, total, candidates = stack.pop()
        if bound <= floor:
            continue
        if total > floor:
            best, floor = chosen, total
        unsplit = {string: weight[string] for string in _bits(candidates)}
        bound, passed = total, 0
        while candidates:
            rivals, rest = [], candidates
            while rest:
                rivals.append(rest.bit_length() - 1)
                rest &= ~fits[rivals[-1]]
            least = min(unsplit[string] for string in rivals)
            bound += least
            for string in rivals:
                unsplit[string] -= least
                if unsplit[string] <= 0:
                    if bound > floor:
                        stack.append(
                            (bound, chosen | 1 << string, total + weight[string], passed & fits[string])
                        )
                    passed |= 1 << string
                    candidates ^= 1 << string
    return np.array(list(_bits(best))) if best else None


def _bits(chosen: int) -> Iterator[int]:
    while chosen:
        yield (top := chosen.bit_length() - 1)
        chosen ^= 1 << top
