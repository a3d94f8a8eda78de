"""Estimate sums of Pauli strings on quantum computers.

Only the names here are public. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from runner.home import provide_folders
from runner.shadowing import check_packages

if TYPE_CHECKING:
    from jobs.billing.money import Quote
    from jobs.results.rows import Result, Row
    from runner.api.campaign import Campaign
    from runner.api.functions import estimate, plan
    from runner.primitive.estimator import Estimator
    from schedules.errors import InputError, RunnerError

check_packages()
provide_folders()

__all__ = [
    "Campaign",
    "Estimator",
    "InputError",
    "Quote",
    "Result",
    "Row",
    "RunnerError",
    "estimate",
    "plan",
]
_MODULES = {
    "Campaign": "runner.api.campaign",
    "Estimator": "runner.primitive.estimator",
    "InputError": "schedules.errors",
    "Quote": "jobs.billing.money",
    "Result": "jobs.results.rows",
    "Row": "jobs.results.rows",
    "RunnerError": "schedules.errors",
    "estimate": "runner.api.functions",
    "plan": "runner.api.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
