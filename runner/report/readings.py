"""A campaign's rows as arrays, and the one that most deserves a closer look."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from jobs.results.overview import Status
from jobs.results.rows import Result
from runner.report.curves import Series
from runner.wording.digits import half_width
from schedules.pauli.bits import Bools, Floats, Ints

# A classical value that may be further off than this is not called exact.
_EXACT = 1e-6


@dataclass(frozen=True)
class Readings:
    """Each array is (points, observables). The first of `series` is the estimate; the rest have some value."""

    names: list[str]
    series: list[Series]
    errors: Floats
    failed: Bools

    @classmethod
    def of(cls, result: Result, status: Status) -> "Readings":
        rows, shape, z = result.rows, (status.points, -1), half_width(1.0, result.confidence)

        def table(cells: Iterable[float | None]) -> Floats:
            return np.array([*cells], float).reshape(shape)

        extrapolated = any(row.gains for row in rows)
        exact, tolerances = (
            table(np.ravel(np.array(cells)))
            for cells in (status.predicted_value, status.predicted_value_error)
        )
        estimate = Series(
            "Extrapolated" if extrapolated else "Estimate",
            result.values,
            table(row.confidence_interval and np.ptp(row.confidence_interval) / 2 for row in rows),
        )
        others = [
            Series(
                "Before extrapolation",
                table(row.gains[0]["value"] if row.gains else None for row in rows),
                z * table(row.gains[0]["std_error"] if row.gains else None for row in rows),
                "prepared",
            ),
            Series(
                "Without mitigation",
                table(row.raw_value for row in rows),
                z * table(row.raw_std_error for row in rows),
                "raw",
            ),
            Series(
                f"{'Classical' if (tolerances > _EXACT).any() else 'Exact'}, without noise",
                exact,
                tolerances,
                "exact",
            ),
        ]
        failed, indices = np.zeros(exact.shape, bool), {name: i for i, name in enumerate(status.observables)}
        for control in result.controls:
            failed[control["point"] - 1, indices[control["observable"]]] |= control["verdict"] == "failed"
        known = [series for series in others if np.isfinite(series.values).any()]
        return cls(status.observables, [estimate, *known], result.std_errors, failed)

    @property
    def exact(self) -> Series | None:
        return next((series for series in self.series if series.kind == "exact"), None)

    def at(self, points: Ints | int, observables: Ints | int) -> list[Series]:
        """The series, indexed as their arrays are."""
        where = (points, observables)
        return [
            replace(series, values=np.asarray(series.values)[where], widths=np.asarray(series.widths)[where])
            for series in self.series
        ]

    def telling_point(self, gates: list[int], parameters: Floats) -> tuple[int, str]:
        """The point to examine, from 1, and why. `gates` are each one's two-qubit gates in the state circuit.

        The start of an evolution says least, and so does a point whose row of `parameters` is all 0.
        """
        measured, errors = np.isfinite(self.errors).all(axis=1), np.nan_to_num(self.errors).sum(axis=1)
        failures, partly = self.failed.sum(axis=1), bool(measured.any() and not measured.all())
        moved = parameters.any(axis=1)
        # Among equals the sort leaves the latest point last.
        best = int(np.lexsort(np.array([errors, moved, gates, failures, measured]))[-1])
        if failures[best]:
            return best + 1, "where a control failed"
        if gates[best] > min(gates):
            return best + 1, "whose circuit is the deepest" + (" of those measured" if partly else "")
        return best + 1, "where the errors are largest" if errors[best] else ""

    def telling_observables(self, point: int, most: int) -> list[int]:
        """At `most` so many: first any whose control failed, and the least certain if not all have room."""
        crowded = len(self.names) > most
        errors = np.nan_to_num(self.errors[point - 1]) if crowded else np.zeros(len(self.names))
        return np.lexsort((-errors, ~self.failed[point - 1]))[:most].tolist()
