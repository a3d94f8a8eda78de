"""Device time at IBM: what a shot will take, what a job took, and what an instance has left."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import median
from typing import Any

from qiskit.transpiler import Target

# IBM's usual wait between shots, for a device that does not state its own.
REP_DELAY = 250e-6
# IBM does not publish the size of a resource unit. The Open plan's ten minutes are reported as ten units.
_SECONDS_IN_A_UNIT = 60.0


def between_shots(target: Target, rep_delay: float | None) -> float:
    """The seconds that IBM's published estimate adds to a circuit's length: the wait and a reset."""
    resets = [reset.duration for reset in target["reset"].values() if reset] if "reset" in target else []
    return (rep_delay or REP_DELAY) + median([*filter(None, resets)] or [0.0])


def job_usage(metrics: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """(seconds, resource units) from a job's metrics. Each is None unless IBM has made it final."""
    usage = metrics.get("usage") or {}
    if usage.get("status", "pending") == "pending":
        return None, None
    seconds, value = usage.get("qpu_charge_time_seconds"), usage.get("value")
    if str(usage.get("unit")).lower() in ("s", "second", "seconds"):
        return value if seconds is None else seconds, None
    # Beside units that were used, no seconds at all is a field that is no longer kept.
    return (None if value and not seconds else 0.0 if value == 0 and seconds is None else seconds), value


def unit_seconds(instance: Mapping[str, Any]) -> float | None:
    """The seconds in a resource unit, if an instance's usage states one amount in both."""
    for amount in ("consumed", "limit", "allocation"):
        seconds, units = instance.get(f"usage_{amount}_seconds"), instance.get(f"usage_{amount}_ru")
        if seconds and units:
            return float(seconds) / float(units)
    return None


def seconds_left(instance: Mapping[str, Any]) -> float | None:
    """What an instance's usage says is left of its allowance, by the stricter unit. None if it has no limit."""
    left = [0.0] if instance.get("usage_limit_reached") else []
    for unit, size in (("seconds", 1.0), ("ru", unit_seconds(instance) or _SECONDS_IN_A_UNIT)):
        if limit := instance.get(f"usage_limit_{unit}") or instance.get(f"usage_allocation_{unit}"):
            left.append(max(float(limit) - float(instance.get(f"usage_consumed_{unit}") or 0), 0.0) * size)
    return min(left, default=None)
