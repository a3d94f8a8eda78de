"""A campaign and its steps. What `status` does not need is imported by the method that does."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, Unpack

from jobs.billing.money import Quote, check_amounts, unaccounted
from jobs.link import Link
from jobs.results.overview import Status, status
from jobs.storage.folder import install, spare_folder
from jobs.storage.lock import locked
from jobs.storage.log import logger
from jobs.storage.problems import open_problem
from jobs.storage.reduction import cones_of, shots_per_cone
from jobs.storage.store import Store
from runner.api.keywords import BackendKeywords, check_known, given
from runner.output import replacing
from runner.terminal import shown
from schedules.errors import InputError, RunnerError
from schedules.options import PlanOptions
from schedules.progress import Progress, silent

if TYPE_CHECKING:
    from backends.protocol import Device
    from jobs.execution.cancellation import Cancellation
    from jobs.results.rows import Result

# Seconds that `submit` waits for another runner to finish with the campaign.
_SUBMIT_PATIENCE = 20.0


class _DryRun(Exception):
    """Undoes the transaction of a dry run."""


class Campaign:
    """A plan, its jobs and their counts. Get one from `runner.plan` or `Campaign.open`.

    Every step can be interrupted and repeated, in this process or another, without repeating paid work.

    Example:
        >>> import runner
        >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=10_000, seed=1)
        >>> campaign.submit("aer").shots
        10000
        >>> round(campaign.collect(wait=True).value, 1)
        -1.1
    """

    def __init__(self, store: Store, link: Link | None = None) -> None:
        self._store, self._link = store, link
        self._warned: set[str] = set()

    @classmethod
    def open(cls, folder: str | os.PathLike[str] = "campaign", *, backend: Any = None) -> Campaign:
        """Take up the campaign that is kept in a folder. No provider is contacted.

        Args:
            folder: As given to `plan` as `out`.
            backend: Needed only for jobs on a Qiskit backend object that its name alone cannot reach.

        Returns:
            The campaign, as its last runner left it.

        Raises:
            InputError: If the folder holds no campaign.
            RunnerError: If its store is damaged, or of a newer format.

        Example:
            >>> import runner, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     _ = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000, out=folder)
            ...     runner.Campaign.open(folder).status()["state"]
            'planned'
        """
        store = open_problem(Path(folder).expanduser())
        return cls(store, None if backend is None else Link(backend, store.campaign().backend_options))

    @property
    def folder(self) -> Path | None:
        """Where the campaign is kept; None while it is only in memory."""
        return self._store.address

    def submit(
        self,
        backend: Any = None,
        *,
        circuit: Any = None,
        state: Any = None,
        shots: int | None = None,
        adaptive: bool = False,
        seed: int | None = None,
        dry_run: bool = False,
        max_cost: float | None = None,
        confirm: bool | Callable[[Quote], bool] = False,
        prices: Mapping[str, float] | None = None,
        progress: Progress | None = None,
        **options: Unpack[BackendKeywords],
    ) -> Quote:
        """Send whatever has not been sent: the plan, added shots, or work that failed or was cancelled.

        Consent is given for an account, a device and a price, and covers retries and later rounds. If the account
        changes or the price rises, nothing more is sent until `submit` is confirmed again. A campaign in memory
        is first written to `./campaigns`, unless its device is a free local one.

        Args:
            backend: A name such as "aer", "ibm_fez" or "braket:Garnet", or a Qiskit backend object. By default
                the campaign's own. While no shot is taken, the plan is made again for another device.
            circuit: The state circuit, for a campaign that was planned without one.
            state: In place of `circuit`, on a simulator: "ground", or amplitudes.
            shots: For each point. The budget of a campaign without jobs, or shots to add to a finished one.
            adaptive: Run a pilot, plan again from its counts, and go on in rounds.
            seed: Reproduces the twirls, and the shots of a simulator.
            dry_run: Return the quote, and change nothing.
            max_cost: In US dollars. Caps the whole campaign from now on.
            confirm: Needed for paid work: True, or a function that is shown the quote and returns whether to go on.
            prices: In US dollars, in place of the device's: any of `per_job`, `per_shot` and `per_second`.
            progress: Called with (stage, done, total).
            **options: The device's limits `max_shots` and `max_circuits`, if it does not state them. For IBM,
                `dynamical_decoupling` ("XX", "XpXm" or "XY4") and `gate_twirling`. For Braket,
                `s3_bucket` and `reservation` (an ARN, or "none"). The campaign remembers them.

        Returns:
            The quote for the jobs that were waiting to be sent. On a local simulator they have run by now.

        Raises:
            InputError: If consent is lacking, the work exceeds `max_cost` or the account's allowance, or an
                argument does not suit the campaign or the device.
            RunnerError: If the provider refuses a job or stays out of reach. Repeating the call goes on from there.

        Example:
            >>> import runner
            >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000)
            >>> campaign.submit("aer", max_cost=5, confirm=lambda quote: quote.cost < 1).shots
            1000
            >>> campaign.submit(shots=3000).shots
            3000
        """
        from jobs.execution import loop
        from jobs.rounds.order import Order
        from runner.api.ordering import is_paid, place_order, warnings_of

        check_known(options, BackendKeywords)
        check_amounts(max_cost, prices or {})
        PlanOptions(shots=shots, seed=seed)
        link, device = self._reach(backend, given(options, BackendKeywords))
        if self.folder is None and is_paid(device, prices or {}) and not dry_run:
            self._keep_on_disk()
        store = self._store.whole
        with shown(progress) as showing:
            with locked(store.folder, _SUBMIT_PATIENCE), suppress(_DryRun), store.transaction():
                store.verify()
                new_state = None
                if circuit is not None or state is not None:
                    from runner.api.late_state import supply_state

                    new_state = supply_state(store, circuit, state)
                order = Order(
                    shots=shots_per_cone(shots and int(shots), len(cones_of(store, store.campaign()))),
                    adaptive=adaptive,
                    seed=seed and int(seed),
                    max_cost=max_cost,
                    prices=dict(prices or {}),
                    new_state=new_state,
                )
                if new_state is None:
                    self._warned.update(warnings_of(self._store))
                consent = None if dry_run else confirm or False
                quote = place_order(self._store, link, device, order, consent, showing, self._warned)
                if dry_run:
                    raise _DryRun
            if not dry_run:
                self._link = link
                loop.drive(store, link, "sent", showing)
        return quote

    def collect(self, *, wait: bool = False, progress: Progress | None = None) -> Result:
        """Gather the counts that are ready, send any retries and later rounds, and estimate.

        Args:
            wait: Go on until nothing is pending, however long the provider is out of reach.
            progress: Called with (stage, done, total).

        Returns:
            The estimates so far. Its `state` says whether more is to come, and `missing` what is lacking.

        Raises:
            InputError: If more work needs a decision, as when the account or the price has changed. The message
                says what to do.
            RunnerError: If the provider refuses a call. Counts that were gathered are kept.

        Example:
            >>> import runner
            >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000)
            >>> _ = campaign.submit("aer")
            >>> result = campaign.collect(wait=True)
            >>> result.state, result.shots
            ('complete', 1000)
        """
        from jobs.execution import loop
        from jobs.results.assemble import result

        store = self._store.whole
        store.verify()
        with shown(progress) as showing:
            if loop.is_running(store) or any(map(unaccounted, store.jobs())):
                self._link = self._connect(None, {})
                loop.settle(store, self._link, showing, wait=wait)
            return result(self._store, showing)

    def status(self) -> dict[str, Any]:
        """The plan, the jobs and their usage as of the last `collect`; the provider is not asked.

        Returns:
            What `runner status --json` prints, such as `state`, `shots`, `cost`, `rounds` and `jobs`.

        Raises:
            RunnerError: If the store is damaged.

        Example:
            >>> import runner
            >>> runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000).status()["planned_shots"]
            1000
        """
        return asdict(status(self._store))

    def cancel(self, *, progress: Progress | None = None) -> int:
        """Stop the pending jobs. Shots already taken are kept, and nothing more is sent until the next `submit`.

        If the provider has not confirmed a stop within some seconds, a warning says what may still be billed.

        Args:
            progress: Called with (stage, done, total).

        Returns:
            How many jobs were pending.

        Raises:
            RunnerError: If the provider refuses to stop a job, or is out of reach. The message says what may still
                be billed. The campaign counts as cancelled all the same.

        Example:
            >>> import runner
            >>> runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000).cancel()
            0
        """
        from runner.wording.quotes import describe_cancellation

        outcome = stop(self, progress)
        if outcome.problem:
            raise RunnerError(f"{describe_cancellation(outcome)}\n{outcome.problem}")
        if outcome.running:
            logger.warning("%s", describe_cancellation(outcome))
        return outcome.pending

    def export(
        self, file: TextIO | str | os.PathLike[str], *, point: int = 1, round: int | None = None
    ) -> None:
        """Write a schedule as JSON: its settings, with their circuits, shots and weights.

        Args:
            file: A path, or a file that is open for writing text.
            point: Of a sweep, from 1.
            round: Of that point, from 1; by default its latest.

        Raises:
            InputError: If there is no such point or round, or the path cannot be written.

        Example:
            >>> import io, json, runner
            >>> file = io.StringIO()
            >>> runner.plan("examples/h2.txt", shots=1000).export(file)
            >>> sum(setting["shots"] for setting in json.loads(file.getvalue())["settings"])
            1000
        """
        from jobs.results import export

        chosen = export.select_rounds(self._store, point, round)[-1]
        if not isinstance(file, str | os.PathLike):
            export.write_schedule(self._store, chosen, file)
            return
        with replacing(Path(file).expanduser(), InputError) as opened:
            export.write_schedule(self._store, chosen, opened)

    def counts(self, *, point: int | None = None, round: int | None = None) -> Iterator[dict[str, Any]]:
        """The raw counts of each circuit of each job, with qubit 0 first and readout flips undone.

        Args:
            point: Of a sweep, from 1; by default all.
            round: Of each point, from 1; by default all.

        Returns:
            A record for each circuit that brought shots. Its `counts` maps bitstrings to how often they came.

        Raises:
            InputError: If there is no such point or round.

        Example:
            >>> import runner
            >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000)
            >>> _ = campaign.submit("aer")
            >>> sum(sum(record["counts"].values()) for record in campaign.counts())
            1000
        """
        from jobs.results import export

        return export.count_records(self._store, export.select_rounds(self._store, point, round))

    def terms(self, *, point: int | None = None, round: int | None = None) -> Iterator[dict[str, Any]]:
        """The measured value of each term of each observable, without mitigation.

        Args:
            point: Of a sweep, from 1; by default all.
            round: Of each point, from 1; by default all.

        Returns:
            A record for each term in each round, as `runner export --terms` prints them.

        Raises:
            InputError: If there is no such point or round.

        Example:
            >>> import runner
            >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000)
            >>> _ = campaign.submit("aer")
            >>> all(abs(record["value"]) <= 1 for record in campaign.terms())
            True
        """
        from jobs.results import export

        return export.term_records(self._store, export.select_rounds(self._store, point, round))

    def _connect(self, backend: Any, options: dict[str, Any]) -> Link:
        """The backend that was named, or else the campaign's own. Its options last from step to step."""
        header, held = self._store.campaign(), self._link
        if backend is None:
            backend = held.source if held else header.backend
        if backend is None:
            raise InputError("this campaign has no backend yet: name one with --backend")
        same = held is not None and (
            held.source is backend or (isinstance(backend, str) and held.source == backend)
        )
        if same or getattr(backend, "name", backend) == header.backend:
            options = header.backend_options | options
        return held if held and same and held.options == options else Link(backend, options)

    def _reach(self, backend: Any, options: dict[str, Any]) -> tuple[Link, Device]:
        """`_connect`, and describe the device. Under another of its names, the campaign's own keeps its options too."""
        link = self._connect(backend, options)
        device, header = link.describe(), self._store.campaign()
        if device.name == header.backend and header.backend_options.keys() - link.options.keys():
            link = Link(link.source, header.backend_options | link.options)
            device = link.describe()
        return link, device

    def _keep_on_disk(self) -> None:
        folder = spare_folder()
        self._store = install(self._store, folder)
        logger.warning("The campaign is kept in %s, so that no shot is lost if this process ends.", folder)


def overview(campaign: Campaign) -> Status:
    """`Campaign.status` before it becomes JSON values."""
    return status(campaign._store)


def stop(campaign: Campaign, progress: Progress | None) -> Cancellation:
    """`Campaign.cancel`, with all that became of the jobs."""
    from jobs.execution import cancellation, loop

    if not loop.is_running(store := campaign._store.whole):
        return cancellation.Cancellation()
    return cancellation.cancel_campaign(store, campaign._connect(None, {}), progress or silent)
