"""The keyword options of the Python API. Each is the command-line flag of the same name."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict


class ReaderKeywords(TypedDict, total=False):
    qubit_order: str | None
    key: str | None
    mapping: str | None
    spin_order: str | None
    observable_qubits: str | None
    qubit_names: str | Iterable[Any] | None


class BackendKeywords(TypedDict, total=False):
    max_shots: int | None
    max_circuits: int | None
    dynamical_decoupling: str | None
    gate_twirling: bool
    s3_bucket: str | None
    reservation: str | None


class PlanKeywords(ReaderKeywords, BackendKeywords, total=False):
    shots: int | None
    precision: float | None
    confidence: float
    seed: int | None
    groups: str
    commutation: str | None
    extend: str | None
    allocation: str | None
    estimator: str | None
    prior: str
    reference: str | None
    effort: str
    coupling: str
    max_settings: int | None
    max_two_qubit_gates: int | None
    mitigation: str
    truncate: float
    rounds: int | str | None
    pricing: str | None
    time_limit: float
    target: str
    symmetry: str | None
    controls: bool


def given(options: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    """Those of `options` that belong to `kind`. None and False count as not given."""
    return {
        name: value
        for name, value in options.items()
        if name in kind.__optional_keys__ and value is not None and value is not False
    }


def check_known(options: Mapping[str, Any], kind: Any) -> None:
    """Raises `TypeError`, as Python itself would, for a keyword that does not belong to `kind`."""
    if unknown := options.keys() - kind.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
