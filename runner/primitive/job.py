"""The job that `Estimator.run` returns: a view of the step that serves its pubs."""

from __future__ import annotations

import uuid
from typing import Any

import numpy as np
from qiskit.primitives import BasePrimitiveJob, DataBin, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import JobStatus

from jobs.optimisation.answers import COLUMNS, Answer, joint_state
from runner.primitive.messages import in_keywords
from runner.primitive.pubs import Batch
from runner.primitive.steps import Optimisation, Step
from schedules.pauli.bits import Floats

_STATUSES = {"running": JobStatus.RUNNING, "cancelled": JobStatus.CANCELLED, "failed": JobStatus.ERROR}


class EstimatorJob(BasePrimitiveJob):
    """Nothing runs in the background: the provider is asked only when a method is called."""

    def __init__(
        self, pubs: list[EstimatorPub], batches: list[list[Batch]], optimisation: Optimisation, step: Step
    ) -> None:
        super().__init__(str(uuid.uuid4()))
        self._pubs, self._batches, self._optimisation, self._step = pubs, batches, optimisation, step
        self._result: PrimitiveResult | None = None

    def result(self) -> PrimitiveResult:
        """Wait for the counts, and give a `PubResult` for each pub, as `Estimator.run` describes.

        Raises:
            RunnerError: The step ended without the counts for some value, or the optimisation was cancelled.
        """
        with self._optimisation.turn():
            if self._result is None:
                self._result = self._assembled(self._optimisation.finish(self._step))
            return self._result

    def status(self) -> JobStatus:
        """RUNNING while counts are to come; then CANCELLED or ERROR if the step ended so, and else DONE."""
        with self._optimisation.turn():
            return _STATUSES.get(self._optimisation.poll(self._step), JobStatus.DONE)

    def done(self) -> bool:
        return self.status() == JobStatus.DONE

    def running(self) -> bool:
        return self.status() == JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self.status() == JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        return not self.running()

    def cancel(self) -> None:
        """Stop the pending jobs. Their finished shots are kept.

        Raises:
            RunnerError: If the provider would not stop some.
        """
        with self._optimisation.turn():
            if self._step.campaign:
                self._step.campaign.cancel()

    def _assembled(self, answer: Answer) -> PrimitiveResult:
        problems = zip(answer.problems, answer.starts, self._step.folders, strict=True)
        results, order = [], []
        for pub, batches in zip(self._pubs, self._batches, strict=True):
            own, numbers = [next(problems) for _ in batches], np.zeros(pub.size, np.int64)
            for batch, (_, start, _) in zip(batches, own, strict=True):
                numbers[batch.cells] = start + batch.values
            columns = {
                name: column[numbers].reshape(pub.shape)
                for name, column in zip(COLUMNS, answer.table.T, strict=True)
            }
            folders = [folder for *_, folder in own if folder]
            results.append(_pub_result(pub, columns, [facts for facts, *_ in own], folders))
            order += numbers.tolist()
        covariance = answer.covariance[np.ix_(order, order)] if answer.covariance.size else None
        return PrimitiveResult(results, metadata={"version": 2, "covariance": covariance})


def _pub_result(
    pub: EstimatorPub, columns: dict[str, Floats], problems: list[dict[str, Any]], folders: list[str]
) -> PubResult:
    def all_of(name: str) -> list[Any]:
        return [entry for problem in problems for entry in problem[name]]

    metadata = {
        "target_precision": pub.precision,
        "shots": sum(problem["shots"] for problem in problems),
        "circuit_metadata": pub.circuit.metadata,
        "campaigns": folders,
        "state": joint_state(problems),
        "warnings": list(dict.fromkeys(map(in_keywords, all_of("warnings")))),
        "missing": list(map(in_keywords, all_of("missing"))),
        "target": problems[0]["target"] if problems else "prepared",
        "controls": all_of("controls"),
        "systematic_errors": columns["systematic_error"],
        "prepared_values": columns["prepared_value"],
    }
    return PubResult(DataBin(evs=columns["value"], stds=columns["std_error"], shape=pub.shape), metadata)
