"""The record of a campaign: its circuits, its jobs with their cost, and where it all came from."""

import hashlib
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from backends.protocol import Prices
from jobs.billing.money import dollars
from jobs.results.loading import load_schedule
from jobs.results.overview import JobLine, RoundLine, Status
from jobs.storage.codec import decode_state
from jobs.storage.log import timestamp
from jobs.storage.records import Header, Job, Round
from jobs.storage.store import Store
from runner.report.charts import gates_chart
from runner.report.markup import Markup, facts, listing, note, section, table, tag
from runner.wording.digits import counted
from runner.wording.quotes import jobs_to_show, usage_figures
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
        ("Shots", f"{info.shots:,}" + (f", of which {calibration:,} calibrate" if calibration else "")),
        ("Predicted saving", f"{saving:,.1f} {against}" if saving >= 1.05 else None),
        ("Mitigation", info.mitigation),
        ("Two-qubit gates", f"{gates.mean():.1f} in a measurement circuit on average, {gates.max()} at most"),
        ("Once compiled", native if placed and round_.summary.compiled else None),
        ("State circuit", counted(state.two_qubit_gates, "two-qubit gate") if state and placed else None),
        ("Device qubits", _positions(state.positions) if state and placed else None),
    ]
    chart = tag("figure", gates_chart(gates, shots))
    return section("Settings and gates", tag("div", facts(listed), chart, kind="columns"))


def _positions(positions: tuple[int, ...]) -> str:
    return ", ".join(map(str, positions[:_MOST_QUBITS])) + (", …" if len(positions) > _MOST_QUBITS else "")


def jobs_and_cost(status: Status, jobs: list[Job]) -> Markup:
    if not jobs:
        return section("Jobs and cost", note("No job has been sent."))
    prices = Prices(**jobs[-1].prices)
    rates = {"a job": prices.per_job, "a shot": prices.per_shot, "a second": prices.per_second}
    usage, cap = usage_figures(status), status.max_cost
    listed = [
        ("Jobs", ", ".join(f"{count:,} {state}" for state, count in status.job_states.items())),
        ("Shots", f"{status.shots:,} received of {status.planned_shots:,} planned"),
        ("Cost", dollars(status.cost) + ("" if cap is None else f" of at most {dollars(cap)}")),
        ("Prices", " + ".join(f"${rate:g} {unit}" for unit, rate in rates.items() if rate) or None),
        ("Provider's account", ", ".join(usage) or None),
    ]
    shown = jobs_to_show(status, _MOST_JOBS)
    several_rounds = any(job.round != 1 for job in shown)
    rows = [_job_row(job, status, several_rounds) for job in shown]
    header = ["Job", "Point", "Round", "State", "Circuits", "Shots", "Cost", "Sent", "Provider's id", "Note"]
    hidden = len(jobs) - len(rows)
    record = listing(
        f"Show {counted(len(rows), 'job')}",
        len(rows),
        table(header, rows, text=["State", "Sent", "Provider's id", "Note"]),
        note(f"{hidden:,} more are listed by runner status --json.") if hidden else None,
    )
    return section("Jobs and cost", facts(listed), record)


def _job_row(job: JobLine, status: Status, several_rounds: bool) -> list[object]:
    points = job.point if len(job.points) == 1 else f"{len(job.points):,} points"
    retry = f"Retries job {job.retry_of}." if job.retry_of else None
    return [
        job.job,
        points if status.points > 1 else None,
        job.round if several_rounds else None,
        tag("span", job.state, kind=f"state {job.state}"),
        f"{job.circuits:,}",
        f"{job.shots:,}" if job.shots == job.planned_shots else f"{job.shots:,} of {job.planned_shots:,}",
        dollars(job.cost) if status.cost else None,
        job.sent,
        job.provider_id and tag("code", job.provider_id),
        " ".join(filter(None, [retry, job.message])) or None,
    ]


def provenance(store: Store, header: Header, rounds: list[Round]) -> Markup:
    defaults = asdict(PlanOptions())
    options = {name: value for name, value in asdict(header.options).items() if value != defaults.get(name)}
    flags = [_flag(name, value) for name, value in (options | header.backend_options).items()]
    if header.adaptive:
        flags.append("--adaptive")
    used = [header.versions, *(round_.versions for round_ in rounds)]
    versions = dict.fromkeys(pair for packages in used for pair in packages.items())
    roles = dict.fromkeys(entry["role"] for entry in header.inputs)
    listed: list[tuple[str, object]] = [
        (role.capitalize(), _inputs(store, [entry for entry in header.inputs if entry["role"] == role]))
        for role in roles
    ]
    listed += [
        ("Options", tag("code", " ".join(flags)) if flags else "the defaults"),
        ("Seed", header.seed),
        ("Backend", header.backend),
        ("Planned", timestamp(header.created)),
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions)),
    ]
    return section("Provenance", facts(listed))


def _flag(name: str, value: object) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag} {value}"


def _inputs(store: Store, entries: list[dict[str, Any]]) -> Markup:
    """Objects have only the name of their class, so those of one class are counted."""
    alike = Counter((entry["name"], entry["blob"]) for entry in entries)
    lines = [
        tag("div", name, f" ({count:,} of them)" if count > 1 else None, _checksum(store, blob))
        for (name, blob), count in alike.items()
    ]
    return listing(f"Show {counted(len(entries), 'input')}", 2 * len(lines), lines)


def _checksum(store: Store, blob: str | None) -> Markup | None:
    return tag("small", f"SHA-256 {hashlib.sha256(store.get(blob)).hexdigest()}") if blob else None
