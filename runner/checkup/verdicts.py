"""What each result of a check says, with the likely cause of any fault."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from jobs.billing.money import charge, dollars, quoted_cost, spent
from jobs.results.rows import Result, Row
from jobs.storage.records import Job
from runner.api.campaign import Campaign
from runner.checkup.trials import MARKS

# A value fails beyond this many standard errors, which a sound device passes in all but one check in 500.
_ERRORS = 3.5
# Of a corrected value, this much may be missing because the few gates that prepare it are noisy.
_GATE_NOISE = 0.08
# IBM's own formula for a job's time is good to about this factor.
_DEARER = 1.5


@dataclass(frozen=True)
class Verdict:
    """`holds` is None where a fault that was found earlier leaves nothing to judge. `cause` explains a failure."""

    check: str
    holds: bool | None
    found: str
    cause: str = ""


def verdicts(campaigns: Mapping[str, Campaign], results: Mapping[str, Result]) -> Iterator[Verdict]:
    """From the ended campaigns of `plan_trials`, and their results."""
    if lacking := [lack for result in results.values() if not result.complete for lack in result.missing]:
        cause = "the provider did not finish the work, or the cap stopped it"
        yield Verdict("Jobs", False, lacking[0], cause)
    else:
        order = _order(campaigns["bits"], results["bits"])
        [dynamics], exact = results["dynamics"].rows, campaigns["dynamics"].status()["predicted_value"]
        others = (
            _signs(results["bits"]),
            _readout(results["readout"]),
            _gains(dynamics, exact),
            _value(dynamics, exact),
        )
        yield order
        yield from (
            verdict if order.holds else Verdict(verdict.check, None, "not judged") for verdict in others
        )
    yield _bill([job for campaign in campaigns.values() for job in campaign._store.jobs()])


def _order(campaign: Campaign, result: Result) -> Verdict:
    counts = sum((Counter(record["counts"]) for record in campaign.counts()), Counter[str]())

    def share(start: str, step: int) -> float:
        shots = sum(number for bits, number in counts.items() if bits[::step].startswith(start))
        return shots / counts.total()

    cause = "the qubits are not the ones that were asked for, or their readout is broken"
    if share("10", -1) > 0.6:
        cause = "the device returns its bits in reverse order"
    elif share("01", 1) > 0.6:
        cause = "the device returns 0 for 1 and 1 for 0"
    holds = all(MARKS[row.observable] * (row.value or 0) > 0.4 for row in result.rows[:2])
    found = f"qubits 0 and 1 read 1 and 0 in {share('10', 1):.0%} of the shots"
    return Verdict("Qubit order", holds, found, cause)


def _signs(result: Result) -> Verdict:
    row = result.rows[2]
    found = f"{row.observable} of an entangled pair gave {row.value:+.2f} for {MARKS[row.observable]:+}"
    cause = "a native gate turns the other way than its documents say, or the coupler is dead"
    return Verdict("Signs", MARKS[row.observable] * (row.value or 0) > 0.4, found, cause)


def _readout(result: Result) -> Verdict:
    def miss(row: Row) -> float:
        return abs((row.value or 0) - MARKS[row.observable]) - _ERRORS * (row.std_error or 0)

    row = max(result.rows, key=miss)
    values = f"{row.raw_value:+.2f} as read and {row.value:+.2f} corrected"
    found = f"{row.observable} gave {values}, for {MARKS[row.observable]:+}"
    cause = (
        "the readout is not the same in a calibration as after a circuit, or a gate is far worse than listed"
    )
    return Verdict("Readout", miss(row) < _GATE_NOISE, found, cause)


def _gains(row: Row, exact: float) -> Verdict:
    """At gain G the share of the signal that is left should be its G-th power. Here it must get halfway."""
    if not row.gains:
        return Verdict("Amplified gates", True, "the device has no noise to amplify")
    (_, once, first_error), (gain, amplified, error) = (entry.values() for entry in row.gains[:2])
    once, amplified, first_error, error = (figure / exact for figure in (once, amplified, first_error, error))
    found = f"{once:.0%} of the signal was left at gain 1, and {amplified:.0%} at gain {gain}"
    if once + _ERRORS * first_error > 1:
        return Verdict("Amplified gates", True, f"{found}: too little noise to tell whether repeats are kept")
    halfway = (once + max(once + 2 * first_error, 0) ** gain) / 2
    cause = "the provider's compiler cancels repeated gates, so --target ideal would remove no noise"
    return Verdict("Amplified gates", amplified - 2 * error < halfway, found, cause)


def _value(row: Row, exact: float) -> Verdict:
    value, error = row.value or 0, math.hypot(row.std_error or 0, row.systematic_error or 0)
    cause = "the gains do not amplify some noise, such as leakage, or that angles are wrong every time"
    found = f"{value:.3f} +/- {error:.3f} for {exact:.3f}"
    return Verdict("Noiseless value", abs(value - exact) <= _ERRORS * error, found, cause)


def _bill(jobs: list[Job]) -> Verdict:
    """Each job that was billed, beside the price that it was sent at."""
    billed, quoted = spent(jobs), sum(quoted_cost(job) for job in jobs if charge(job))
    found = f"{dollars(billed)} by the provider's account of its usage, for a quote of {dollars(quoted)}"
    cause = (
        "the device bills more than the quote: it takes longer, or counts more shots, than its figures say"
    )
    return Verdict("Bill", billed <= _DEARER * quoted + 0.005, found, cause)
