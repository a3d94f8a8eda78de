"""What `collect` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from schedules.errors import InputError
from schedules.pauli.bits import Floats

if TYPE_CHECKING:
    from schedules.statistics.sharing import Use

# JSON leaves out the covariances of more values than this, which would dwarf the rest.
_MOST_COVARIANCES = 100


@dataclass(frozen=True, kw_only=True)
class Row:
    """One observable at one point, in the observable's units. The measured fields are None until a value exists.

    Attributes:
        point: Which point of a sweep, from 1.
        parameters: The circuit's parameters there, by name.
        observable: Its name.
        value: The estimate.
        std_error: Its statistical standard error, from shots, twirls and calibration.
        confidence_interval: (low, high), at the result's confidence. It includes `systematic_error`.
        prepared_value: The value before extrapolation, on the state that the device made.
        systematic_error: The allowance for the extrapolation's own error, as one standard deviation; else 0.
        raw_value: The value without any mitigation; None if there was none.
        raw_std_error: Its standard error.
        shots: Those taken at this point, for all its observables.
        predicted_std_error: What the plan expected.
        predicted_bias: What noise in the measurement is expected to add. It is not in the interval.
        truncation_bound: The most that the terms dropped by `truncate` can add. Nor is that.
        more_shots: About how many more the point needs to reach the precision; None without a precision.
        rounds_agree: False if two rounds differ by more than chance allows.
        rounds: Each round's `share`, `shots`, `value` and `std_error`.
        gains: Of an extrapolation, each `gain` of the noise with the `value` and `std_error` there.

    Example:
        >>> import runner
        >>> [row] = runner.estimate("examples/h2.txt", "examples/h2.qasm", shots=4000, seed=1).rows
        >>> row.observable, row.shots, round(row.value, 1)
        ('h2.txt', 4000, -1.1)
    """

    point: int
    parameters: dict[str, float]
    observable: str
    value: float | None = None
    std_error: float | None = None
    confidence_interval: tuple[float, float] | None = None
    raw_value: float | None = None
    raw_std_error: float | None = None
    shots: int
    predicted_std_error: float
    predicted_bias: float
    truncation_bound: float
    more_shots: int | None = None
    rounds_agree: bool = True
    rounds: tuple[dict[str, Any], ...] = ()
    prepared_value: float | None = None
    systematic_error: float | None = None
    gains: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Result:
    """The estimates of a campaign.

    Attributes:
        rows: One for each observable at the first point, then at the next.
        state: "planned", "running", "complete", "cancelled" or "failed".
        backend: Its name.
        confidence: Of the intervals.
        precision: The half-width that was asked for, if one was.
        shots: All that were taken.
        cost: In US dollars.
        pending_jobs: Those that have yet to end.
        missing: In words, what is still lacking.
        warnings: Whatever qualifies the values. Read them.
        target: "prepared" if the values are those on the state that the device made, "ideal" if without noise.
        controls: For each extrapolated row, a circuit of known value that ran beside it and was mitigated alike. It
            has a `kind`, an `expected` value, the `value` found and its `std_error`, a `verdict` ("held", "failed"
            or "too noisy"), and the row's `point` and `observable`.
        covariance: (points, observables, observables), statistical, with NaN where there is no value yet.
            Observables that share shots covary, so a function f of them has the variance
            grad f . covariance . grad f. For several points, see `joint_covariance`.

    Example:
        >>> import runner
        >>> result = runner.estimate([{"Z0": 1}, {"Z1": 1}], "examples/h2.qasm", shots=4000, seed=1)
        >>> result.values.shape, result.covariance.shape
        ((1, 2), (1, 2, 2))
    """

    rows: tuple[Row, ...]
    state: str
    backend: str | None
    confidence: float
    precision: float | None
    shots: int
    cost: float
    pending_jobs: int
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    target: str = "prepared"
    controls: list[dict[str, Any]] = field(default_factory=list)
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)), compare=False, repr=False)
    _uses: tuple[Use, ...] = field(default=(), compare=False, repr=False)

    @property
    def complete(self) -> bool:
        """Whether every shot has come."""
        return self.state == "complete"

    @property
    def value(self) -> float | None:
        """The only row's. With several rows, this and the next four raise `InputError`."""
        return self._only().value

    @property
    def std_error(self) -> float | None:
        """The only row's."""
        return self._only().std_error

    @property
    def confidence_interval(self) -> tuple[float, float] | None:
        """The only row's."""
        return self._only().confidence_interval

    @property
    def prepared_value(self) -> float | None:
        """The only row's."""
        return self._only().prepared_value

    @property
    def systematic_error(self) -> float | None:
        """The only row's."""
        return self._only().systematic_error

    @property
    def values(self) -> Floats:
        """(points, observables), with NaN where there is no value yet."""
        return np.array([row.value for row in self.rows], float).reshape(self.rows[-1].point, -1)

    @property
    def std_errors(self) -> Floats:
        """(points, observables), like `values`."""
        return np.array([row.std_error for row in self.rows], float).reshape(self.rows[-1].point, -1)

    @property
    def joint_covariance(self) -> Floats:
        """(rows, rows), statistical. Points that share a calibration covary, so a sum w . values.ravel(), such as
        the difference of two points, has the variance w . joint_covariance . w."""
        from schedules.statistics.sharing import joint_covariance

        return joint_covariance(self.covariance, self._uses)

    def to_dict(self) -> dict[str, Any]:
        """What `collect --json` prints.

        Returns:
            JSON values. With several rows, a key that varies by row holds a list.

        Example:
            >>> import runner
            >>> runner.estimate("examples/h2.txt", "examples/h2.qasm", shots=4000).to_dict()["complete"]
            True
        """
        facts = asdict(replace(self, covariance=np.zeros(0), _uses=()))
        del facts["_uses"]
        rows, known = facts.pop("rows"), np.where(np.isnan(self.covariance), np.array(None), self.covariance)
        facts["covariance"] = known.tolist() if 1 < known.shape[-1] <= _MOST_COVARIANCES else None
        several = len(known) > 1 and len(rows) <= _MOST_COVARIANCES and not np.isnan(self.values).any()
        facts["joint_covariance"] = self.joint_covariance.tolist() if several else None
        columns = {key: [row[key] for row in rows] for key in _HEADLINE}
        headline = {key: column[0] if len(rows) == 1 else column for key, column in columns.items()}
        return headline | {"complete": self.complete} | facts | {"results": rows}

    def _only(self) -> Row:
        if len(self.rows) != 1:
            raise InputError(f"this result has {len(self.rows)} values: use .values, .std_errors or .rows")
        return self.rows[0]


_HEADLINE = (
    "value",
    "std_error",
    "confidence_interval",
    "prepared_value",
    "systematic_error",
    "raw_value",
    "raw_std_error",
    "predicted_std_error",
    "predicted_bias",
    "truncation_bound",
    "more_shots",
    "rounds_agree",
)
