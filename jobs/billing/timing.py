"""How much slower the device is than its provider's formula, learned from the campaign's own jobs.

The formula gives job i an overhead o_i and a time s_i for its shots, and the job takes

    t_i = a o_i + b s_i + noise.

(a, b) is the posterior mean under a normal prior about (1, 1). With two factors, a small pilot whose overhead
was rounded up to whole seconds does not inflate the estimate of a large round.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jobs.storage.records import Job

# Either factor may well be off by 1, and a device that is slow in one tends to be so in the other.
_PRIOR = np.array([[1.0, 0.3], [0.3, 1.0]])
# The noise: IBM rounds to whole seconds, and equal jobs differ by a few percent.
_NOISE_SECONDS, _NOISE_PART = 0.3, 0.05
# A job that was stopped is taken to need this many times its limit, so that it is never given the same again.
_AFTER_TIMEOUT = 1.5


@dataclass(frozen=True)
class Slowdown:
    """The factors a and b. Neither is below 1: too short an estimate gets a job stopped, too long a one is safe."""

    overhead: float = 1.0
    shots: float = 1.0

    def times(self, job_seconds: float, shot_seconds: float) -> dict[str, float]:
        """The fields of `Prices` that hold times, from the formula's figures in seconds."""
        return {"job_seconds": self.overhead * job_seconds, "shot_seconds": self.shots * shot_seconds}


def learn(jobs: Sequence[Job], pace: Sequence[float] = (1, 1)) -> Slowdown:
    """The slowdown that `jobs`, all of one campaign and in order, have shown, from an earlier one's `pace`."""
    factors = np.array(pace, float)
    if timed := [job for job in jobs if job.state == "done" and job.formula and job.usage_seconds]:
        quoted = np.array([_quoted_seconds(job) for job in timed])
        excess = np.array([job.usage_seconds for job in timed]) - quoted @ factors
        weighted = quoted.T / (_NOISE_SECONDS + _NOISE_PART * quoted.sum(axis=1)) ** 2
        factors += np.linalg.solve(np.linalg.inv(_PRIOR) + weighted @ quoted, weighted @ excess)
    factors = np.maximum(factors, 1)
    # Once a stopped job's work has been done by a later one, that one's time speaks for it.
    redone: set[int | None] = set()
    for job in reversed(jobs):
        if job.state == "done" or job.id in redone:
            redone.add(job.parent)
        elif job.timed_out and job.formula and (limit := job.max_seconds or job.usage_seconds):
            factors *= max(_AFTER_TIMEOUT * limit / (_quoted_seconds(job) @ factors), 1)
    return Slowdown(*factors.tolist())


def _quoted_seconds(job: Job) -> np.ndarray:
    return np.array(job.formula) * (1, job.shots)
