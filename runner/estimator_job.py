"""The job that `Estimator.run` returns: a view of the campaigns behind its pubs."""

from __future__ import annotations

import uuid
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.primitives import BasePrimitiveJob, DataBin, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import JobStatus

from jobs.results.rows import Result
from jobs.storage.log import logger
from runner.api.campaign import Campaign, await_values
from schedules.errors import RunnerError
from schedules.pauli.bits import Floats, Ints

# A job is in the first of these states that any of its campaigns is in.
_STATUSES = {"running": JobStatus.RUNNING, "cancelled": JobStatus.CANCELLED, "failed": JobStatus.ERROR}


@dataclass(frozen=True)
class Batch:
    """Entry `cells[k]` of a pub's flattened result is the campaign's `observables[k]` at its `points[k]`."""

    campaign: Campaign
    cells: Ints
    points: Ints
    observables: Ints


class EstimatorJob(BasePrimitiveJob):
    """Nothing runs in the background: the provider is asked only when a method is called."""

    def __init__(
        self, pubs: list[EstimatorPub], batches: list[list[Batch]], lock: AbstractContextManager[Any]
    ) -> None:
        super().__init__(str(uuid.uuid4()))
        self._pubs, self._batches, self._lock = pubs, batches, lock
        self._campaigns = [batch.campaign for each in batches for batch in each]
        self._result: PrimitiveResult | None = None

    def result(self) -> PrimitiveResult:
        """Wait for every campaign, and give a `PubResult` for each pub, as `Estimator.run` describes.

        Raises:
            RunnerError: A campaign ended without the counts for some value.
        """
        with self._lock:
            if self._result is None:
                self._result = PrimitiveResult(
                    map(_collect, self._pubs, self._batches), metadata={"version": 2}
                )
            return self._result

    def status(self) -> JobStatus:
        """RUNNING while any campaign is; then CANCELLED or ERROR if any ended so, and else DONE."""
        with self._lock:
            states = {_state(campaign) for campaign in self._campaigns}
        return next((status for state, status in _STATUSES.items() if state in states), JobStatus.DONE)

    def done(self) -> bool:
        return self.status() == JobStatus.DONE

    def running(self) -> bool:
        return self.status() == JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self.status() == JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        return not self.running()

    def cancel(self) -> None:
        """Stop the pending jobs of every campaign. Their finished shots are kept.

        Raises:
            RunnerError: If a provider would not stop some. The other campaigns are cancelled all the same.
        """
        refusals = []
        with self._lock:
            for campaign in self._campaigns:
                try:
                    campaign.cancel()
                except RunnerError as error:
                    refusals.append(str(error))
        if refusals:
            raise RunnerError("\n".join(refusals))


def _state(campaign: Campaign) -> str:
    state = campaign.status()["state"]
    return campaign.collect().state if state == "running" else state


def _collect(pub: EstimatorPub, batches: list[Batch]) -> PubResult:
    results = [_awaited(batch.campaign) for batch in batches]

    def gathered(name: str) -> Floats:
        """One field of the rows, in the pub's shape."""
        array = np.zeros(pub.size)
        for batch, result in zip(batches, results, strict=True):
            column = np.array([getattr(row, name) for row in result.rows], float)
            array[batch.cells] = column.reshape(result.rows[-1].point, -1)[batch.points, batch.observables]
        return array.reshape(pub.shape)

    metadata = {
        "target_precision": pub.precision,
        "shots": sum(result.shots for result in results),
        "circuit_metadata": pub.circuit.metadata,
        "campaigns": [str(batch.campaign.folder) for batch in batches if batch.campaign.folder],
        "state": next((state for state in _STATUSES if any(r.state == state for r in results)), "complete"),
        "warnings": list(dict.fromkeys(warning for result in results for warning in result.warnings)),
        "missing": [lack for result in results for lack in result.missing],
        "target": results[0].target if results else "prepared",
        "controls": [control for result in results for control in result.controls],
        "systematic_errors": gathered("systematic_error"),
        "prepared_values": gathered("prepared_value"),
    }
    return PubResult(DataBin(evs=gathered("value"), stds=gathered("std_error"), shape=pub.shape), metadata)


def _awaited(campaign: Campaign) -> Result:
    """Whatever qualifies the values is logged too, because an optimiser never reads the metadata."""
    result = await_values(campaign)
    for warning in result.warnings:
        if warning not in campaign._warned:
            logger.warning("Warning: %s", warning)
            campaign._warned.add(warning)
    if not result.complete:
        lacking = f" ({'; '.join(result.missing)})" if result.missing else ""
        where = f" It is in {campaign.folder}." if campaign.folder else ""
        logger.warning(
            "Warning: the values come from a campaign that ended as %s%s.%s", result.state, lacking, where
        )
    return result
