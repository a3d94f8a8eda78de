"""A Qiskit estimator primitive that runs each call as a campaign."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob
from qiskit.primitives.containers.estimator_pub import EstimatorPubLike

from jobs.billing.money import Quote, check_amounts
from runner.api.keywords import PlanKeywords, check_known
from runner.primitive.job import EstimatorJob
from runner.primitive.pubs import batches_of, checked_precision, coerce
from runner.primitive.steps import Arguments, Optimisation
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.progress import Progress


class Estimator(BaseEstimatorV2):
    """A Qiskit `BaseEstimatorV2` that reaches each pub's precision with as few shots as it can.

    It can stand wherever Qiskit's estimators do. As there, precision is one standard error of each value, where
    `runner.estimate` takes the half-width of an interval. Circuits need no transpiling; the observables of a
    transpiled one name its physical qubits. Observables that a pub pairs with the same parameter values share
    shots, and settings are reused from one run to the next, so keep one estimator for a whole optimisation.

    Args:
        backend: A name such as "aer", "fake_fez", "ibm_fez" or "braket:Garnet", or a Qiskit backend.
        default_precision: The standard error, in the observable's units, where neither a pub nor `run` sets one.
        out: The optimisation's folder, with a campaign for each call of `run`. An estimator that is made on it again
            returns the stored values for the same calls in the same order, and then goes on. Without it, calls on a
            simulator stay in memory and paid ones go to a new folder under ./campaigns.
        max_cost: A cap in US dollars on all that is spent in the folder, by any process or copy, retries included.
        confirm: Consent to paid work: True, or a function that is given each call's `Quote` and approves it.
        prices: Overrides any of the device's "per_job", "per_shot" and "per_second", in US dollars.
        progress: Called with (stage, done, total). By default long work shows on standard error.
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
        progress: Progress | None = None,
        **options: Unpack[PlanKeywords],
    ) -> None:
        check_known(options, PlanKeywords)
        check_amounts(max_cost, prices or {})
        if budget := sorted(options.keys() & {"shots", "precision", "confidence"}):
            raise InputError(
                f"an Estimator takes no {budget[0]}: give default_precision, or a precision to run"
            )
        arguments = Arguments(
            backend=backend,
            seed=PlanOptions(seed=options.pop("seed", None)).seed,
            options=dict(options),
            max_cost=max_cost,
            confirm=confirm,
            prices=dict(prices or {}),
            progress=progress,
        )
        self._default_precision = checked_precision(default_precision)
        self._optimisation = Optimisation(arguments, None if out is None else Path(out).expanduser())

    @property
    def default_precision(self) -> float:
        """The standard error that is aimed at where neither a pub nor `run` sets one."""
        return self._default_precision

    @property
    def totals(self) -> dict[str, Any]:
        """The `steps`, `jobs`, `circuits`, `shots`, device `seconds` and `cost` so far, by any process on the folder;
        `max_cost`; and the `folder`, or None while all is in memory."""
        return self._optimisation.totals()

    def run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> BasePrimitiveJob:
        """Plan every pub, then submit them all in as few jobs as the device allows.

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

            The result's own `metadata` has "covariance": that of all the pubs' values, flattened and in order, which
            covary where they share shots or a calibration. It is None for over 1,000 values.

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
        with self._optimisation.turn():
            precision = self._default_precision if precision is None else precision
            coerced = [coerce(pub, precision) for pub in pubs]
            batches = [list(batches_of(pub, observables)) for pub, observables in coerced]
            step = self._optimisation.begin([batch for of_pub in batches for batch in of_pub])
        return EstimatorJob([pub for pub, _ in coerced], batches, self._optimisation, step)
