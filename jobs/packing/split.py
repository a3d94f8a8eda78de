"""From each part's shots to the pieces of each job, within a device's limits."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import cycle, islice

import numpy as np

from backends.protocol import Device, Limits
from jobs.billing.money import job_shots
from jobs.packing.mixed import one_tier
from jobs.packing.tiers import NUISANCE, Bins, Tier, choose_tiers, relative_variances
from jobs.storage.pieces import Pieces
from schedules.errors import InputError
from schedules.mitigation.twirls import FEWEST_SHOTS, MOST_CIRCUITS, draw_twirls, pairs_wanted, readout_flips
from schedules.pauli.bits import Floats, Ints

MOST_JOBS = 100_000
MOST_PIECES = 5_000_000
# A simulator's job is cut at this many pieces, so that an interrupted run keeps most of its work.
LOCAL_PIECES = 250
# The part of the bill that may go to job fees for the sake of more twirls. Gates have far more errors to cancel.
_FEES_FOR_FLIPS, _FEES_FOR_GATES = 0.02, 0.1
# Jobs that each hold a sample of every part are worth this part of the shots, where they are not a must.
_WORTH_MIXING = 0.02


@dataclass(frozen=True, kw_only=True)
class Twirling:
    """How the circuits of some parts are randomised.

    Attributes:
        qubits: Those whose readout is twirled, or 0. Twirled pieces come in pairs with equal shots and opposite
            flips, and the pairs of a part in balanced draws.
        gates: Whether the gates are twirled too, for an extrapolation.
        excited: For each part that starts one qubit in |1>, among how many.
        owners: (parts,), which of several schedules each belongs to, from 1, or 0 if they share it; None for one.
    """

    qubits: int = 0
    gates: bool = False
    excited: dict[int, int] = field(default_factory=dict)
    owners: Ints | None = None


def pack(
    wanted: Ints, variances: Floats, budget: int, device: Device, twirling: Twirling, rng: np.random.Generator
) -> list[Pieces]:
    """Jobs, in the order to send them, that give each part about the shots it wants.

    Every part is spread evenly over the run, so that drift falls on all alike. An extrapolation has many small
    parts, and begins with one pair of each, so that a run which is cut short has a value.

    Args:
        wanted: (parts,), shots.
        variances: (parts, observables), for one shot.
        budget: The jobs' shots exceed it only if the device's minimum forces them to.
        device: Its limits and prices.
        twirling: Of the circuits.
        rng: Draws the twirls and the order.
    """
    active = np.flatnonzero(wanted)
    if not len(active):
        return []
    owners = np.zeros_like(wanted) if twirling.owners is None else twirling.owners
    limits, (pairs, least) = device.limits, _pairs(wanted, owners, twirling)
    if limits.mixed_shots:
        return _excited(_unpacked(wanted, pairs, limits, twirling, rng), twirling, rng)
    bins = Bins(limits, 2 if twirling.qubits else 1, job_shots(device.prices))
    largest = min(bins.most * (limits.max_circuits or budget), limits.max_total_shots or budget)
    if budget > min(MOST_JOBS * largest, MOST_PIECES * bins.most):
        raise InputError(f"{budget:,} shots would take too many jobs on {device.name}: ask for fewer")
    circuits, most = bins.bundle * int(pairs[active].sum()), MOST_CIRCUITS * max(owners.max(), 1)
    for part, wires in twirling.excited.items():
        if wanted[part]:
            circuits = max(circuits, min(wires * budget // wanted[part], most))
    tiers = _tiers(wanted[active], variances[active], budget, bins, twirling, (circuits, most), least[active])
    timed = []
    for tier in tiers:
        parts = _interleaved(active[tier.parts], tier.copies, rng, owners, all_first=twirling.gates)
        jobs = _tier_jobs(tier, parts, bins, twirling, rng)
        timed += [((index + 0.5) / len(jobs), job) for index, job in enumerate(jobs)]
    return _excited([job for _, job in sorted(timed, key=lambda pair: pair[0])], twirling, rng)


def _pairs(wanted: Ints, owners: Ints, twirling: Twirling) -> tuple[Ints, Ints]:
    """Return (the twirled pairs that each part wants, the fewest that it needs)."""
    pairs, least = np.ones_like(wanted), np.ones_like(wanted)
    if twirling.qubits:
        for owner in np.unique(owners):
            own = owners == owner
            pairs[own] = pairs_wanted(wanted[own], twirling.qubits, gates=twirling.gates)
    for part, wires in twirling.excited.items():
        least[part] = max(min(-(-wires // 2), wanted[part] // 2), 1)
    return np.maximum(pairs, least), least


def _tier_jobs(
    tier: Tier, parts: Ints, bins: Bins, twirling: Twirling, rng: np.random.Generator
) -> list[Pieces]:
    """A job's twirls are drawn by themselves, so that each job is balanced. A pair may have to span two jobs."""
    if bins.capacity(tier.unit) < bins.bundle:
        pieces = _twirled(parts, np.full(len(parts), tier.unit), twirling, rng)
        return [pieces[[row]] for row in range(len(pieces))]
    shares = np.array_split(parts, bins.tier_jobs(tier))
    return [_twirled(share, np.full(len(share), tier.unit), twirling, rng) for share in shares]


def _tiers(
    wanted: Ints,
    variances: Floats,
    budget: int,
    bins: Bins,
    twirling: Twirling,
    circuits: tuple[int, int],
    least: Ints,
) -> list[Tier]:
    """Calibrated parts share one tier, unless several waste much less. An extrapolation's share one in any case.

    `circuits` are those that the twirls want, and about the most that there should be.
    """
    unit = _twirled_unit(circuits[0], budget, bins, twirling.gates) if twirling.qubits else None
    if not unit or (bins.limits.max_circuits or MOST_CIRCUITS) < 2 * bins.bundle:
        return choose_tiers(wanted, variances, budget, bins, unit)
    fewest = budget // unit
    mixed = [one_tier(wanted, variances, budget, bins, (fewest, max(fewest, circuits[1])), least)]
    if twirling.gates:
        return mixed
    apart = choose_tiers(wanted, variances, budget, bins, unit)
    relative = relative_variances(wanted, variances)
    mixed_rank = max(bins.shots(mixed), budget), bins.cost(mixed, relative, budget) - _WORTH_MIXING
    apart_rank = max(bins.shots(apart), budget), bins.cost(apart, relative, budget)
    return mixed if mixed_rank <= apart_rank else apart


def repack(pieces: Pieces, limits: Limits) -> Pieces:
    """Some pieces of a job as a job of their own, with more shots if the device insists."""
    if pieces.shots.sum() >= limits.min_total_shots:
        return pieces
    unit = -(-limits.min_total_shots // (len(pieces) * limits.shot_multiple)) * limits.shot_multiple
    return replace(pieces, shots=np.full(len(pieces), unit))


def apportion(shots: int, weights: Floats) -> Ints:
    """Whole numbers that add up to `shots`, in proportion to `weights`."""
    running = np.cumsum(weights, dtype=float)
    return np.diff(np.rint(running / running[-1] * shots).astype(np.int64), prepend=0)


def _twirled_unit(circuits: int, budget: int, bins: Bins, gates: bool) -> int:
    """The most shots that a piece may have, for there to be `circuits` in all, as far as their fees allow."""
    fee = bins.job_shots if gates else max(bins.job_shots, NUISANCE * budget)
    if bins.limits.max_circuits and fee:
        jobs = max((_FEES_FOR_GATES if gates else _FEES_FOR_FLIPS) * budget // fee, 1)
        circuits = min(circuits, int(jobs) * bins.limits.max_circuits)
    return max(-(-budget // circuits), FEWEST_SHOTS)


def _unpacked(
    wanted: Ints, copies: Ints, limits: Limits, twirling: Twirling, rng: np.random.Generator
) -> list[Pieces]:
    """Each piece has a shot count of its own, so every part gets exactly what it wants."""
    most = min(limits.max_shots or 1 << 60, limits.max_total_shots or 1 << 60)
    bundle = 2 if twirling.qubits else 1
    copies = np.maximum(-(-wanted // (bundle * most)), copies)
    if twirling.qubits:
        parts = _interleaved(np.arange(len(wanted)), copies, rng, np.zeros_like(wanted))
    else:
        parts = np.repeat(np.arange(len(wanted)), copies)
    pieces = _twirled(parts, np.zeros_like(parts), twirling, rng)
    for part in range(len(wanted)):
        # Shots that do not divide evenly go to whole pairs, and an odd one to the last piece.
        own = np.flatnonzero(pieces.parts == part)
        pieces.shots[own] = (wanted[part] // bundle + np.arange(len(own))[::-1] // bundle) // copies[part]
        pieces.shots[own[-1]] += wanted[part] % bundle
    pieces = pieces[pieces.shots > 0]
    size = min(limits.max_circuits or LOCAL_PIECES, LOCAL_PIECES)
    size = max(1, min(size, (limits.max_total_shots or 1 << 60) // int(pieces.shots.max())))
    return [pieces[start : start + size] for start in range(0, len(pieces), size)]


def _interleaved(
    parts: Ints, copies: Ints, rng: np.random.Generator, owners: Ints, *, all_first: bool = False
) -> Ints:
    """Each part `copies` times, evenly spaced; with `all_first`, after every part has come once.

    Of several schedules, what they share comes first and each one's parts keep together, so values come one by one.
    """
    which = np.repeat(np.arange(len(parts)), copies)
    place, phases = np.arange(len(which)) - (np.cumsum(copies) - copies)[which], rng.random(len(parts))
    if schedules := owners.max():
        phases = (np.r_[0, 1 + rng.permutation(schedules)][owners[parts]] + phases) / (schedules + 1)
    times = (place + phases[which]) / copies[which]
    if all_first:
        times[place == 0] -= 1
    return parts[which[np.argsort(times)]]


def _excited(jobs: list[Pieces], twirling: Twirling, rng: np.random.Generator) -> list[Pieces]:
    """The jobs, with the circuits of each excited part taking the qubits in turn, in a random order."""
    for part, wires in twirling.excited.items():
        turns = cycle(rng.permutation(wires).tolist())
        for job in jobs:
            job.excited[job.parts == part] = list(islice(turns, int((job.parts == part).sum())))
    return jobs


def _twirled(parts: Ints, shots: Ints, twirling: Twirling, rng: np.random.Generator) -> Pieces:
    """A pair of pieces for each entry, or one piece if none is twirled. A draw's rows run one after another."""
    if qubits := twirling.qubits:
        parts, shots = np.repeat(parts, 2), np.repeat(shots, 2)
    flips, twirls = np.zeros((len(parts), qubits), bool), np.zeros((len(parts), 3), np.int64)
    for part in np.unique(parts) if qubits else ():
        own = np.flatnonzero(parts == part)
        drawn = draw_twirls(len(own) // 2, qubits, rng, gates=twirling.gates)
        twirls[own] = drawn
        flips[own] = np.vstack(
            [readout_flips(twirl.seed, twirl.size, qubits) for twirl in drawn if not twirl.row]
        )
    return Pieces(parts, shots, flips, twirls, np.full(len(parts), -1), np.zeros_like(parts))
