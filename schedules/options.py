"""The planning options, one for each stage. Light to import, because `--help` reads the choices."""

import math
import re
from dataclasses import dataclass, fields, replace
from statistics import NormalDist

from schedules.errors import InputError

CHOICES: dict[str, tuple[str, ...]] = {
    "groups": (
        "auto",
        "single",
        "ldf",
        "rlf",
        "ldvf",
        "lvf",
        "ilp",
        "set-cover",
        "column-generation",
        "sorted-insertion",
        "shadow-grouping",
        "derandomized-shadow",
        "classical-shadow",
        "lbcs",
        "ogm",
        "c-lbcs",
        "fermionic-shadow",
        "basis-rotation",
    ),
    "commutation": ("qwc", "fc"),
    "extend": ("none", "maximalize", "cliffordize"),
    "allocation": ("uniform", "l1", "l2", "optimal", "known-variance"),
    "estimator": ("deterministic", "horvitz-thompson"),
    "prior": ("auto", "none", "reference", "circuit"),
    "effort": ("low", "normal", "high"),
    "mitigation": ("auto", "none", "readout", "full"),
    "pricing": ("exact", "greedy"),
    "target": ("prepared", "ideal"),
}
_SHADOWS = ("classical-shadow", "lbcs", "c-lbcs", "fermionic-shadow")
DEFAULT_SHOTS = 10_000
MOST_SHOTS = 10**13
_SIGNED_STRING = re.compile(r"\s*[+-]?(\s*[XYZ]\d{1,6})+\s*")


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    """How to plan. None leaves a choice to the method.

    `precision` is the half-width of the interval at `confidence`. `reference` is a basis state, qubit 0
    first. `truncate` drops the smallest terms while their |coefficients| add up to no more than it.
    `rounds` (a number, or "minimal") belongs to ShadowGrouping, `pricing` to column generation, and
    `time_limit`, in seconds, to the exponential methods. `target` is the value on the state that the device
    has "prepared", or the "ideal" one that the circuit would give without noise. `symmetry` lists strings
    that are certain to give +1 on that noiseless state, such as "Z0 Z1, -Z2 Z3". With `controls`, a
    circuit of known value runs beside an extrapolated one. `mapping` and `spin_order` are the encoding
    for the fermionic methods, which otherwise take the first that fits.
    """

    shots: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    seed: int | None = None
    groups: str = "auto"
    commutation: str | None = None
    extend: str | None = None
    allocation: str | None = None
    estimator: str | None = None
    prior: str = "auto"
    reference: str | None = None
    effort: str = "normal"
    coupling: str = "all"
    max_settings: int | None = None
    max_two_qubit_gates: int | None = None
    mitigation: str = "auto"
    truncate: float = 0.0
    rounds: int | str | None = None
    pricing: str | None = None
    time_limit: float = 60.0
    target: str = "prepared"
    mapping: str | None = None
    spin_order: str | None = None
    symmetry: str | None = None
    controls: bool = True

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            _expect(value is None or value in choices, name, f"one of {', '.join(choices)}", value)
        if self.shots is not None and self.precision is not None:
            raise InputError("give --shots or --precision, not both")
        for name, least in (("shots", 1), ("max_settings", 1), ("max_two_qubit_gates", 0), ("seed", 0)):
            value = getattr(self, name)
            whole = hasattr(value, "__index__") and value >= least
            _expect(value is None or whole, name, f"a whole number of at least {least}", value)
        _expect((self.shots or 0) <= MOST_SHOTS, "shots", f"at most {MOST_SHOTS:,}", self.shots)
        for name in ("precision", "time_limit"):
            value = getattr(self, name)
            _expect(value is None or 0 < value < math.inf, name, "a positive number", value)
        _expect(0 < self.confidence < 1, "confidence", "between 0 and 1, such as 0.95", self.confidence)
        _expect(0 <= self.truncate < math.inf, "truncate", "zero or a positive number", self.truncate)
        counted = isinstance(self.rounds, int) and self.rounds > 0
        _expect(counted or self.rounds in (None, "minimal"), "rounds", "a count or 'minimal'", self.rounds)
        _expect(self.controls in (True, False), "controls", "True or False", self.controls)
        if self.symmetry is not None:
            texts = self.symmetry.split(",") if isinstance(self.symmetry, str) else [""]
            expected = "signed Pauli strings with commas between, such as 'Z0 Z1, -X2 X3'"
            _expect(all(map(_SIGNED_STRING.fullmatch, texts)), "symmetry", expected, self.symmetry)
            if self.target != "ideal":
                raise InputError("--symmetry holds only without noise, so it needs --target ideal")
        if self.reference is not None:
            bits = isinstance(self.reference, str) and self.reference and not self.reference.strip("01")
            _expect(bool(bits), "reference", "a string of 0s and 1s, qubit 0 first", self.reference)

    @property
    def drawn(self) -> bool:
        """Whether the settings are drawn at random."""
        return self.estimator == "horvitz-thompson" or self.groups in _SHADOWS

    @property
    def fermionic(self) -> bool:
        """Whether the method reads the qubits as fermions, so that none may be dropped or renumbered."""
        return self.groups in ("fermionic-shadow", "basis-rotation")

    def identity(self) -> dict[str, object]:
        """The options as a campaign's fingerprint holds them.

        One that came after store format 1 counts only when it is set, so that older fingerprints still match.
        To other methods than the fermionic ones the encoding is only a way to read the observable.
        """
        names = [field.name for field in fields(self)]
        later = names[names.index("time_limit") + 1 :]
        counted = self if self.fermionic else replace(self, mapping=None, spin_order=None)
        return {
            name: value
            for name, value in vars(counted).items()
            if name not in later or value != getattr(PlanOptions, name)
        }


def shots_for(unit_variance: float, precision: float, confidence: float) -> int:
    """Shots for an interval, by the central limit theorem: V (z / precision)^2, with z the normal quantile.

    Args:
        unit_variance: V, which is shots x variance, in the square of the observable's units.
        precision: The interval's half-width, in the observable's units.
        confidence: The chance that it holds the value.
    """
    ratio = NormalDist().inv_cdf((1 + confidence) / 2) / precision
    return math.ceil(min(unit_variance * ratio * ratio, 1e300)) if unit_variance > 0 else 0


def _expect(holds: bool, name: str, expected: str, found: object) -> None:
    if not holds:
        raise InputError(f"--{name.replace('_', '-')} must be {expected}, found {found!r}")
