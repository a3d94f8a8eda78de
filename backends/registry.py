"""From a backend's name to the backend. A new provider is one module and one line of `PROVIDERS`."""

from __future__ import annotations

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from backends.protocol import Backend, Device
from schedules.errors import InputError, RunnerError


@dataclass(frozen=True)
class Provider:
    """`opener` and `lister` are imported on use, because the SDKs take seconds to load.

    The opener gets any of `options` as keywords, after the name if `pattern` has a <placeholder>.
    """

    pattern: str
    opener: str
    options: tuple[str, ...] = ()
    lister: str | None = None

    def matches(self, name: str) -> bool:
        """Whether a backend of that name is this provider's."""
        prefix, placeholder, _ = self.pattern.partition("<")
        return name.startswith(prefix) and name != prefix if placeholder else name == prefix


_IBM = ("dynamical_decoupling", "gate_twirling")
PROVIDERS = (
    Provider("aer", "backends.simulators.aer:AerBackend"),
    Provider("stim", "backends.simulators.stim_sampler:StimBackend"),
    Provider("braket_local", "backends.braket.local:BraketLocalBackend"),
    Provider("fake_<name>", "backends.ibm.fake:open_fake", _IBM),
    Provider("ibm_<name>", "backends.ibm.cloud:IbmBackend", _IBM, "backends.ibm.cloud:list_ibm"),
    Provider(
        "braket:<name or ARN>",
        "backends.braket.cloud:BraketBackend",
        ("s3_bucket", "reservation"),
        "backends.braket.devices:list_braket",
    ),
)
# For a Qiskit backend object, by the name of a class that it inherits from; the first match counts.
_OBJECTS = (
    Provider("IBMBackend", "backends.ibm.cloud:IbmBackend", _IBM),
    Provider("FakeBackendV2", "backends.ibm.fake:FakeBackend", _IBM),
    Provider("BackendV2", "backends.third_party.kinds:open_object"),
)


def open_backend(backend: Any, **options: Any) -> Backend:
    """A backend, which contacts no provider until it is used.

    Args:
        backend: A name that matches a pattern of `PROVIDERS`, or a Qiskit backend object.
        **options: Any of that provider's options. None and False count as not given.

    Raises:
        InputError: For an unknown backend, or an option that it does not take.
    """
    if isinstance(backend, str):
        name, found = backend, [provider for provider in PROVIDERS if provider.matches(backend)]
    else:
        classes = [parent.__name__ for parent in type(backend).__mro__]
        name, found = getattr(backend, "name", classes[0]), [p for p in _OBJECTS if p.pattern in classes]
    if not found:
        choices = ", ".join(provider.pattern for provider in PROVIDERS)
        raise InputError(
            f"unknown backend {name!r}: expected one of {choices}, or a Qiskit BackendV2 as backend= in Python"
        )
    given = {option: value for option, value in options.items() if value is not None and value is not False}
    if unknown := given.keys() - found[0].options:
        raise InputError(f"the backend {name} does not take {min(unknown).replace('_', ' ')}")
    opener = resolve_name(found[0].opener)
    return opener(**given) if backend == found[0].pattern and "<" not in name else opener(backend, **given)


def list_devices() -> tuple[list[Device], list[str]]:
    """Return (devices, notes): the simulators and each provider's devices, and why a provider is missing."""
    devices, notes = [], []
    for provider in PROVIDERS:
        try:
            if provider.lister:
                devices += resolve_name(provider.lister)()
            elif "<" not in provider.pattern:
                devices.append(open_backend(provider.pattern).describe())
        except RunnerError as error:
            notes.append(str(error))
    return devices, notes
