"""Judging a device's error figures: those that are missing, and those that have changed for the worse."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isnan
from statistics import median
from typing import Any, TypeVar

from backends.compilation.chip import BROKEN

Key = TypeVar("Key")
# For hardware that states no figure of a kind: several times the errors of today's devices.
POOR_READOUT, POOR_PULSE, POOR_COUPLER = 0.05, 0.002, 0.02
# A guess stays below BROKEN, so that a device with few figures can still be used.
_WORST_GUESS = 0.2
# A gate whose error has passed the first and grown by the second is beyond any day's drift, and worth a move.
_DEGRADED, _GROWTH = 0.1, 4.0


def filled(errors: Mapping[Key, float | None], default: float) -> dict[Key, float]:
    """Every error figure, with a poor one where it is missing.

    Poor is the worst working figure, or three times the median if that is more. So a qubit or coupler of
    which nothing is known is never preferred.

    Args:
        errors: Average infidelities, by qubit or coupler. None or NaN is missing.
        default: For all of them, if none has a figure.
    """
    given = {key: float(error) for key, error in errors.items() if error is not None and not isnan(error)}
    working = [error for error in given.values() if error < BROKEN]
    poor = min(max(*working, 3 * median(working)), _WORST_GUESS) if working else default
    return {key: given.get(key, poor) for key in errors}


def new_faults(
    used: Iterable[tuple[int, ...]],
    before: Mapping[str, Any],
    now: Mapping[str, Any],
    *,
    only_dead: bool = False,
) -> list[str]:
    """What has gone wrong with some qubits and couplers between two descriptions of a device.

    Args:
        used: Qubits as (q,), and couplers as (a, b) in either order, by the device's labels.
        before: The `Chip.snapshot` for which circuits were compiled.
        now: The present one.
        only_dead: Whether to pass over gates that have become much worse but still work.

    Returns:
        A phrase for each, such as "qubit 3 is out of order". What was already bad before is not listed.
    """
    old, new = _figures(before), _figures(now)
    faults = []
    for on in sorted({tuple(sorted(on)) for on in used} & old.keys(), key=lambda on: (len(on), on)):
        name = f"qubit {on[0]}" if len(on) == 1 else f"the coupler of qubits {on[0]} and {on[1]}"
        if on not in new:
            faults.append(f"{name} has been withdrawn")
        elif any(then < BROKEN <= error for then, error in zip(old[on], new[on], strict=True)):
            faults.append(f"{name} is out of order")
        elif not only_dead and new[on][0] >= max(_DEGRADED, _GROWTH * old[on][0]):
            faults.append(f"{name} now has a gate error of {new[on][0]:.0%}")
    return faults


def _figures(snapshot: Mapping[str, Any]) -> dict[tuple[int, ...], tuple[float, ...]]:
    """(gate error,) for each coupler, and (gate error, readout error) for each qubit."""
    figures: dict[tuple[int, ...], tuple[float, ...]] = {
        (int(qubit),): (snapshot["pulse_errors"].get(qubit, 0.0), error)
        for qubit, error in snapshot.get("readout_errors", {}).items()
    }
    for a, b, error in snapshot.get("couplers", ()):
        pair = (min(a, b), max(a, b))
        figures[pair] = max(figures.get(pair, ()), (error,))
    return figures
