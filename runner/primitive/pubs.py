"""From Qiskit's pubs to problems: sweeps whose points have the same observables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers import ObservablesArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike
from qiskit.primitives.containers.object_array import object_array
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

from jobs.storage.log import logger
from runner.api.inputs import Sources
from runner.readers import read_circuit, read_observable
from runner.readers.compiled import keep_physical
from schedules.errors import InputError
from schedules.pauli.bits import Ints
from schedules.pauli.observable import Observable

# Below this standard error, a hundred terms of 1e-8 that Qiskit dropped would show in the value.
_FINE_PRECISION = 1e-6


@dataclass(frozen=True)
class Batch:
    """One problem. Entry `cells[k]` of its pub's flattened result is its value number `values[k]`."""

    sources: Sources
    precision: float
    cells: Ints
    values: Ints


def batches_of(pub: EstimatorPub, observables: list[Observable]) -> Iterator[Batch]:
    """One for all the parameter values that are paired with the same observables."""
    precision, circuit = checked_precision(pub.precision), read_circuit(pub.circuit)
    keep_physical(observables, circuit)
    values = pub.parameter_values.as_array(pub.circuit.parameters)
    values = values.reshape(pub.parameter_values.size, circuit.num_parameters)
    points = np.arange(len(values)).reshape(pub.parameter_values.shape)
    if not circuit.num_parameters:
        points = np.zeros_like(points)
    indices = np.arange(len(observables)).reshape(pub.observables.shape)
    points, indices = (np.broadcast_to(array, pub.shape).ravel() for array in (points, indices))
    paired, sweeps = defaultdict(set), defaultdict(list)
    for point, index in zip(points.tolist(), indices.tolist(), strict=True):
        paired[point].add(index)
    for point in sorted(paired):
        sweeps[tuple(sorted(paired[point]))].append(point)
    for chosen, sweep in sweeps.items():
        parameters = dict(zip(pub.circuit.parameters, values[sweep].T.tolist(), strict=True)) or None
        sources = Sources([observables[index] for index in chosen], circuit=circuit, parameters=parameters)
        cells = np.flatnonzero(np.isin(points, sweep))
        rows, columns = np.searchsorted(sweep, points[cells]), np.searchsorted(chosen, indices[cells])
        yield Batch(sources, precision, cells, rows * len(chosen) + columns)


def checked_precision(precision: float | None) -> float:
    if precision is None or not 0 < precision < math.inf:
        raise InputError(f"shots give no exact value, so the precision must be positive; found {precision!r}")
    return float(precision)


def coerce(pub: EstimatorPubLike, precision: float) -> tuple[EstimatorPub, list[Observable]]:
    """The pub, and its observables in the order of their flattened array.

    Qiskit's own coercion drops terms under 1e-8 whatever their unit, and refuses a zero observable or an
    imaginary part that is only round-off. So it sees only identities of the observables' shape and widths.
    """
    if isinstance(pub, EstimatorPub | QuantumCircuit) or len(pub) < 2 or isinstance(pub[1], ObservablesArray):
        coerced = EstimatorPub.coerce(pub, precision)
        if checked_precision(coerced.precision) < _FINE_PRECISION:
            logger.warning(
                "Warning: Qiskit has dropped any term under 1e-8 from this pub; give it as a tuple to keep them."
            )
        return coerced, list(map(_observable, coerced.observables.sparse_observables_array().flat))
    array = object_array(pub[1], list_types=(PauliList,))
    observables = [_observable(source) for source in array.flat]
    for index, observable in zip(np.ndindex(array.shape), observables, strict=True):
        array[index] = SparseObservable.identity(observable.qubits)
    return EstimatorPub.coerce((pub[0], ObservablesArray(array), *pub[2:]), precision), observables


def _observable(source: Any) -> Observable:
    """From one of the forms that Qiskit allows in a pub."""
    if isinstance(source, str):
        source = SparseObservable.from_label(source)
    elif isinstance(source, Mapping) and source and all(isinstance(key, str | Pauli) for key in source):
        signed = [
            (key[:].to_label(), (-1j) ** key.phase) if isinstance(key, Pauli) else (key, 1) for key in source
        ]
        pairs = zip(signed, source.values(), strict=True)
        source = SparseObservable.from_list([(label, sign * value) for (label, sign), value in pairs])
    if not isinstance(source, Pauli | SparsePauliOp | SparseObservable):
        raise TypeError(
            f"a pub's observable cannot be a {type(source).__name__}; runner.estimate takes more forms"
        )
    return read_observable(source).observable
