"""What a step's caller was given. It is stored, so that a replay gives the very same numbers in any later release."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from jobs.execution.loop import LOCK_PATIENCE
from jobs.results import assemble
from jobs.results.rows import Result, Row
from jobs.storage import arrays
from jobs.storage.lock import locked
from jobs.storage.problems import problems_of
from jobs.storage.store import Store
from schedules.pauli.bits import Floats
from schedules.statistics.sharing import joint_covariance

COLUMNS = ("value", "std_error", "low", "high", "prepared_value", "systematic_error")
# The covariance of more values than this would take more room than their counts.
_MOST_COVARIANCES = 1000
_FACTS = ("state", "shots", "warnings", "missing", "target", "controls")


@dataclass(frozen=True, eq=False)
class Answer:
    """The values of all a step's problems, one after another.

    Attributes:
        problems: For each, its numbers of `points` and `observables`, and the `_FACTS` of its `Result`.
        table: (values, `COLUMNS`), with NaN where there is no value.
        covariance: (values, values); empty if they are too many.
    """

    problems: list[dict[str, Any]]
    table: Floats
    covariance: Floats

    @property
    def starts(self) -> list[int]:
        """The number of each problem's first value."""
        sizes = [problem["points"] * problem["observables"] for problem in self.problems]
        return list(accumulate(sizes, initial=0))[:-1]


def joint_state(problems: Sequence[dict[str, Any]]) -> str:
    """That of several of an answer's problems, which are complete only if all are."""
    states = {problem["state"] for problem in problems}
    return next((state for state in ("running", "cancelled", "failed") if state in states), "complete")


def stored_answer(store: Store) -> Answer | None:
    """None until the caller has had one."""
    call = store.campaign().call
    if call is None or call.answer is None:
        return None
    facts, stored = arrays.decode(store.get(call.answer))
    return Answer(facts["problems"], **stored)


def estimated_answer(store: Store) -> Answer:
    """From the counts that have come."""
    results = [assemble.result(problem) for problem in problems_of(store)]
    table = [_columns(row) for result in results for row in result.rows]
    answer = Answer(list(map(_facts, results)), np.array(table, float), np.zeros((0, 0)))
    if len(table) > _MOST_COVARIANCES:
        return answer
    uses = (
        use._replace(first=start + use.first)
        for result, start in zip(results, answer.starts, strict=True)
        for use in result._uses
    )
    blocks = [block for result in results for block in result.covariance]
    return replace(answer, covariance=joint_covariance(blocks, uses))


def keep_answer(store: Store, answer: Answer) -> Answer:
    """Store the answer, unless another process has stored one; and return the one that counts."""
    if store.folder is None:
        return answer
    with locked(store.folder, LOCK_PATIENCE), store.transaction():
        header = store.campaign()
        if header.call and header.call.answer is None:
            data = arrays.encode(
                {"problems": answer.problems}, table=answer.table, covariance=answer.covariance
            )
            store.save(replace(header, call=replace(header.call, answer=store.put(data))))
    return stored_answer(store) or answer


def _columns(row: Row) -> list[float | None]:
    low, high = row.confidence_interval or (None, None)
    return [row.value, row.std_error, low, high, row.prepared_value, row.systematic_error]


def _facts(result: Result) -> dict[str, Any]:
    points, observables = result.values.shape
    return {"points": points, "observables": observables} | {name: getattr(result, name) for name in _FACTS}
