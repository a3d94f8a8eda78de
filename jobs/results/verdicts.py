"""The controls of a campaign as the user sees them, and the warnings that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from schedules.statistics.error_bars import Control
from schedules.statistics.noiseless.controls import UNTRUSTED, failures

_REMEDIES = (
    "The device has noise that the gains do not amplify, such as leakage, or a readout that the gates disturb. "
    "`runner check` may name it; other qubits, a shorter circuit or another device may avoid it"
)


def judged(found: Sequence[tuple[int, str, Control]]) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries of `Result.controls`, and any warnings, from each (point, observable, control)."""
    failing = failures([control for *_, control in found])
    entries: list[dict[str, Any]] = [
        {
            "kind": "clifford twin",
            "expected": 1.0,
            "value": control.value,
            "std_error": control.std_error,
            "verdict": "failed" if failed else "too noisy" if control.too_noisy else "held",
            "point": point,
            "observable": name,
        }
        for (point, name, control), failed in zip(found, failing, strict=True)
    ]
    return entries, _warnings(entries)


def _warnings(entries: list[dict[str, Any]]) -> list[str]:
    warnings = []
    if failed := [entry for entry in entries if entry["verdict"] == "failed"]:
        worst = max(failed, key=lambda entry: abs(entry["value"] - 1))
        tally = f"{len(failed):,} of {len(entries):,} controls failed"
        where = f" ({worst['observable']} at point {worst['point']}; {tally})"
        warnings.append(
            f"{UNTRUSTED}a control circuit whose value is 1 gave {worst['value']:.3f} +/- {worst['std_error']:.3f}, "
            f"a miss of {worst['value'] - 1:+.1%}{where if len(entries) > 1 else ''}, and the interval was "
            f"widened for that. {_REMEDIES}"
        )
    elif entries and all(entry["verdict"] == "too noisy" for entry in entries):
        best = min(entry["std_error"] for entry in entries)
        warnings.append(
            f"the controls are too noisy (+/- {best:.2g}) to tell whether the extrapolation is sound, so its "
            "systematic error is mostly assumed: more shots would tell"
        )
    return warnings
