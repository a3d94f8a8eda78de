"""An estimator's calls as the steps of an optimisation: replayed if the folder has them, and else bought under its cap.

A call is known by its inputs together with those of all the calls before it. So a repeated call gets fresh shots,
and an optimisation that is started again finds its own steps, and no others, until it first does something new.
"""

from __future__ import annotations

import logging
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from backends.protocol import Device
from jobs.billing.money import OverCap, Quote, cost_limit, dollars
from jobs.billing.timing import learn
from jobs.execution import loop
from jobs.link import Link, stored_device
from jobs.optimisation.answers import (
    COLUMNS,
    Answer,
    estimated_answer,
    joint_state,
    keep_answer,
    stored_answer,
)
from jobs.optimisation.history import totals
from jobs.optimisation.ledger import Entry, Ledger
from jobs.rounds.order import Order
from jobs.rounds.recent import RecentCalibrations
from jobs.storage.folder import spare_folder
from jobs.storage.lifecycle import MOST_ATTEMPTS
from jobs.storage.lock import locked
from jobs.storage.log import log, logger
from jobs.storage.problems import merge, problems_of
from jobs.storage.records import Call, Header
from jobs.storage.store import Store, digest_of
from runner.api.campaign import Campaign
from runner.api.inputs import read_problem
from runner.api.keywords import BackendKeywords, given
from runner.api.ordering import is_paid, place_order
from runner.primitive.messages import STANDARD_ERRORS, Messages
from runner.primitive.plans import Plans
from runner.primitive.pubs import Batch
from runner.terminal import shown
from runner.wording.digits import counted
from schedules.errors import InputError, RunnerError
from schedules.progress import Progress, silent

# By folder, estimator and process, so that an estimator's copies also count each other's steps that stay in memory.
_LEDGERS: WeakValueDictionary[tuple[Path, str, int], Ledger] = WeakValueDictionary()


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """An estimator's arguments. `options` are the keywords of `plan`, without the seed."""

    backend: Any
    seed: int | None
    options: dict[str, Any]
    max_cost: float | None
    confirm: bool | Callable[[Quote], bool]
    prices: dict[str, float]
    progress: Progress | None

    @property
    def backend_name(self) -> Any:
        return getattr(self.backend, "name", self.backend)


@dataclass
class Step:
    """One call. It has no `campaign` if it had no pubs. `folders` has each problem's, or None in memory."""

    campaign: Campaign | None
    folders: list[str | None]
    answer: Answer | None = None


class Optimisation:
    """The calls of one estimator. A copy goes on from the same place, on a branch of its own and under the same cap."""

    def __init__(self, arguments: Arguments, out: Path | None) -> None:
        self._arguments, self._durable, self._after, self._copies = arguments, out is not None, "", 0
        self._key = (out or spare_folder()).resolve(), secrets.token_hex(8)
        self._attach({})
        self._cancellations = self._ledger.cancellations()

    def __getstate__(self) -> dict[str, Any]:
        self._copies += 1
        kept = {name: vars(self)[name] for name in ("_arguments", "_durable", "_key", "_cancellations")}
        branch = digest_of(f"{self._after} copy {self._copies}".encode())
        return kept | {"_after": branch, "_copies": 0, "_spent": self._ledger.in_memory}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach(vars(self).pop("_spent"))

    def _attach(self, spent: dict[str, float]) -> None:
        """Make all that belongs to a process."""
        self._ledger = _LEDGERS.setdefault((*self._key, os.getpid()), Ledger(self._key[0], spent))
        self._process = os.getpid()
        self._link = Link(self._arguments.backend, given(self._arguments.options, BackendKeywords))
        self._plans, self._recent, self._messages = Plans(), RecentCalibrations(), Messages()
        self._pace, self._buying = [1.0, 1.0], False

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Hold this while using any other method."""
        if self._process != os.getpid():
            self._attach(self._ledger.in_memory)
        with self._ledger.turn, self._messages.reworded():
            yield

    def totals(self) -> dict[str, Any]:
        with self.turn():
            self._ledger.refresh(thorough=True)
            folder = str(self._ledger.folder) if self._durable or self._ledger.entries else None
            return totals(self._ledger) | {"max_cost": self._arguments.max_cost, "folder": folder}

    def begin(self, batches: Sequence[Batch]) -> Step:
        """Take up the step that serves these problems, or make it, and send what it has not yet sent.

        Raises:
            InputError: If an input is unusable, or consent or money is lacking. Nothing is then sent.
        """
        if not batches:
            return Step(None, [], Answer([], np.zeros((0, len(COLUMNS))), np.zeros((0, 0))))
        self._check_not_cancelled()
        arguments, ledger = self._arguments, self._ledger
        problems = [
            read_problem(batch.sources, arguments.options | {"precision": batch.precision * STANDARD_ERRORS})
            for batch in batches
        ]
        inputs = arguments.backend_name, [header.fingerprint for _, header in problems]
        identity = digest_of(repr((self._after, inputs)).encode())
        call = Call(identity=identity, after=self._after, max_cost=arguments.max_cost)
        ledger.refresh(thorough=False)
        with shown(arguments.progress) as progress:
            store = ledger.find(call.identity)
            answer = stored_answer(store) if store else None
            if store is None:
                store = self._buy(call, problems, progress)
            elif answer is None:
                self._resume(store, progress)
            self._after = call.identity
            if answer is None:
                loop.drive(store, self._link, "sent", progress)
        if store.folder is None:
            ledger.add_ended(store)
        folders = [str(problem.address) if problem.address else None for problem in problems_of(store)]
        return Step(Campaign(store, self._link), folders, answer)

    def poll(self, step: Step) -> str:
        """Gather what is ready, and return the step's state."""
        if step.campaign is None:
            return "complete"
        if step.answer:
            return joint_state(step.answer.problems)
        loop.settle(step.campaign._store, self._link, silent, wait=False)
        return Entry.of(step.campaign._store).state

    def finish(self, step: Step) -> Answer:
        """Wait for the step's values, and log whatever qualifies them, since an optimiser reads no metadata.

        Raises:
            RunnerError: If some value lacks its counts.
        """
        if step.answer is None:
            assert step.campaign is not None
            step.answer = self._awaited(step.campaign._store)
        for problem in step.answer.problems:
            for warning in problem["warnings"]:
                logger.warning("Warning: %s", warning)
            if problem["state"] != "complete":
                lacking = f" ({'; '.join(problem['missing'])})" if problem["missing"] else ""
                where = f" It is in {step.folders[0]}." if step.folders[0] else ""
                ending = f"{problem['state']}{lacking}.{where}"
                logger.warning("Warning: the values come from a campaign that ended as %s", ending)
        return step.answer

    def _awaited(self, store: Store) -> Answer:
        with shown(self._arguments.progress) as progress:
            loop.settle(store, self._link, progress, wait=True)
        answer = estimated_answer(store)
        if any(problem["state"] == "cancelled" for problem in answer.problems):
            self._check_not_cancelled()
        if np.isnan(answer.table).any():
            missing = "; ".join(lack for problem in answer.problems for lack in problem["missing"])
            where = f" The campaign is in {store.folder}." if store.folder else ""
            raise RunnerError(f"there is no estimate: {missing}.{where}")
        self._recent.add(store)
        slowdown = learn(store.jobs(), self._pace)
        self._pace = [slowdown.overhead, slowdown.shots]
        return keep_answer(store, answer)

    def _buy(self, call: Call, problems: list[tuple[Store, Header]], progress: Progress) -> Store:
        arguments, ledger, device = self._arguments, self._ledger, self._link.describe()
        for number, (_, header) in enumerate(problems):
            header.options = replace(header.options, seed=arguments.seed)
            if arguments.seed is not None:
                header.seed = int(digest_of(f"{arguments.seed} {call.identity} {number}".encode())[:15], 16)
            header.call, header.pace = call, self._pace
            for warning in header.warnings:
                logger.warning("Warning: %s", warning)
        self._plans.plan(problems, self._link, device, arguments.prices, progress)
        store = merge([store for store, _ in problems])
        kept = self._durable or is_paid(device, arguments.prices)
        if not self._buying:
            self._before_buying(call, kept)
        with ledger.locked() if kept else nullcontext():
            ledger.refresh(thorough=False)
            if found := ledger.find(call.identity):
                # Another process has made the same call while this one was planning.
                return found
            quote = self._order(store, device, progress)
            store = ledger.add(store) if kept else store
        if kept and not self._buying and quote.cost:
            fees = quote.jobs * stored_device(store.campaign()).prices.cost(0)
            price = f"about {dollars(quote.cost)}, of which {dollars(fees)} are fees"
            log(store, f"This call is {counted(quote.jobs, 'job')} for {price}.", logging.INFO)
        self._buying = True
        return store

    def _resume(self, store: Store, progress: Progress) -> None:
        """A step whose caller never had its values. What failed or was cancelled is bought again."""
        device = self._link.describe()
        with self._ledger.locked(), locked(store.folder, loop.LOCK_PATIENCE):
            if Entry.of(store).state != "complete":
                self._order(store, device, progress)

    def _before_buying(self, call: Call, kept: bool) -> None:
        """Collect what earlier runs left in flight, and say where this one departs from them."""
        ledger = self._ledger
        if kept and not self._durable:
            logger.warning(
                "The calls are kept in %s, so that no shot is lost if this process ends.", ledger.folder
            )
        if ledger.is_followed(call.after):
            logger.warning(
                "The calls now differ from those stored in %s, so new shots are taken. The old ones are kept.",
                ledger.folder,
            )
        self._gather()

    def _gather(self) -> None:
        for store in self._ledger.open_steps():
            if store.campaign().backend == self._arguments.backend_name:
                with suppress(RunnerError):
                    loop.gather(store, self._link)

    def _order(self, store: Store, device: Device, progress: Progress) -> Quote:
        """Write the step's jobs, with a cap of its own that leaves room for retries. Hold the ledger's lock."""
        arguments, ledger = self._arguments, self._ledger

        def attempt() -> Quote:
            ledger.refresh(thorough=arguments.max_cost is not None)
            own = Entry.of(store).figures["held"] if store.folder else 0.0
            left = (
                None
                if arguments.max_cost is None
                else max(arguments.max_cost - ledger.sums["held"] + own, 0.0)
            )
            order = Order(max_cost=left, prices=arguments.prices, recent=self._recent)
            with store.transaction():
                quote = place_order(store, self._link, device, order, arguments.confirm, progress, set())
                if left is not None:
                    with_retries = MOST_ATTEMPTS * (quote.cost + quote.spent)
                    wanted = max(sum(map(cost_limit, store.jobs())), with_retries)
                    store.save(replace(store.campaign(), max_cost=min(left, wanted)))
            return quote

        with suppress(OverCap):
            return attempt()
        self._gather()
        ledger.reclaim()
        try:
            return attempt()
        except OverCap as error:
            cap = arguments.max_cost or 0.0
            raise InputError(
                f"nothing was sent: this run would cost {dollars(error.needed)}, and "
                f"{dollars(max(cap - ledger.sums['held'], 0))} is left of max_cost={dollars(cap)}"
            ) from None

    def _check_not_cancelled(self) -> None:
        if self._ledger.cancellations() != self._cancellations:
            raise RunnerError(
                f"the optimisation in {self._ledger.folder} was cancelled: a new Estimator on that folder takes it up"
            )
