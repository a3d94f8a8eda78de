"""Further shots for a point that has all its counts: as many as its precision needs and its budget allows."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from functools import partial

from backends.protocol import Device
from jobs.link import stored_device
from jobs.packing.together import shots_by_part
from jobs.results.assemble import combined, shots_lacking
from jobs.results.loading import planned_schedule, round_estimate
from jobs.rounds.first import plan_round
from jobs.rounds.writer import Writer
from jobs.storage.lifecycle import live_rounds, lost_shots, rounds_at
from jobs.storage.log import log
from jobs.storage.pieces import Pieces, total_shots
from jobs.storage.problems import problem_at
from jobs.storage.records import Header, Job, Point, Round
from jobs.storage.store import Store
from schedules.options import MOST_SHOTS
from schedules.schedule import Schedule

# One top-up multiplies a point's shots by at most this: an error bar that asks for more is itself a rough one.
_MOST_GROWTH = 20
# What a cap leaves is not worth a job of its own unless it adds this part of a round's shots.
_WORTH_A_JOB = 0.01
# An optimiser hardly notices an error bar that is this many times its goal, so that is not worth a fee or a queue.
_NEAR_ENOUGH = 1.1
# Halvings of the ratio between shots that fit the budget and shots that do not. Eight come within a percent or so.
_BISECTIONS = 8


def lacking(store: Store, header: Header, rounds: Sequence[Round], jobs: list[Job]) -> int:
    """The shots that a point's last round needs for the precision; 0 without one. `rounds` are that point's."""
    options = problem_at(store, header, rounds[0].point).options
    if not options.precision:
        return 0
    measured = [(round_, found) for round_ in rounds if (found := round_estimate(store, round_, jobs))]
    total, shares = combined(measured), [round_.share for round_, _ in measured]
    near = (total.statistical_widths(options.confidence) <= _NEAR_ENOUGH * options.precision).all()
    if near and header.call and _has_fee_or_queue(stored_device(header)):
        return 0
    more = shots_lacking(total, options, measured[-1][1].shots * sum(shares) / shares[-1])
    return 0 if more is None else int(more.max())


def _has_fee_or_queue(device: Device) -> bool:
    return bool(device.prices.cost(0)) or device.unpriced or not device.local


def close_finished(store: Store, header: Header, points: list[Point], jobs: list[Job]) -> list[Point]:
    """Close those of `points`, which have all their counts, that need nothing more. Returns the others."""
    rounds, left = store.rounds() if points else [], []
    with store.transaction():
        for point in points:
            own = rounds_at(rounds, point.id)
            point.closed = own[-1].final and not lacking(store, header, own, jobs)
            if point.closed:
                store.save(point)
            else:
                left.append(point)
    return left


def affordable_shots(writer: Writer, points: int) -> float:
    """About how many shots the cap leaves for each of that many points; infinite if it does not bind them."""
    prices = writer.expected_prices
    shot_price, money = prices.cost(1) - prices.cost(0), writer.room() / points
    return max(money - prices.cost(0) / writer.together, 0) / shot_price if shot_price else math.inf


def redrawn(writer: Writer, point: Point, last: Round, shots: int) -> tuple[Round, Schedule, list[Pieces]]:
    """A new draw of `shots` for a point whose settings are random: a round that is not yet saved, and its jobs."""
    round_, schedule = plan_round(writer.store, writer.header, point, shots)
    round_.share = last.share * shots / sum(last.shots)
    return round_, schedule, writer.pack(round_, schedule, shots_by_part(schedule), shots)


class FollowUp:
    """One point of a campaign, between its rounds. Its methods return whether they wrote jobs."""

    def __init__(self, writer: Writer, point: Point) -> None:
        self.writer, self.point = writer, point
        self.store, self.header = writer.store, writer.header
        rounds = self.store.rounds()
        live = live_rounds(rounds)
        self.rounds = rounds_at(rounds, point.id)
        self.last = self.rounds[-1]
        self.schedule = planned_schedule(self.store, self.last)
        self.given = sum(sum(round_.shots) for round_ in self.rounds)
        self.shots_left = (self.header.ceiling or MOST_SHOTS) - self.given
        self.shots_left -= lost_shots(point, rounds, writer.earlier)
        # The points that have yet to get their last round share what is left under the cap.
        served = {round_.point for round_ in live if round_.final and self.header.adaptive} - {point.id}
        self.sharers = sum(not other.closed and other.id not in served for other in self.store.points())
        self.most = int(min(self.shots_left, affordable_shots(writer, self.sharers)))

    def top_up(self) -> bool:
        """More shots of the last round, if the precision is missed."""
        shots = lacking(self.store, self.header, self.rounds, self.writer.earlier)
        return bool(shots) and self.extend(min(shots, _MOST_GROWTH * self.given))

    def extend(self, shots: int) -> bool:
        """Add up to `shots` to the last round. Its share grows with them, so that each shot weighs as before."""
        fewest = min(shots, math.ceil(_WORTH_A_JOB * sum(self.last.shots)))
        if self.schedule.randomized:
            return self._draw_again(min(shots, self.most), fewest)
        packed = self.fitted(partial(self.writer.pack_more, self.last, self.schedule), shots, fewest)
        if not packed:
            return self.stop()
        self.writer.extend(self.last, self.schedule, packed)
        self.tell(f"{total_shots(packed):,} more shots for round {len(self.rounds)}")
        return True

    def fitted(self, pack: Callable[[int], list[Pieces]], shots: int, fewest: int) -> list[Pieces]:
        """The jobs that `pack` makes of the most shots, from `fewest` to `shots`, that fit; none if none do."""
        low, high = max(fewest, 1), min(shots, self.most)
        if high < low:
            return []
        if self._fits(packed := pack(high)):
            return packed
        if not self._fits(best := pack(low)):
            return []
        for _ in range(_BISECTIONS):
            middle = round(math.sqrt(low * high))
            if self._fits(packed := pack(middle)):
                low, best = middle, packed
            else:
                high = middle
        return best

    def stop(self) -> bool:
        self.tell("the budget allows no more shots")
        return False

    def tell(self, message: str) -> None:
        purpose = "Adaptive" if self.header.adaptive else "For the precision"
        where = f"Point {self.point.id}" if self.header.parameter_names else purpose
        log(self.store, f"{where}: {message}.", logging.INFO)

    def _draw_again(self, shots: int, fewest: int) -> bool:
        """A draw cannot be cut down without bias, so one that does not fit is drawn anew, half as large."""
        while shots >= max(fewest, 1):
            round_, schedule, packed = redrawn(self.writer, self.point, self.last, shots)
            if self._fits(packed):
                self.writer.start(self.point, round_, schedule, packed)
                self.tell(f"{total_shots(packed):,} more shots, newly drawn")
                return True
            shots //= 2
        return self.stop()

    def _fits(self, packed: list[Pieces]) -> bool:
        within_cap = self.writer.fits(packed, self.writer.room() / self.sharers)
        return within_cap and total_shots(packed) <= self.shots_left
