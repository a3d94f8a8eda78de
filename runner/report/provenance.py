"""The record of a campaign: its circuits, its jobs with their cost, and where it all came from."""

import hashlib
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from backends.protocol import Prices
from jobs.billing.money import dollars
from jobs.results.loading import load_schedule
from jobs.results.overview import RoundLine, Status
from jobs.storage.codec import decode_state
from jobs.storage.log import timestamp
from jobs.storage.records import Header, Job, Round
from jobs.storage.store import Store
from runner.report.charts import gates_chart
from runner.report.markup import Markup, facts, listing, note, section, table, tag
from runner.wording.digits import counted, duration
from schedules.options import PlanOptions

_MOST_JOBS, _MOST_QUBITS = 200, 64


def circuits(store: Store, round_: Round, info: RoundLine) -> Markup | None:
    """Of one round, which `info` describes as `status` does."""
    schedule = load_schedule(store, round_)
    if not schedule.settings:
        return None
    compiled = round_.compiled_state or store.points()[round_.point - 1].compiled_state
    state = decode_state(store.get(compiled)) if compiled else None
    placed = state is not None and (state.layout.edges is not None or state.layout.noisy)
    gates = np.array([setting.two_qubit_gates for setting in schedule.settings])
    shots = np.array([setting.shots for setting in schedule.settings], float)
    native = f"{info.two_qubit_gates_mean:.1f} on average, {info.two_qubit_gates_max} at most"
    calibration, saving = info.calibration_shots, info.saving or 0
    against = "times fewer shots than qubit-wise grouping with equal shots"
    listed = [
        ("Point", info.point if len(store.points()) > 1 else None),
        ("Round", f"{info.round}, the latest" if info.round > 1 else None),
        ("Method", info.method),
        ("Settings", f"{len(gates):,}"),
        ("Shots", f"{info.shots:,}" + f", of which {calibration:,} calibrate" * bool(calibration)),
        ("Predicted saving", f"{saving:,.1f} {against}" if saving >= 1.05 else None),
        ("Mitigation", info.mitigation),
        ("Two-qubit gates", f"{gates.mean():.1f} in a measurement circuit on average, {gates.max()} at most"),
        ("Once compiled", native if placed and round_.summary.compiled else None),
        ("State circuit", counted(state.two_qubit_gates, "two-qubit gate") if state and placed else None),
        ("Device qubits", _positions(state.positions) if state and placed else None),
    ]
    return section(
        "Settings and gates",
        tag("div", facts(listed), tag("figure", gates_chart(gates, shots)), kind="columns"),
    )


def _positions(positions: tuple[int, ...]) -> str:
    return ", ".join(map(str, positions[:_MOST_QUBITS])) + ", …" * (len(positions) > _MOST_QUBITS)


def jobs_and_cost(status: Status, jobs: list[Job]) -> Markup:
    if not jobs:
        return section("Jobs and cost", note("No job has been sent."))
    prices = Prices(**jobs[-1].prices)
    rates = {"a job": prices.per_job, "a shot": prices.per_shot, "a second": prices.per_second}
    seconds, shots, cap = status.usage_seconds, status.usage_shots, status.max_cost
    usage = [duration(seconds)] if seconds is not None else []
    usage += [counted(shots, "shot")] if shots is not None else []
    listed = [
        ("Jobs", ", ".join(f"{count:,} {state}" for state, count in status.job_states.items())),
        ("Shots", f"{status.shots:,} received of {status.planned_shots:,} planned"),
        ("Cost", dollars(status.cost) + ("" if cap is None else f" of at most {dollars(cap)}")),
        ("Prices", " + ".join(f"${rate:g} {unit}" for unit, rate in rates.items() if rate) or None),
        ("Provider's account", ", ".join(usage) or None),
    ]
    # Where not all fit, those that need attention are the ones to keep.
    shown = sorted(
        sorted(status.jobs, key=lambda job: job.state == "done")[:_MOST_JOBS],
        key=lambda job: job.job,
    )
    several_rounds = any(job.round != 1 for job in shown)
    rows = [
        [
            job.job,
            (job.point if len(job.points) == 1 else f"{len(job.points):,} points")
            if status.points > 1
            else None,
            job.round if several_rounds else None,
            tag("span", job.state, kind=f"state {job.state}"),
            f"{job.circuits:,}",
            f"{job.shots:,}" + f" of {job.planned_shots:,}" * (job.shots != job.planned_shots),
            dollars(job.cost) if status.cost else None,
            job.sent,
            job.provider_id and tag("code", job.provider_id),
            " ".join(filter(None, [f"Retries job {job.retry_of}." * bool(job.retry_of), job.message]))
            or None,
        ]
        for job in shown
    ]
    header = ["Job", "Point", "Round", "State", "Circuits", "Shots", "Cost", "Sent", "Provider's id", "Note"]
    hidden = len(jobs) - len(rows)
    record = listing(
        f"Show {counted(len(rows), 'job')}",
        len(rows),
        table(header, rows, text=["State", "Sent", "Provider's id", "Note"]),
        note(f"{hidden:,} more are listed by runner status --json.") if hidden else None,
    )
    return section("Jobs and cost", facts(listed), record)


def provenance(store: Store, header: Header, rounds: list[Round]) -> Markup:
    defaults = asdict(PlanOptions())
    options = {name: value for name, value in asdict(header.options).items() if value != defaults.get(name)}
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}")
        for name, value in (options | header.backend_options).items()
    ]
    used = [header.versions, *(each.versions for each in rounds)]
    versions = dict.fromkeys(pair for each in used for pair in each.items())
    roles = dict.fromkeys(each["role"] for each in header.inputs)
    listed: list[tuple[str, object]] = [
        (role.capitalize(), _inputs(store, [each for each in header.inputs if each["role"] == role]))
        for role in roles
    ]
    listed += [
        (
            "Options",
            tag("code", " ".join(flags + ["--adaptive"] * header.adaptive))
            if flags or header.adaptive
            else "the defaults",
        ),
        ("Seed", header.seed),
        ("Backend", header.backend),
        ("Planned", timestamp(header.created)),
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions)),
    ]
    return section("Provenance", facts(listed))


def _inputs(store: Store, entries: list[dict[str, Any]]) -> Markup:
    """Objects have only the name of their class, so those of one class are counted."""
    alike = Counter((each["name"], each["blob"]) for each in entries)
    lines = [
        tag("div", name, f" ({count:,} of them)" * (count > 1), _checksum(store, blob))
        for (name, blob), count in alike.items()
    ]
    return listing(f"Show {counted(len(entries), 'input')}", 2 * len(lines), lines)


def _checksum(store: Store, blob: str | None) -> Markup | None:
    return tag("small", f"SHA-256 {hashlib.sha256(store.get(blob)).hexdigest()}") if blob else None
