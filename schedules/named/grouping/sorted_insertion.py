"""Sorted insertion (Crawford, van Straaten, Wang, Parks, Campbell and Brierley, arXiv:1908.06942)."""

import numpy as np

from schedules.named.grouping.graph import first_fit
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis


def sorted_insertion(strings: Paulis, magnitudes: Floats, commutation: str) -> list[Ints]:
    """Partition by first fit, taking the strings of the largest magnitude first."""
    return first_fit(strings, commutation, np.argsort(-magnitudes, kind="stable"))
