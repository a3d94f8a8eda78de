"""What a step's caller was given. It is stored, so that a replay gives the very same numbers in any later release."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from jobs.execution.loop import LOCK_PATIENCE
from jobs.results.assemble import result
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
        return [*accumulate((each["points"] * each["observables"] for each in self.problems), initial=0)][:-1]


def stored_answer(store: Store) -> Answer | None:
    """None until the caller has had one."""
    call = store.campaign().call
    if call is None or call.answer is None:
        return None
    facts, stored = arrays.decode(store.get(call.answer))
    return Answer(facts["problems"], **stored)


def estimated_answer(store: Store) -> Answer:
    """From the counts that have come."""
    results = [result(problem) for problem in problems_of(store)]
    rows = [row for each in results for row in each.rows]
    table = [
        [r.value, r.std_error, *(r.confidence_interval or (None, None)), r.prepared_value, r.systematic_error]
        for r in rows
    ]
    problems = [
        dict(zip(("points", "observables"), each.values.shape, strict=True))
        | {name: getattr(each, name) for name in _FACTS}
        for each in results
    ]
    answer = Answer(problems, np.array(table, float), np.zeros((0, 0)))
    if len(rows) > _MOST_COVARIANCES:
        return answer
    uses = (
        use._replace(first=start + use.first)
        for each, start in zip(results, answer.starts, strict=True)
        for use in each._uses
    )
    return replace(
        answer, covariance=joint_covariance([b for each in results for b in each.covariance], uses)
    )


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
