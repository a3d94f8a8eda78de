"""What a plan says of itself. Light to import, because `status` shows it."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class PlanInfo:
    """Each list of numbers has one entry for each observable, in the observable's units.

    Attributes:
        method: The method in one word, such as "auto" or "ldf+qwc+uniform".
        automatic: Whether the default planner chose the settings.
        prior: In words, what the plan assumes of the state.
        mitigation: What is calibrated: "none", "readout" or "full".
        saving: Times fewer shots than qubit-wise grouping with equal shots, under the prior.
        predicted_values: What the estimates should come to, if the prior has a state.
        classical_values: The noiseless values by classical means, None where those have not converged. Empty
            if the circuit was not simulated. They enter no estimate.
        classical_errors: How far each may be off.
        predicted_bias: What noise in the measurement should add to them. Empty stands for zeros.
        truncation_bound: The most that the dropped terms can add. Empty stands for zeros.
        optimality_gap: The fraction by which an optimised allocation may miss the best one.
        noise_shifts: How far the state circuit's noise should move the values. Empty without such noise.
        gains: Those of the noise, if the plan extrapolates.
        predicted_systematic: The expected size of the extrapolation's own error, as one standard deviation.
        terms: How many strings the observables have, where the settings read other strings than those.
        warnings: Sentences for the user.
    """

    method: str = "auto"
    automatic: bool = True
    prior: str | None = None
    mitigation: str = "none"
    saving: float | None = None
    predicted_values: list[float] | None = None
    classical_values: list[float | None] = field(default_factory=list)
    classical_errors: list[float | None] = field(default_factory=list)
    predicted_bias: list[float] = field(default_factory=list)
    truncation_bound: list[float] = field(default_factory=list)
    optimality_gap: float | None = None
    noise_shifts: list[float] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)
    predicted_systematic: list[float] = field(default_factory=list)
    terms: int | None = None
    warnings: list[str] = field(default_factory=list)
