"""Compile the kernels ahead of their first use: `python -m runner.precompile`.

Numba compiles a kernel for the types that it is called with, so this solves small problems that call each one.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from runner.terminal import progress_bars, say
from schedules.options import PlanOptions
from schedules.pauli.bits import pack
from schedules.pauli.observable import Observable, ObservableSet
from schedules.pauli.strings import Paulis
from schedules.pipeline import plan_schedule
from schedules.priors.states import State, VectorState
from schedules.priors.states.any_width import PropagatedState
from schedules.priors.states.clifford_frame import RotationCircuit
from schedules.priors.states.matrix_product import MatrixProductState
from schedules.priors.states.tebd import Chain
from schedules.statistics.counts import Counts
from schedules.statistics.moments import parity_means, shot_sums

# Small problems take paths that need no kernel. These are large enough not to.
_QUBITS, _STRINGS = 12, 400


def precompile() -> None:
    """Fill Numba's cache. Kernels that are there already are only loaded."""
    rng = np.random.default_rng(0)
    strings = Paulis.from_bits(*rng.random((2, _STRINGS, _QUBITS)) < 0.15)
    observable = Observable.from_terms(strings, 0.01 * rng.normal(size=_STRINGS))
    circuit = RotationCircuit(_QUBITS)
    circuit.rotate("Y", 0, 0.3)
    steps: list[Callable[[], object]] = [
        partial(_plan, observable),
        partial(_plan, observable, coupling="line", max_two_qubit_gates=2),
        partial(_plan, Observable.from_terms(strings[:12], np.ones(12)), groups="ilp"),
        partial(_plan, observable, groups="rlf"),
        partial(_ask, VectorState(rng.normal(size=2**_QUBITS)), strings),
        partial(_ask, MatrixProductState(Chain.zeros(_QUBITS).tensors), strings[:2]),
        partial(_ask, PropagatedState(circuit), strings[:2]),
        partial(_estimate, rng),
    ]
    with progress_bars() as progress:
        for done, step in enumerate(steps):
            progress("Trying small problems", done, len(steps))
            step()
    say("The kernels are compiled.")


def _plan(observable: Observable, **options: object) -> None:
    chosen = PlanOptions(effort="low", reference="0" * _QUBITS, **options)  # type: ignore[arg-type]
    plan_schedule(ObservableSet.of([observable]), chosen)


def _ask(state: State, strings: Paulis) -> None:
    state.covariance(strings)
    state.variances(strings, np.ones((1, len(strings))))


def _estimate(rng: np.random.Generator) -> None:
    bits = rng.random((400, 64)) < 0.5
    counts, masks = Counts.from_bits(bits), pack(bits)
    parity_means(counts, masks)
    shot_sums(counts, masks, np.ones((1, len(masks))))


if __name__ == "__main__":
    precompile()
