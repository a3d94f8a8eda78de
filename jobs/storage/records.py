"""What the store holds, apart from bulk data. A field that is a `Digest` names a blob.

These fields are the store's format. A new one needs a default, so that older stores still open.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, is_dataclass
from functools import cache
from typing import Any, Literal, TypeAlias, get_args, get_type_hints

from schedules.description import PlanInfo
from schedules.options import PlanOptions

Digest: TypeAlias = str
JobState: TypeAlias = Literal["written", "sending", "queued", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Call:
    """The call of an optimisation that a campaign serves.

    `identity` stands for its inputs and those of all the calls before it, and `after` is the identity of the last
    of those. `max_cost` is the whole optimisation's. `answer` is what the caller was given, as JSON.
    """

    identity: str
    after: str
    max_cost: float | None = None
    answer: Digest | None = None


@dataclass(kw_only=True)
class Header:
    """The campaign as a whole.

    `inputs` has the `role`, `name` and `blob` of each input, and `fingerprint` identifies them together
    with the options. `device` is the backend's latest description. `seed` drives the twirls and the
    simulators. `nonce`, drawn with the first job, makes the job keys unique. `ceiling` caps the shots of
    each point of an adaptive campaign, and `added` is the latest addition of shots. `reduction` is what
    was cut from the state circuit before planning, if anything was. With `top_up`, a point that misses the
    precision gets more shots without a new order, within the cap and `ceiling`. `pace` is the `Slowdown` that
    earlier campaigns met on the device.

    A store may hold several problems that share its jobs, each with a header. `problems` then has the number of
    points before each of them, and a problem's own header has that number as `skipped`.
    """

    id: int = 1
    created: float
    fingerprint: str
    names: list[str]
    parameter_names: list[str]
    observables: Digest
    inputs: list[dict[str, Any]]
    options: PlanOptions
    seed: int
    versions: dict[str, str]
    warnings: list[str] = field(default_factory=list)
    backend: str | None = None
    backend_options: dict[str, Any] = field(default_factory=dict)
    device: dict[str, Any] | None = None
    prices: dict[str, float] = field(default_factory=dict)
    max_cost: float | None = None
    nonce: str | None = None
    adaptive: bool = False
    ceiling: int | None = None
    added: int | None = None
    cancelled: bool = False
    reduction: Digest | None = None
    top_up: bool = False
    pace: list[float] = field(default_factory=lambda: [1.0, 1.0])
    call: Call | None = None
    problems: list[int] = field(default_factory=list)
    skipped: int = 0


@dataclass(frozen=True, kw_only=True)
class StateFigures:
    """The state circuit as it will run.

    `fidelity` is the chance that no gate fails and no waiting qubit decays; None without noise. It lasts `seconds`,
    up to its readout. `assumed` names the figures that the device does not list, for which its kind's stand in.
    """

    qubits: int
    two_qubit_gates: int
    fidelity: float | None = None
    seconds: float | None = None
    assumed: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Point:
    """One state to measure. It is `closed` once an adaptive campaign will add nothing to it."""

    id: int = 0
    parameters: list[float]
    preparation: Digest | None
    compiled_state: Digest | None = None
    closed: bool = False
    figures: StateFigures | None = None


@dataclass(frozen=True, kw_only=True)
class CompiledGates:
    """Two-qubit gates on the device: in the state circuit, and in a measurement circuit."""

    state_two_qubit_gates: int
    two_qubit_gates_mean: float
    two_qubit_gates_max: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What is said of a schedule, so that saying it needs neither the schedule nor NumPy.

    `predicted_variances` has one entry for each observable. `compiled` is None until the round has jobs.
    """

    qubits: int
    terms: int
    settings: int
    calibrations: int
    calibration_shots: int
    two_qubit_gates_mean: float
    two_qubit_gates_max: int
    randomized: bool
    predicted_variances: list[float]
    info: PlanInfo
    pilot_shots: int = 0
    control_shots: int = 0
    compiled: CompiledGates | None = None

    @property
    def predicted_biases(self) -> list[float]:
        return self.info.predicted_bias or [0.0] * len(self.predicted_variances)

    @property
    def truncation_bounds(self) -> list[float]:
        return self.info.truncation_bound or [0.0] * len(self.predicted_variances)


@dataclass(kw_only=True)
class Round:
    """One schedule, run on one point. It weighs `share` against the other rounds of that point.

    `shots` has the shots of each part of the schedule, as packed, and `summary` what is printed of it.
    `layout` identifies what the planner knew of the device. A `final` round used up the share that was
    left. A round is `withdrawn` when it can give no estimate and another took its place. A `superseded` one
    counts with the shots that it has, and another took over the rest. While it is `piloting`, only its
    pilot's jobs are sent, since their counts choose the gains of the others.

    A part that is shared has this round's portion in `shots`, and its circuits run under the round and part that
    `borrowed` names. `earlier` has counts of the readout's calibration from the steps before, in an optimisation.
    """

    id: int = 0
    point: int
    schedule: Digest
    shots: list[int]
    summary: Summary
    layout: str
    share: float = 1.0
    final: bool = True
    withdrawn: bool = False
    superseded: bool = False
    piloting: bool = False
    device: Digest | None = None
    compiled_state: Digest | None = None
    experiments: Digest | None = None
    versions: dict[str, str] = field(default_factory=dict)
    borrowed: dict[str, list[int]] = field(default_factory=dict)
    earlier: Digest | None = None

    def source(self, part: int) -> tuple[int, int]:
        """The round and part under which one of this round's parts runs."""
        number, lent = self.borrowed.get(str(part), (self.id, part))
        return number, lent


@dataclass(kw_only=True)
class Job:
    """One provider job. It is `written` before it is sent, and `sending` while its fate is unknown.

    `doubted` is when a runner first found it in that state. `missing` lists the pieces that ended without
    shots; the job that runs them again has this one as its `parent`. The `usage_` fields are the
    provider's own account. Times are Unix times.

    `formula` is (seconds for the job, seconds for a shot) by the provider's formula, and `prices` has them as
    corrected by earlier jobs. `size` bounds the request's bytes. `longest` is the seconds after which the provider
    ends the job, where that is beyond its usual limit. A `waived` job is not billed. A `lost` one is
    gone from the provider, and is booked at the most that it can have cost. A `spoiled` one was still queued
    when its qubits went wrong, for the reason given, and any shots that it took are `discarded`. A `pilot`
    is never run again. The device `drifts` between jobs, unless it is a simulator or the job is from before format 3.

    `portions` pairs each round that the job serves with its part of the shots, and `round` is the first of them.
    """

    id: int = 0
    round: int
    key: str
    pieces: Digest
    circuits: int
    shots: int
    seed: int
    prices: dict[str, float]
    created: float
    max_seconds: int | None = None
    parent: int | None = None
    attempt: int = 1
    state: JobState = "written"
    sent: float | None = None
    doubted: float | None = None
    ended: float | None = None
    handle: dict[str, Any] | None = None
    cancel_sent: bool = False
    message: str = ""
    retryable: bool = True
    counts: Digest | None = None
    received: int = 0
    missing: list[int] = field(default_factory=list)
    usage_seconds: float | None = None
    usage_shots: int | None = None
    usage_units: float | None = None
    account: str | None = None
    formula: list[float] | None = None
    size: int = 0
    longest: int = 0
    timed_out: bool = False
    waived: bool = False
    lost: bool = False
    spoiled: str = ""
    discarded: int = 0
    cancel_refusal: str = ""
    pilot: bool = False
    drifts: bool = False
    portions: list[list[int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.portions = self.portions or [[self.round, self.shots]]

    @property
    def rounds(self) -> list[int]:
        return [number for number, _ in self.portions]

    def part_for(self, rounds: Collection[int]) -> float:
        """The part of the job's shots that serves some rounds."""
        own = set(rounds)
        return sum(shots for number, shots in self.portions if number in own) / self.shots

    @property
    def pending(self) -> bool:
        return self.state in ("written", "sending", "queued", "running")


def received(jobs: Iterable[Job]) -> int:
    """The shots that some jobs brought. Of a `Problem`'s jobs, its own part."""
    return round(sum(job.received * job.part_for(job.rounds) for job in jobs))


def from_json(kind: Any, fields: dict[str, Any]) -> Any:
    """The record `kind` from its stored fields. A field whose type is a dataclass is rebuilt as one."""
    nested = {
        name: from_json(inner, fields[name]) for name, inner in _nested(kind) if fields.get(name) is not None
    }
    return kind(**fields | nested)


def to_json(value: Any) -> Any:
    """`json.dumps`'s `default`, for the dataclasses and NumPy numbers inside a record."""
    return vars(value) if is_dataclass(value) else value.tolist()


@cache
def _nested(kind: Any) -> list[tuple[str, Any]]:
    hints = get_type_hints(kind).items()
    return [(name, inner) for name, hint in hints for inner in (hint, *get_args(hint)) if is_dataclass(inner)]
