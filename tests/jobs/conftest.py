from importlib import import_module

import pytest

from tests.jobs.provider import Provider
from tests.standins.clock import Clock


@pytest.fixture
def provider(monkeypatch):
    """The backend named "remote". Sleeping only moves its clock."""
    clock = Clock()
    remote = Provider(clock)
    for module in (
        "execution.sender",
        "execution.dispatch",
        "link",
        "execution.loop",
        "rounds.writer",
        "rounds.recent",
    ):
        monkeypatch.setattr(import_module(f"jobs.{module}"), "time", clock)
    monkeypatch.setattr("runner.api.inputs.time", clock)
    real = import_module("jobs.link").open_backend
    monkeypatch.setattr("jobs.link.open_backend", lambda name: remote if name == "remote" else real(name))
    return remote
