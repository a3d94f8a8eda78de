"""The derandomised classical shadow (Huang, Kueng and Preskill, arXiv:2103.07510), without weights."""

import numpy as np

from schedules.pauli.bits import Ints
from schedules.pauli.strings import Paulis
from schedules.progress import Progress, silent

# X, Y and Z as `Paulis.letters` numbers them; a tie goes to the earlier.
_LETTERS = np.array([1, 3, 2])


def derandomized_shadow(strings: Paulis, progress: Progress = silent) -> list[Ints]:
    """Choose bases until every string is read; each group is all that its basis reads.

    Qubit by qubit, a basis takes the letter that would read the most unread strings on average if the
    remaining letters were random. A qubit that no unread string needs is measured in Z, where the authors' code
    has X: a molecule's largest terms hold only Z, and are then read more often.
    """
    letters, supports = np.ascontiguousarray(strings.letters().T), strings.support_sizes()
    unread = np.ones(len(strings), bool)
    groups = []
    while unread.any():
        progress("grouping", len(strings) - int(unread.sum()), len(strings))
        matching, unmatched = np.arange(len(strings)), supports
        for column in letters:
            here = column[matching]
            counted = unread[matching] & (here != 0)
            chances = 3.0 ** (unmatched[counted].min(initial=strings.qubits) - unmatched[counted])
            gains = np.bincount(here[counted], chances, 4)[_LETTERS]
            letter = _LETTERS[np.argmax(gains >= gains.max() * (1 - 1e-12)) if gains.any() else -1]
            kept = (here == 0) | (here == letter)
            matching, unmatched = matching[kept], (unmatched - (here != 0))[kept]
        groups.append(matching)
        unread[matching] = False
    return groups
