"""The classical shadow (Huang, Kueng and Preskill, arXiv:2002.08953)."""

import numpy as np

from schedules.pauli.bits import Floats
from schedules.pauli.strings import Paulis


def uniform_odds(strings: Paulis) -> Floats:
    """X, Z and Y equally often, on each qubit that some string acts on."""
    used = strings.letters().T.any(axis=1, keepdims=True)
    return np.where(used, [0, 1 / 3, 1 / 3, 1 / 3], [0.0, 0.0, 1.0, 0.0])
