"""A Qiskit estimator primitive that runs each pub as a campaign."""

from __future__ import annotations

import math
import os
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any, Unpack

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob
from qiskit.primitives.containers import ObservablesArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike
from qiskit.primitives.containers.object_array import object_array
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

from jobs.billing.money import Quote, check_amounts, dollars, exposure
from jobs.storage.codec import encode_observables
from jobs.storage.lifecycle import MOST_ATTEMPTS
from jobs.storage.log import logger
from runner.api.campaign import Campaign
from runner.api.functions import plan
from runner.api.keywords import PlanKeywords, check_known
from runner.estimator_job import Batch, EstimatorJob
from runner.readers import read_circuit, read_observable
from runner.readers.fit import keep_physical
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.observable import Observable, ObservableSet

# Enough for an optimiser's Hamiltonian and its auxiliary operators, without holding every plan of a long session.
_PLANS_KEPT = 32
# Below this standard error, a hundred terms of 1e-8 that Qiskit dropped would show in the value.
_FINE_PRECISION = 1e-6
# `plan` takes the half-width of an interval, and Qiskit's precision is one standard error.
_STANDARD_ERRORS = NormalDist().inv_cdf((1 + PlanOptions.confidence) / 2)


class Estimator(BaseEstimatorV2):
    """A Qiskit `BaseEstimatorV2` that reaches each pub's precision with as few shots as it can.

    It can stand wherever Qiskit's estimators do. As there, precision is one standard error of each value, where
    `runner.estimate` takes the half-width of an interval. Circuits need no transpiling; the observables of a
    transpiled one name its physical qubits. Observables that a pub pairs with the same parameter values share
    shots, and settings are reused from one run to the next, so keep one estimator for a whole optimisation.

    Args:
        backend: A name such as "aer", "fake_fez", "ibm_fez" or "braket:Garnet", or a Qiskit backend.
        default_precision: The standard error, in the observable's units, where neither a pub nor `run` sets one.
        out: A folder in which each campaign gets a folder of its own. Without it, campaigns on a simulator
            stay in memory and those on a provider go under ./campaigns.
        max_cost: A cap in US dollars on all the runs of this estimator together, retries included.
        confirm: Consent to paid work: True, or a function that is given each campaign's `Quote` and approves it.
        prices: Overrides any of the device's "per_job", "per_shot" and "per_second", in US dollars.
        **options: Keywords of `runner.plan`, such as `seed`, `target` or `mitigation`, apart from `shots`,
            `precision` and `confidence`. A seed repeats a whole sequence of runs, each with shots of its own.

    Raises:
        InputError: The precision, the cap or a price is out of range, or `options` sets a budget.
        TypeError: A keyword is unknown.

    Example:
        >>> import runner
        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> estimator = runner.Estimator("aer", default_precision=0.01, seed=1)
        >>> [result] = estimator.run([(bell, {"XX": 0.5, "ZZ": 1.0})]).result()
        >>> round(float(result.data.evs), 1), result.metadata["state"]
        (1.5, 'complete')
    """

    def __init__(
        self,
        backend: Any = "aer",
        *,
        default_precision: float = 0.015625,
        out: str | os.PathLike[str] | None = None,
        max_cost: float | None = None,
        confirm: bool | Callable[[Quote], bool] = False,
        prices: Mapping[str, float] | None = None,
        **options: Unpack[PlanKeywords],
    ) -> None:
        check_known(options, PlanKeywords)
        check_amounts(max_cost, prices or {})
        for name in sorted(options.keys() & {"shots", "precision", "confidence"}):
            raise InputError(f"an Estimator takes no {name}: give default_precision, or a precision to run")
        seed = PlanOptions(seed=options.pop("seed", None)).seed
        self._backend, self._default_precision, self._out = backend, _checked(default_precision), out
        self._max_cost, self._confirm, self._prices = max_cost, confirm, prices
        self._options: dict[str, Any] = dict(options)
        self._seeds = None if seed is None else np.random.default_rng(seed)
        self._plans: dict[Hashable, tuple[Campaign, int]] = {}
        self._spent = 0.0
        self._reserved: dict[Campaign, float] = {}
        self._lock = threading.RLock()

    @property
    def default_precision(self) -> float:
        """The standard error that is aimed at where neither a pub nor `run` sets one."""
        return self._default_precision

    def run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> BasePrimitiveJob:
        """Plan every pub, then submit them all.

        Args:
            pubs: Tuples of (circuit, observables[, parameter values[, precision]]), or `EstimatorPub` objects.
                Observables and parameter values are broadcast against each other by Qiskit's rules.
            precision: The standard error for the pubs that have none; by default `default_precision`.

        Returns:
            A job, whose `result()` waits for the counts and gives a `PubResult` for each pub. Its `data.evs` and
            `data.stds` are the values and their statistical standard errors, in the pub's shape. Its `metadata` has:

            - "state": "complete", or "cancelled" or "failed" if the values rest on only part of the shots;
            - "warnings" and "missing": what qualifies the values, in words. The logger "runner" gets them too;
            - "target": "prepared" or "ideal";
            - "prepared_values": the values before extrapolation to zero noise, in the pub's shape;
            - "systematic_errors": the allowance for that extrapolation's own error, which `stds` leaves out;
            - "controls": the circuits of known value that ran beside an extrapolation, as in `Result.controls`;
            - "shots", "target_precision", "circuit_metadata", and "campaigns", the folders that hold the counts.

        Raises:
            InputError: An input is unusable, paid work lacks consent, or the run would cost more than is left
                under `max_cost`.
            ValueError: A pub's shapes or widths do not fit each other.

        Example:
            >>> import runner
            >>> from qiskit.circuit import Parameter, QuantumCircuit
            >>> circuit = QuantumCircuit(1)
            >>> _ = circuit.ry(Parameter("angle"), 0)
            >>> pub = (circuit, [["Z"], ["X"]], [[0.0], [0.5], [1.0]])
            >>> runner.Estimator(seed=1).run([pub], precision=0.02).result()[0].data.evs.shape
            (2, 3)
        """
        coerced = [_coerce(pub, self._default_precision if precision is None else precision) for pub in pubs]
        with self._lock:
            batches = [list(self._batches(*each)) for each in coerced]
            campaigns = [batch.campaign for each in batches for batch in each]
            for campaign, cap in zip(campaigns, self._caps(campaigns), strict=True):
                if cap:
                    self._reserved[campaign] = cap
                campaign.submit(max_cost=cap, confirm=self._confirm, prices=self._prices)
        return EstimatorJob([pub for pub, _ in coerced], batches, self._lock)

    def _batches(self, pub: EstimatorPub, observables: list[Observable]) -> Iterator[Batch]:
        """One campaign for all the parameter values that are paired with the same observables."""
        precision = _checked(pub.precision)
        circuit = read_circuit(pub.circuit)
        keep_physical(observables, circuit)
        values = pub.parameter_values.as_array(pub.circuit.parameters)
        values = values.reshape(pub.parameter_values.size, circuit.num_parameters)
        points = np.arange(len(values)).reshape(pub.parameter_values.shape) * bool(circuit.num_parameters)
        indices = np.arange(len(observables)).reshape(pub.observables.shape)
        points, indices = (np.broadcast_to(each, pub.shape).ravel() for each in (points, indices))
        paired, sweeps = defaultdict(set), defaultdict(list)
        for point, index in zip(points.tolist(), indices.tolist(), strict=True):
            paired[point].add(index)
        for point in sorted(paired):
            sweeps[tuple(sorted(paired[point]))].append(point)
        for chosen, sweep in sweeps.items():
            parameters = dict(zip(pub.circuit.parameters, values[sweep].T, strict=True)) or None
            campaign = self._plan([observables[index] for index in chosen], circuit, parameters, precision)
            cells = np.flatnonzero(np.isin(points, sweep))
            yield Batch(
                campaign,
                cells,
                np.searchsorted(sweep, points[cells]),
                np.searchsorted(chosen, indices[cells]),
            )

    def _plan(
        self, observables: list[Observable], circuit: QuantumCircuit, parameters: Any, precision: float
    ) -> Campaign:
        """Reuse the settings of an earlier plan for these observables, and only refit weights and shots.

        An optimiser moves the state away from the one that the settings were chosen for, quickly at first.
        So they are chosen afresh on the 1st, 4th, 16th, 64th, ... use.
        """
        positions = tuple(circuit.layout.final_index_layout()) if circuit.layout else None
        key = (encode_observables(ObservableSet.of(observables)), precision, positions)
        start, uses = self._plans.pop(key, (None, 0))
        afresh = (uses + 1).bit_count() == 1 and (uses + 1).bit_length() % 2 == 1
        folder = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}"
        campaign = plan(
            observables,
            circuit,
            parameters=parameters,
            backend=self._backend,
            out=None if self._out is None else Path(self._out, folder),
            start=None if afresh else start,
            precision=precision * _STANDARD_ERRORS,
            seed=None if self._seeds is None else int(self._seeds.integers(2**31)),
            **self._options,
        )
        self._plans[key] = (campaign if afresh or start is None else start, uses + 1)
        if len(self._plans) > _PLANS_KEPT:
            del self._plans[next(iter(self._plans))]
        return campaign

    def _caps(self, campaigns: list[Campaign]) -> list[float | None]:
        """Each campaign's part of what is left under `max_cost`, with room for retries where there is any."""
        if self._max_cost is None:
            return [None] * len(campaigns)
        for campaign in list(self._reserved):
            if campaign.status()["state"] != "running":
                self._spent += sum(map(exposure, campaign._store.jobs()))
                del self._reserved[campaign]
        left = max(self._max_cost - self._spent - sum(self._reserved.values()), 0.0)
        costs = [campaign.submit(dry_run=True, prices=self._prices).cost for campaign in campaigns]
        if sum(costs) > left + 1e-9:
            raise InputError(
                f"nothing was sent: this run would cost {dollars(sum(costs))}, and {dollars(left)} is left of "
                f"max_cost={dollars(self._max_cost)}"
            )
        return [cost and cost * min(MOST_ATTEMPTS, left / sum(costs)) for cost in costs]


def _checked(precision: float | None) -> float:
    if precision is None or not 0 < precision < math.inf:
        raise InputError(f"shots give no exact value, so the precision must be positive; found {precision!r}")
    return float(precision)


def _coerce(pub: EstimatorPubLike, precision: float) -> tuple[EstimatorPub, list[Observable]]:
    """The pub, and its observables in the order of their flattened array.

    Qiskit's own coercion drops terms under 1e-8 whatever their unit, and refuses a zero observable or an
    imaginary part that is only round-off. So it sees only identities of the observables' shape and widths.
    """
    if isinstance(pub, EstimatorPub | QuantumCircuit) or len(pub) < 2 or isinstance(pub[1], ObservablesArray):
        coerced = EstimatorPub.coerce(pub, precision)
        if _checked(coerced.precision) < _FINE_PRECISION:
            logger.warning(
                "Warning: Qiskit has dropped any term under 1e-8 from this pub; give it as a tuple to keep them."
            )
        return coerced, [_observable(each) for each in coerced.observables.sparse_observables_array().flat]
    array = object_array(pub[1], list_types=(PauliList,))
    observables = [_observable(each) for each in array.flat]
    for index, each in zip(np.ndindex(array.shape), observables, strict=True):
        array[index] = SparseObservable.identity(each.qubits)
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
