"""Jobs are written down here, with their keys and under the cap. Nothing here sends them."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from backends.protocol import Prices
from jobs.billing.money import LEEWAY, estimated_seconds, headroom, reserve
from jobs.billing.timing import learn
from jobs.link import Link, stored_device
from jobs.packing.split import apportion
from jobs.packing.tiers import TOLERANCE
from jobs.packing.together import Work, cohorts, pack_cohort, portions, shots_by_part
from jobs.results.loading import load_pieces
from jobs.rounds.first import summarize
from jobs.rounds.lending import share_parts
from jobs.rounds.recent import RecentCalibrations
from jobs.rounds.sizing import Sized, Sizer
from jobs.storage import codec
from jobs.storage.log import logger
from jobs.storage.pieces import Pieces, total_shots
from jobs.storage.records import CompiledGates, Header, Job, Point, Round
from jobs.storage.store import Store, digest_of
from jobs.storage.versions import versions
from schedules.errors import InputError
from schedules.pauli.bits import Ints
from schedules.schedule import Schedule


class Writer:
    """Adds work to a campaign, inside the caller's transaction. `finish` packs it into jobs, under the cap.

    About `together` rounds will share those jobs and their fees. `earlier` has the campaign's jobs as they were.
    """

    def __init__(self, store: Store, header: Header, link: Link, together: int = 1) -> None:
        self.store, self.header, self.link, self.together = store, header, link, max(together, 1)
        self.device = stored_device(header)
        self.earlier = store.jobs()
        self._slowdown = learn(self.earlier, header.pace)
        self._new: list[Job] = []
        self._works: list[Work] = []
        # By the round's id: the shots that it had, and the jobs that it would take by itself.
        self._held: dict[int, list[int]] = {}
        self._alone: dict[int, Sequence[Pieces]] = {}

    @cached_property
    def expected_prices(self) -> Prices:
        """The device's, at the pace that it has shown and for circuits as long as those of the slowest job so far."""
        prices = self.device.prices
        slowest = max((job.formula[1] for job in self.earlier if job.formula), default=prices.shot_seconds)
        return replace(prices, **self._slowdown.times(prices.job_seconds, slowest))

    def room(self) -> float:
        """US dollars left under the cap. Unsent jobs count at their estimates, since their limits can shrink."""
        if self.header.max_cost is None:
            return math.inf
        unsent = [job for job in self.earlier + self._new if job.state == "written"]
        sent = [job for job in self.earlier if job.state != "written"]
        needed = sum(self._allowed_cost(job.shots, estimated_seconds(job)) for job in unsent)
        return headroom(sent, self.header.max_cost) - needed - sum(map(self._cost, self._alone.values()))

    def fits(self, packed: Sequence[Pieces], dollars: float) -> bool:
        """Whether one round's jobs, packed but not yet compiled, can be had for `dollars`."""
        return self._cost(packed) <= max(dollars, 0)

    def pack(self, round_: Round, schedule: Schedule, wanted: Ints, budget: int) -> list[Pieces]:
        """The jobs that a round would take by itself for about its `wanted` shots, and `budget` in all."""
        return self._packed([Work(round_, schedule, wanted, budget)])

    def pack_more(self, round_: Round, schedule: Schedule, shots: int) -> list[Pieces]:
        """`shots` more for a round, spread so that its parts come closest to the schedule's proportions."""
        planned, held = shots_by_part(schedule).astype(float), np.array(round_.shots)
        planned[schedule.pilot_parts] = held[schedule.pilot_parts] = 0
        short = np.maximum(planned / planned.sum() * (held.sum() + shots) - held, 0)
        least = max(self.device.limits.min_shots, self.device.limits.shot_multiple) * (1 + schedule.twirled)
        # A part whose portion is below the device's minimum leaves it to the others.
        order = np.argsort(-short)
        enough = short[order] / np.cumsum(short[order]) * shots >= least
        short[order[max(int(enough.sum()), 1) :]] = 0
        return self.pack(round_, schedule, apportion(shots, short), shots)

    def start(self, point: Point, round_: Round, schedule: Schedule, packed: Sequence[Pieces] | None) -> None:
        """Compile a round's circuits, save it, and add its first shots.

        Args:
            point: The round's, with its state placed.
            round_: It gets the compiled circuits, and the shots as packed.
            schedule: The round's.
            packed: As `pack` returns it; or None for the schedule's own shots, with any pilot's sent ahead.
        """
        assert self.header.device is not None
        state = codec.decode_state(self.store.get(point.compiled_state))
        experiments = self.link.backend.compile(state, schedule.experiments())
        round_.experiments = self.store.put(codec.encode_experiments(experiments))
        round_.compiled_state, round_.device = point.compiled_state, self.header.device["snapshot"]
        round_.versions = versions()
        gates = [experiment.two_qubit_gates for experiment in experiments[: len(schedule.settings)]]
        compiled = CompiledGates(
            state_two_qubit_gates=state.two_qubit_gates,
            two_qubit_gates_mean=sum(gates) / len(gates),
            two_qubit_gates_max=max(gates),
        )
        round_.summary = replace(round_.summary, compiled=compiled)
        round_.piloting = packed is None and bool(schedule.pilot_parts)
        round_.shots = [0] * len(schedule.parts)
        self._add_work(round_, schedule, packed)

    def extend(self, round_: Round, schedule: Schedule, packed: Sequence[Pieces]) -> None:
        """Add shots to a round. Its share grows with them, so that each shot weighs as before."""
        round_.share *= 1 + total_shots(packed) / sum(round_.shots)
        self._add_work(round_, schedule, packed)

    def repeat(self, job: Job, attempt: int) -> None:
        """Write the pieces of `job` that brought no shots as a new job, which is attempt number `attempt`."""
        pieces = load_pieces(self.store, job)[job.missing]
        for cut, sized in enumerate(self._sizer.jobs(pieces)):
            shots = apportion(int(sized.pieces.shots.sum()), np.array(job.portions)[:, 1] + 1e-9).tolist()
            again = self._add(sized, dict(zip(job.rounds, shots, strict=True)), job, cut)
            again.attempt = attempt

    def finish(self, recent: RecentCalibrations | None = None) -> list[Job]:
        """Save the new jobs and return them. Under a cap they share its room with those that are not yet sent.

        Raises:
            OverCap: If they do not fit. No job is saved then.
            InputError: If a circuit is too large for the device, or its minimum shots exceed the budget.
        """
        for cohort in cohorts(self._works):
            self._write(cohort, recent)
        shared = self._new and self.header.max_cost is not None
        unsent = [job for job in self.earlier if shared and job.state == "written"]
        others = [job for job in self.earlier if job.state != "written"]
        reserve(unsent + self._new, others, self.header.max_cost, self.device.limits)
        return [self.store.save(job) for job in unsent + self._new][len(unsent) :]

    @cached_property
    def _sizer(self) -> Sizer:
        return Sizer(self.store, self.link, self.device, self._slowdown)

    def _cost(self, packed: Sequence[Pieces]) -> float:
        """They take the time that `expected_prices` gives, and a job that can be stopped gets leeway beyond that."""
        prices, limits = self.expected_prices, self.device.limits
        size, cost = max((job.size / job.circuits for job in self.earlier), default=0), 0.0
        for pieces in packed:
            cuts = max(math.ceil(size * len(pieces) / (limits.max_bytes or math.inf)), 1)
            shots = math.ceil(pieces.shots.sum() / cuts)
            cost += cuts * self._allowed_cost(shots, prices.seconds(shots))
        return cost and cost - (1 - 1 / self.together) * self._allowed_cost(0, prices.job_seconds)

    def _allowed_cost(self, shots: int, seconds: float) -> float:
        prices = self.device.prices
        seconds = max(1, math.ceil(seconds * LEEWAY)) if self.device.limits.stoppable else seconds
        return prices.per_job + prices.per_shot * shots + prices.per_second * seconds

    def _place(self, round_: int) -> int:
        return sum(round_ in job.rounds and job.parent is None for job in self.earlier + self._new)

    def _add_work(self, round_: Round, schedule: Schedule, packed: Sequence[Pieces] | None) -> None:
        wanted = shots_by_part(schedule)
        if packed is not None:
            shots = sum((job.shots_by_source() for job in packed), Counter[tuple[int, int]]())
            wanted = np.array([shots[round_.source(part)] for part in range(len(wanted))])
            self._alone[round_.id] = packed
        self._works.append(Work(round_, schedule, wanted, int(wanted.sum())))
        self._held[round_.id], round_.shots = round_.shots, (round_.shots + wanted).tolist()
        self.store.save(round_)

    def _packed(self, works: Sequence[Work]) -> list[Pieces]:
        first = works[0].round.id
        seed = [self.header.seed, first, self._place(first), *np.flatnonzero(works[0].wanted)[:1]]
        return pack_cohort(works, self.device, np.random.default_rng(seed))

    def _packed_plans(self, works: Sequence[Work]) -> tuple[list[Pieces], list[Pieces]]:
        """Return (the pilots' jobs, the others). A plan for a precision may make up for what packing loses."""
        slack = 1 + TOLERANCE if self.header.options.precision else 1
        pilots, rest = [], []
        for work in works:
            parts = work.schedule.pilot_parts if work.round.piloting else []
            ahead = np.where(np.isin(range(len(work.wanted)), parts), work.wanted, 0)
            if ahead.any():
                pilots.append(replace(work, wanted=ahead, budget=int(ahead.sum())))
            remaining = int(work.budget * slack - ahead.sum())
            rest.append(replace(work, wanted=work.wanted - ahead, budget=remaining))
        first = self._packed(pilots) if pilots else []
        budget = sum(int(work.budget * slack) for work in works)
        unused = sum(work.budget for work in pilots) - total_shots(first)
        rest[0] = replace(rest[0], budget=rest[0].budget + unused)
        others = self._packed(rest)
        if (needed := total_shots(first + others)) > budget:
            too_few(self.header, needed, None if self.header.options.precision else budget)
        return first, others

    def _write(self, works: list[Work], recent: RecentCalibrations | None) -> None:
        planned, pilots = works[0].round.id not in self._alone, list[Pieces]()
        new = [work for work in works if not any(self._held[work.round.id])]
        for_precision = planned and bool(self.header.options.precision)
        works = [work for work in works if work not in new]
        works += share_parts(self.store, self.header, new, recent, for_precision=for_precision)
        if planned:
            pilots, packed = self._packed_plans(works)
        else:
            packed = self._packed(works) if len(works) > 1 else [*self._alone[works[0].round.id]]
        jobs = [(sized, pieces in pilots) for pieces in pilots + packed for sized in self._sizer.jobs(pieces)]
        served, given = portions(works, [sized.pieces for sized, _ in jobs])
        for work, added in zip(works, given, strict=True):
            round_ = work.round
            round_.shots = np.maximum(self._held[round_.id] + added, 1).tolist()
            summary = summarize(work.schedule.with_shots(round_.shots))
            round_.summary = replace(summary, compiled=round_.summary.compiled)
            self.store.save(round_)
        for (sized, pilot), shots in zip(jobs, served, strict=True):
            self._add(sized, shots).pilot = pilot

    def _add(self, sized: Sized, served: dict[int, int], parent: Job | None = None, cut: int = 0) -> Job:
        """The key follows from the job's content and ancestry, so copies of a campaign agree on it."""
        pieces, formula = sized.pieces, [self.device.prices.job_seconds, sized.shot_seconds]
        blob, first = self.store.put(codec.encode_pieces(pieces)), min(served)
        place = f"after {parent.id}" if parent else str(self._place(first))
        circuits = [
            (round_.id, round_.compiled_state, round_.experiments)
            for round_ in self._sizer.rounds
            if round_.id in served
        ]
        content = circuits, blob, parent.key + "+" * cut if parent else place
        job = Job(
            round=first,
            portions=[[number, shots] for number, shots in served.items()],
            key="pr-" + digest_of(repr((self.header.nonce, content)).encode()),
            pieces=blob,
            circuits=len(pieces),
            shots=int(pieces.shots.sum()),
            seed=int(digest_of(f"{self.header.seed} {first} {place}{'+' * cut}".encode())[:15], 16),
            prices=asdict(self.device.prices) | self._slowdown.times(*formula),
            formula=formula,
            size=sized.size,
            longest=sized.longest,
            account=self.device.account,
            created=time.time(),
            parent=parent.id if parent else None,
            drifts=not self.device.limits.mixed_shots,
        )
        self._new.append(job)
        return job


def too_few(header: Header, needed: int, budget: int | None) -> None:
    """Say that the device's minimum raises some work to `needed` shots; as an `InputError`, if it has a `budget`."""
    problem = f"the minimum shots of {header.backend} raise this work to {needed:,} shots"
    if budget is not None:
        raise InputError(f"{problem}, more than the {budget:,} given: raise --shots, or plan fewer settings")
    logger.warning("%s.", problem.capitalize())


def resized(schedule: Schedule, shots: int, least: int) -> Ints:
    """`shots` in the schedule's proportions; more, if that is needed to give each part `least`."""
    planned = shots_by_part(schedule).astype(float)
    spare = shots - least * len(planned)
    if spare <= 0:
        return np.full(len(planned), least)
    return least + apportion(spare, np.maximum(planned / planned.sum() * shots - least, 0))
