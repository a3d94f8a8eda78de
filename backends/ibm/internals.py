"""Every private part of IBM's client that we use. They are checked when this module loads.

The public interface cannot post a job just once, search other instances by tag, or read a calibration anew
without parsing it. `Client` is its `RuntimeClient`, which makes the calls of IBM's REST API.
"""

from __future__ import annotations

from inspect import getmembers, isfunction
from typing import Any, TypeAlias

import qiskit_ibm_runtime
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService, Session

from schedules.errors import RunnerError

Client: TypeAlias = Any


def changed_client(lacking: str) -> RunnerError:
    """The error for a client whose private parts are not those of the version that we support."""
    return RunnerError(
        f"qiskit-ibm-runtime {qiskit_ibm_runtime.__version__} lacks {lacking}, which pauli-runner relies on to "
        "send each job exactly once: install qiskit-ibm-runtime 0.52"
    )


try:
    from qiskit_ibm_runtime.api.client import RuntimeClient
    from qiskit_ibm_runtime.utils.backend_converter import convert_to_target
    from qiskit_ibm_runtime.utils.backend_decoder import (
        configuration_from_server_data,
        properties_from_server_data,
    )
except ImportError as error:
    raise changed_client(str(error.name)) from error

NEEDED = {
    QiskitRuntimeService: ("_account", "_active_api_client", "_api_clients", "_create_new_cloud_api_client"),
    IBMBackend: ("_api_client", "_configuration", "_instance", "_properties", "_target"),
    Session: ("_session_id",),
    RuntimeClient: (
        "_session",
        *("backend_configuration", "backend_properties", "list_backends", "cloud_usage"),
        *("job_cancel", "job_get", "job_metadata", "jobs_get"),
        *("close_session", "create_session", "session_details"),
    ),
}


def check_client() -> None:
    """Each needed name must be a method of its class, or an attribute that the class's methods use.

    Raises:
        RunnerError: If one is not.
    """
    for owner, needed in NEEDED.items():
        used = {name for _, method in getmembers(owner, isfunction) for name in method.__code__.co_names}
        if lacking := [f"{owner.__name__}.{name}" for name in needed if name not in {*used, *dir(owner)}]:
            raise changed_client(", ".join(lacking))


check_client()


def client_of(backend: IBMBackend) -> Client:
    return backend._api_client


def instance_of(backend: IBMBackend) -> str:
    """The CRN of the instance that is billed."""
    return backend._instance


def clients_of(service: QiskitRuntimeService) -> list[Client]:
    """One for each instance that the service has used."""
    return list(service._api_clients.values())


def active_client(service: QiskitRuntimeService) -> Client:
    return service._active_api_client


def client_for(service: QiskitRuntimeService, instance: str) -> Client:
    if instance not in service._api_clients:
        service._api_clients[instance] = service._create_new_cloud_api_client(instance)
    return service._api_clients[instance]


def fresh_instances(service: QiskitRuntimeService) -> list[dict[str, Any]]:
    """As `service.instances()`, which keeps its first answer."""
    return service._account.list_instances()


def http_session(client: Client) -> Any:
    return client._session


def forget_token(client: Client) -> None:
    """The client would keep a token until its stated expiry, even one that was turned down."""
    client._session.auth.tm.expire_time = 0


def batch_mode(backend: IBMBackend, batch: str | None) -> Batch:
    """What the Sampler takes. Given the bare device, it would look for a session, and for another instance."""
    mode = Batch(backend, create_new=False)
    mode._session_id = batch
    return mode


def install(backend: IBMBackend, configuration: dict[str, Any], properties: dict[str, Any] | None) -> None:
    """`backend.refresh()` from documents in hand. The client fails on a qubit without figures, so that gets one."""
    fractional = backend.options.use_fractional_gates
    parsed = configuration_from_server_data(configuration, backend._instance, fractional)
    backend._configuration = parsed or backend._configuration
    if properties:
        blank = {"date": properties["last_update_date"], "name": "operational", "unit": "", "value": 1}
        listed = properties["qubits"] + [[]] * (backend._configuration.n_qubits - len(properties["qubits"]))
        properties["qubits"] = [figures or [dict(blank)] for figures in listed]
        backend._properties = properties_from_server_data(properties, fractional)
    backend._target = convert_to_target(backend._configuration, backend._properties)
