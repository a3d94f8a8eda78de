"""What every provider offers. Bitstrings cross this line in logical order, qubit 0 first."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from schedules.errors import InputError, RunnerError

if TYPE_CHECKING:
    from backends.circuits.preparation import Preparation
    from schedules.device.layout import Layout
    from schedules.mitigation.twirls import Twirl
    from schedules.schedule import Experiment
    from schedules.statistics.counts import Counts


class Unavailable(RunnerError):
    """The call had no effect and may work later: throttling, an offline device, a failed read."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Refused(RunnerError):
    """The call had no effect and repeating it will not help: a rejected job, missing credentials."""


class OutcomeUnknown(RunnerError):
    """The provider may or may not have accepted the job. Only `find` can tell."""


class UnknownJob(RunnerError):
    """The provider has neither a record of a job that it took nor its results."""


def causes(error: BaseException | None) -> list[BaseException]:
    """An error and those behind it. Clients hide the HTTP error with `from None`, and IonQ's in `_cause`."""
    found: list[BaseException] = []
    while isinstance(error, BaseException) and error not in found:
        found.append(error)
        error = getattr(error, "_cause", None) or error.__cause__ or error.__context__
    return found


@dataclass(frozen=True)
class Limits:
    """What one job may hold. A job runs each of its circuits the same number of shots.

    None is no limit. `shot_multiple` must divide the shots of a circuit. With `mixed_shots` (local
    simulators) each circuit has a shot count of its own, so nothing needs packing. A circuit is better off
    with at least `good_shots`. `max_gates` is for one circuit, and `max_bytes` and `max_seconds` for a job.
    Only a `stoppable` device obeys a job's own time limit. IQM refuses a circuit that is long beside its qubits'
    T2, so there an amplified one stays `within_t2`.
    """

    max_circuits: int | None = None
    min_shots: int = 1
    max_shots: int | None = None
    min_total_shots: int = 1
    max_total_shots: int | None = None
    shot_multiple: int = 1
    mixed_shots: bool = False
    jobs_per_minute: float | None = None
    good_shots: int = 1
    max_gates: int | None = None
    max_bytes: int | None = None
    max_seconds: int | None = None
    stoppable: bool = True
    within_t2: bool = False


@dataclass(frozen=True)
class Prices:
    """A job costs per_job + per_shot x shots + per_second x seconds, in US dollars.

    Its device time is estimated as job_seconds + shot_seconds x shots.
    """

    per_job: float = 0.0
    per_shot: float = 0.0
    per_second: float = 0.0
    job_seconds: float = 0.0
    shot_seconds: float = 0.0

    @property
    def free(self) -> bool:
        return not (self.per_job or self.per_shot or self.per_second)

    def seconds(self, shots: int) -> float:
        """The estimated device time of one job of `shots` shots in all."""
        return self.job_seconds + self.shot_seconds * shots

    def cost(self, shots: int) -> float:
        """The estimated price of one job of `shots` shots in all."""
        return self.per_job + self.per_shot * shots + self.per_second * self.seconds(shots)


@dataclass(frozen=True)
class Device:
    """A device as its provider describes it; all of it is JSON, for the store.

    A `local` one runs a job inside `submit` and remembers it only in this process. With `idempotent` the
    provider itself refuses a second job under one key. A new job may be missing from `find` for
    `listing_delay` seconds. `snapshot` has the graph, gates and errors. `account` names whoever is billed, who
    has `allowance` seconds of device time left, or no limit. An `unpriced` device may be paid for, but only its
    user can tell. Unless it is `searchable`, a job whose id was not learned cannot be found.
    """

    name: str
    qubits: int | None
    local: bool
    noisy: bool
    limits: Limits = Limits()
    prices: Prices = Prices()
    idempotent: bool = False
    listing_delay: float = 0.0
    status: str = "online"
    queue: int | None = None
    snapshot: dict[str, Any] = field(default_factory=dict)
    account: str | None = None
    allowance: float | None = None
    unpriced: bool = False
    searchable: bool = True


def listing_delay() -> float:
    """Neither provider states how late it may list a new job, so the wait is generous and can be set."""
    seconds = os.environ.get("PAULI_RUNNER_LISTING_DELAY", "120")
    if not seconds.replace(".", "", 1).isdecimal():
        raise InputError(f"PAULI_RUNNER_LISTING_DELAY must be a number of seconds, found {seconds!r}")
    return float(seconds)


@dataclass(frozen=True)
class CompiledState:
    """The state circuit, placed and compiled once. `program` is in the backend's own storable form.

    Logical qubit i ends on the device's qubit `positions[i]`. If it is twirled, it runs `in_step` or not:
    with a barrier after each layer and its waiting qubits echoed, or as the device schedules it. Unless its gates
    are the user's own, it `merges` the last ones with those of the measurement. `warnings` are not stored.
    """

    program: bytes
    positions: tuple[int, ...]
    layout: Layout
    two_qubit_gates: int = 0
    in_step: bool = False
    merges: bool = False
    warnings: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class CompiledExperiment:
    """What follows the state circuit, in native gates on the device's qubits, verified.

    With a `gain`, each piece twirls all the gates, the state circuit's too, and multiplies their noise by it.
    """

    program: bytes
    on_state: bool
    two_qubit_gates: int = 0
    gain: float = 0


@dataclass(frozen=True)
class Piece:
    """One circuit of a job. The job's other pieces may have other states, on other qubits.

    Logical qubit i gets an X just before its measurement if `flips[i]`.
    `excited` is a qubit that starts in |1>, or -1. The logical qubits' positions count first, then the others in use.
    """

    state: CompiledState
    experiment: CompiledExperiment
    shots: int
    flips: tuple[bool, ...] = ()
    twirl: Twirl | None = None
    excited: int = -1


@dataclass(frozen=True)
class Demand:
    """What one piece asks of the device: seconds for each shot, gates, and bytes of the request.

    Where the piece lets a job run beyond the device's `max_seconds`, it may run for `longest`.
    """

    shot_seconds: float = 0.0
    gates: int = 0
    size: int = 0
    longest: int = 0


@dataclass(frozen=True)
class Request:
    """A job, rebuilt the same from the store whenever it is needed.

    `key` is unique in the world, at most 48 letters, digits and hyphens. `created` is the Unix time at
    which it was written down. Simulators derive all their samples from `seed`. `max_seconds` caps the
    device time where the provider bills for it. A `paid` job must reach the device as one job. So that jobs
    can queue together, `previous` is the handle of the one sent before, and `more` says that others follow.
    """

    key: str
    created: float
    pieces: tuple[Piece, ...]
    seed: int
    max_seconds: float | None = None
    paid: bool = False
    previous: Handle | None = None
    more: bool = False


@dataclass(frozen=True)
class JobStatus:
    """`seconds`, `shots` and resource `units` are the provider's own account of usage, None while it has none.

    A job that `timed_out` was stopped at its time limit. A `waived` one is not billed at all.
    """

    state: Literal["queued", "running", "done", "failed", "cancelled"]
    message: str = ""
    retryable: bool = True
    seconds: float | None = None
    shots: int | None = None
    units: float | None = None
    timed_out: bool = False
    waived: bool = False


# JSON that lets any process find a job again. "id" is the provider's name for it.
Handle = Mapping[str, Any]


class Backend(Protocol):
    """Every method reports a provider's trouble as `Unavailable`, `Refused` or `OutcomeUnknown`."""

    def describe(self) -> Device:
        """The device and the account as they are now. Whatever is compiled or sent next is for this reading."""

    def compile_state(
        self, preparation: Preparation, *, seed: int, like: CompiledState | None = None
    ) -> CompiledState:
        """Place and compile the state circuit.

        Args:
            preparation: The state to make.
            seed: Of the search for a placement.
            like: An earlier state on this device, whose qubits are taken where that is possible.

        Raises:
            InputError: If the state does not fit the device.
        """

    def compile(self, state: CompiledState, experiments: Sequence[Experiment]) -> list[CompiledExperiment]:
        """Compile each experiment's layers to follow `state`.

        Any two logical qubits may share a gate; none is moved.
        """

    def submit(self, request: Request) -> Handle:
        """Send the job once, never more, and return what finds it again."""

    def find(self, key: str, created: float) -> Handle | None:
        """The job that was sent under `key`, no earlier than the Unix time `created`, if the provider lists one."""

    def poll(self, handle: Handle) -> JobStatus:
        """The job's state, and its usage once it has ended.

        Raises:
            UnknownJob: If the job is gone.
        """

    def fetch(self, handle: Handle, request: Request) -> list[Counts | None]:
        """For a job that has ended, in any way: each piece's counts as read (flips not undone), or None."""

    def cancel(self, handle: Handle) -> None:
        """Ask for the job to be stopped. Only `poll` shows whether it was.

        Raises:
            Refused: If the provider will not, which it also says of a job that has ended.
        """


class RemoteBackend(Backend, Protocol):
    """A backend whose device is not `local`."""

    def find(self, key: str, created: float, account: str | None = None) -> Handle | None:
        """As `Backend.find`, for a job that was sent from `account`; by default the present one.

        Raises:
            Refused: If that account cannot be searched, so that nothing is known.
        """

    def demands(self, request: Request) -> list[Demand]:
        """One for each piece, from the gates that would be sent. Nothing is sent.

        Raises:
            Refused: If a piece needs a qubit or coupler that the device has withdrawn.
        """
