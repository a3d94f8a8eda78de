"""Whether Qiskit's `PauliEvolutionGate` becomes other gates than its name promises."""

from typing import Any

import numpy as np
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp

ONE_STEP = (
    "a PauliEvolutionGate whose terms do not commute is run as one first-order Trotter step, as Qiskit compiles "
    "it, and not as the exact exp(-itH) that Statevector applies. To choose the formula, give the gate a "
    "synthesis, such as SuzukiTrotter(reps=10); if one step is meant, pass circuit.decompose()"
)
# Each projector doubles a term's strings. Past this many, the terms are taken not to commute.
_MOST_PROJECTORS = 12
_BLOCK = 512


def is_one_rough_step(operation: Any) -> bool:
    """Whether this is an evolution with Qiskit's default synthesis, where prod exp(-it P) is not exp(-it sum P)."""
    if not isinstance(operation, PauliEvolutionGate):
        return False
    if type(operation.synthesis).__name__ != "LieTrotter" or operation.synthesis.reps != 1:
        return False
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    if len(parts) == 1 and len(parts[0]) == 1:
        return False
    labels = (term.bit_labels() for part in parts if isinstance(part, SparseObservable) for term in part)
    if any(sum(letter not in "XYZ" for letter in label) > _MOST_PROJECTORS for label in labels):
        return True
    sums = [SparsePauliOp.from_sparse_observable(p) if isinstance(p, SparseObservable) else p for p in parts]
    x = np.vstack([operator.paulis.x[operator.coeffs != 0] for operator in sums]).astype(np.float32)
    z = np.vstack([operator.paulis.z[operator.coeffs != 0] for operator in sums]).astype(np.float32)
    # P and Q anticommute where x_P . z_Q + z_P . x_Q is odd.
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK))
    return any(((x[rows] @ z.T + z[rows] @ x.T) % 2).any() for rows in blocks)
