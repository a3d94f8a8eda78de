"""Jobs are written down here, with their keys and under the cap. Nothing here sends them."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from backends.protocol import Backend, Device, Prices
from jobs.billing.money import LEEWAY, estimated_seconds, headroom, reserve
from jobs.billing.timing import learn
from jobs.link import Link, stored_device
from jobs.packing.split import Twirling, apportion, pack
from jobs.results.loading import load_observables
from jobs.rounds.first import layout_of, new_round, options_for, proxy_of, summarize
from jobs.rounds.sizing import Sized, Sizer
from jobs.storage import codec
from jobs.storage.pieces import Pieces, shots_by_part
from jobs.storage.records import CompiledGates, Header, Job, Point, Round
from jobs.storage.store import Store, digest_of
from jobs.storage.versions import versions
from schedules.pauli.bits import Ints
from schedules.schedule import Schedule

# Circuits are given a device's good number of shots unless that raises the variance by more than this factor.
_PRICE_OF_GOOD_SHOTS = 1.25


class Writer:
    """Adds jobs to a campaign, inside the caller's transaction. `finish` fits them under the cap.

    `earlier` has the campaign's jobs as they were, and `new` those that are added.
    """

    def __init__(self, store: Store, header: Header, link: Link) -> None:
        self.store, self.header, self.link = store, header, link
        self.device = stored_device(header)
        self.earlier = store.jobs()
        self.new: list[Job] = []
        self._slowdown = learn(self.earlier)
        self._sizer = Sizer(store, link, self.device, self._slowdown)

    @cached_property
    def expected_prices(self) -> Prices:
        """The device's, at the pace that it has shown and for circuits as long as those of the slowest job so far."""
        prices = self.device.prices
        slowest = max((job.formula[1] for job in self.earlier if job.formula), default=prices.shot_seconds)
        return replace(prices, **self._slowdown.times(prices.job_seconds, slowest))

    def room(self) -> float:
        """US dollars left under the cap. Unsent jobs count at their estimates, since their limits can shrink."""
        unsent = [job for job in self.earlier + self.new if job.state == "written"]
        sent = [job for job in self.earlier if job.state != "written"]
        needed = sum(self._allowed_cost(job.shots, estimated_seconds(job)) for job in unsent)
        return headroom(sent, self.header.max_cost) - needed

    def fits(self, packed: Sequence[Pieces], dollars: float) -> bool:
        """Whether jobs that are packed, but not yet compiled, can be had for `dollars`.

        They take the time that `expected_prices` gives, and a job that can be stopped gets leeway beyond that.
        """
        prices, limits = self.expected_prices, self.device.limits
        known = [job for job in self.earlier if job.size]
        size, cost = max((job.size / job.circuits for job in known), default=0), 0.0
        for pieces in packed:
            cuts = max(math.ceil(size * len(pieces) / (limits.max_bytes or math.inf)), 1)
            shots = math.ceil(pieces.shots.sum() / cuts)
            cost += cuts * self._allowed_cost(shots, prices.seconds(shots))
        return cost <= dollars or cost == 0

    def pack(self, round_: Round, schedule: Schedule, wanted: Ints, budget: int) -> list[Pieces]:
        """Jobs that give each part of the schedule about its `wanted` shots, and `budget` in all if they can."""
        device, limits = self.device, self.device.limits
        packed = self._pack(round_, schedule, wanted, budget, device)
        least = limits.good_shots
        while any(job.shots.min() < least for job in packed):
            coarser = replace(device, limits=replace(limits, min_shots=least))
            other = self._pack(round_, schedule, wanted, budget, coarser)
            affordable = _variance(wanted, other) <= _PRICE_OF_GOOD_SHOTS * _variance(wanted, packed)
            if affordable and total_shots(other) <= budget:
                return other
            least //= 2
        return packed

    def _pack(
        self, round_: Round, schedule: Schedule, wanted: Ints, budget: int, device: Device
    ) -> list[Pieces]:
        variances = np.array([part.variances for part in schedule.parts])
        rng = np.random.default_rng(
            [self.header.seed, round_.id, self._place(round_), *np.flatnonzero(wanted)[:1]]
        )
        twirling = Twirling(
            qubits=schedule.qubits * schedule.twirled,
            gates=bool(schedule.decay),
            excited=dict.fromkeys(schedule.excited_parts, schedule.decay.wires if schedule.decay else 0),
        )
        return pack(wanted, variances, budget, device, twirling, rng)

    def pack_more(self, round_: Round, schedule: Schedule, shots: int) -> list[Pieces]:
        """`shots` more for a round, spread so that its parts come closest to the schedule's proportions."""
        planned, held = np.array([part.shots for part in schedule.parts], float), np.array(round_.shots)
        planned[schedule.pilot_parts] = held[schedule.pilot_parts] = 0
        short = np.maximum(planned / planned.sum() * (held.sum() + shots) - held, 0)
        least = max(self.device.limits.min_shots, self.device.limits.shot_multiple) * (1 + schedule.twirled)
        # A part whose portion is below the device's minimum leaves it to the others.
        order = np.argsort(-short)
        enough = short[order] / np.cumsum(short[order]) * shots >= least
        short[order[max(int(enough.sum()), 1) :]] = 0
        return self.pack(round_, schedule, apportion(shots, short), shots)

    def start(
        self, backend: Backend, point: Point, round_: Round, schedule: Schedule, packed: Sequence[Pieces]
    ) -> None:
        """Compile a round's circuits, save it, and write its first jobs.

        Args:
            backend: Compiles the circuits.
            point: The round's, with its state placed.
            round_: It gets the compiled circuits, and the shots as packed.
            schedule: The round's.
            packed: As `pack` returns it.

        Raises:
            InputError: If a circuit is too large for the device.
        """
        assert self.header.device is not None
        state = codec.decode_state(self.store.get(point.compiled_state))
        experiments = backend.compile(state, schedule.experiments())
        round_.experiments = self.store.put(codec.encode_experiments(experiments))
        round_.compiled_state, round_.device = point.compiled_state, self.header.device["snapshot"]
        round_.versions = versions()
        gates = [each.two_qubit_gates for each in experiments[: len(schedule.settings)]]
        compiled = CompiledGates(
            state_two_qubit_gates=state.two_qubit_gates,
            two_qubit_gates_mean=sum(gates) / len(gates),
            two_qubit_gates_max=max(gates),
        )
        round_.summary = replace(round_.summary, compiled=compiled)
        self._write(round_, schedule, packed, [0] * len(schedule.parts))

    def extend(self, round_: Round, schedule: Schedule, packed: Sequence[Pieces]) -> None:
        """Add jobs to a round. Its share grows with its shots, so that each shot weighs as before."""
        before = sum(round_.shots)
        round_.share *= 1 + total_shots(packed) / before
        self._write(round_, schedule, packed, round_.shots)

    def repeat(self, round_: Round, job: Job, attempt: int) -> None:
        """Write the pieces of `job` that brought no shots as a new job, which is attempt number `attempt`."""
        pieces = codec.decode_pieces(self.store.get(job.pieces))[job.missing]
        for index, sized in enumerate(self._sizer.jobs(round_, pieces)):
            self._add(round_, sized, f"after {job.id}", job, attempt, index)

    def finish(self) -> list[Job]:
        """Save the new jobs and return them. Under a cap they share its room with those that are not yet sent.

        Raises:
            OverCap: If they do not fit. No job is saved then.
        """
        shared = self.new and self.header.max_cost is not None
        unsent = [job for job in self.earlier if shared and job.state == "written"]
        others = [job for job in self.earlier if job.state != "written"]
        reserve(unsent + self.new, others, self.header.max_cost, self.device.limits)
        return [self.store.save(job) for job in unsent + self.new][len(unsent) :]

    def _allowed_cost(self, shots: int, seconds: float) -> float:
        prices = self.device.prices
        seconds = max(1, math.ceil(seconds * LEEWAY)) if self.device.limits.stoppable else seconds
        return prices.per_job + prices.per_shot * shots + prices.per_second * seconds

    def _place(self, round_: Round) -> int:
        return sum(job.round == round_.id and job.parent is None for job in self.earlier)

    def _write(self, round_: Round, schedule: Schedule, packed: Sequence[Pieces], held: list[int]) -> None:
        jobs = [sized for pieces in packed for sized in self._sizer.jobs(round_, pieces)]
        added = shots_by_part([job.pieces for job in jobs], len(held))
        round_.shots = [a + b for a, b in zip(held, added, strict=True)]
        round_.summary = replace(
            summarize(schedule.with_shots(round_.shots)), compiled=round_.summary.compiled
        )
        self.store.save(round_)
        for place, sized in enumerate(jobs, self._place(round_)):
            self._add(round_, sized, str(place), None, 1)
            self.new[-1].pilot = round_.piloting and set(sized.pieces.parts) <= set(schedule.pilot_parts)

    def _add(
        self, round_: Round, sized: Sized, place: str, parent: Job | None, attempt: int, cut: int = 0
    ) -> None:
        """The key follows from the job's content and ancestry, so copies of a campaign agree on it."""
        pieces, formula = sized.pieces, [self.device.prices.job_seconds, sized.shot_seconds]
        blob = self.store.put(codec.encode_pieces(pieces))
        content = (
            round_.id,
            round_.compiled_state,
            round_.experiments,
            blob,
            parent.key + "+" * cut if parent else place,
        )
        job = Job(
            round=round_.id,
            key="pr-" + digest_of(repr((self.header.nonce, content)).encode()),
            pieces=blob,
            circuits=len(pieces),
            shots=int(pieces.shots.sum()),
            seed=int(digest_of(f"{self.header.seed} {round_.id} {place}".encode())[:15], 16),
            prices=asdict(self.device.prices) | self._slowdown.times(*formula),
            formula=formula,
            size=sized.size,
            account=self.device.account,
            created=time.time(),
            parent=parent.id if parent else None,
            attempt=attempt,
            drifts=not self.device.limits.mixed_shots,
        )
        self.new.append(job)


def plan_round(store: Store, header: Header, point: Point, shots: int) -> tuple[Round, Schedule]:
    """A further round of `shots` shots for the point as it is now placed. It has its id, but is not yet saved."""
    from jobs.rounds.circuit_noise import noise_of
    from schedules.pipeline import plan_schedule

    layout, number = layout_of(store, header, point), store.next_id(Round)
    options = options_for(header, number, shots=shots, precision=None)
    observables = load_observables(store, header, point.id)
    latest = [each for each in store.rounds() if each.point == point.id][-1]
    decay = codec.decode_schedule(store.get(latest.schedule)).decay
    state, noise = (
        proxy_of(store, header, point),
        noise_of(store, header, point, decay.scale if decay else None),
    )
    schedule = plan_schedule(observables, options, state=state, layout=layout, noise=noise)
    return replace(new_round(store, point, schedule, layout), id=number), schedule


def total_shots(packed: Sequence[Pieces]) -> int:
    """The shots of all the jobs."""
    return sum(int(job.shots.sum()) for job in packed)


def _variance(wanted: Ints, packed: Sequence[Pieces]) -> float:
    """sum_i wanted_i^2 / given_i, to which the variance is proportional if the wanted shots are the best ones."""
    return float((wanted.astype(float) ** 2 / np.maximum(shots_by_part(packed, len(wanted)), 1)).sum())


def resized(schedule: Schedule, shots: int, least: int) -> Ints:
    """`shots` in the schedule's proportions; more, if that is needed to give each part `least`."""
    planned = np.array([part.shots for part in schedule.parts], float)
    spare = shots - least * len(planned)
    if spare <= 0:
        return np.full(len(planned), least)
    return least + apportion(spare, np.maximum(planned / planned.sum() * shots - least, 0))
