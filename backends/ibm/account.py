"""Logging in to IBM Quantum, and telling apart the ways in which a call to it can fail."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from backends.protocol import Refused, Unavailable, causes
from schedules.errors import RunnerError

# The client has variables for every other address that it uses, but none for this one.
API_URL_VARIABLE = "PAULI_RUNNER_IBM_API_URL"
HOW_TO_LOG_IN = (
    "set QISKIT_IBM_TOKEN to an API key and QISKIT_IBM_INSTANCE to an instance's CRN, or save an account "
    "with QiskitRuntimeService.save_account(token=..., instance=...)"
)
# A gateway may answer with a whole web page.
_LONGEST_REASON = 600


def log_in() -> Any:
    """The service of the user's environment or saved account."""
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    url = os.environ.get(API_URL_VARIABLE)
    with reading("log in to IBM Quantum"):
        try:
            return QiskitRuntimeService(url_resolver=(lambda *_: url) if url else None)
        except (AccountNotFoundError, OSError) as error:
            # Without a saved account the client makes an empty file for one, which a read-only home refuses.
            if isinstance(error, OSError) and error.filename is None:
                raise
            raise Refused(f"no IBM Quantum account was found: {HOW_TO_LOG_IN}") from None


def http_response(error: BaseException) -> Any:
    """The reply behind an error, or None if none came."""
    names = ("response", "http_response")
    replies = (getattr(cause, name, None) for cause in causes(error) for name in names)
    return next((reply for reply in replies if hasattr(reply, "status_code")), None)


def explain(error: BaseException) -> str:
    """IBM's own reason, and its advice if it gives any."""
    reply = http_response(error)
    if reply is None:
        return str(getattr(error, "message", error))[:_LONGEST_REASON]
    try:
        parts = [entry.get(key) for entry in reply.json()["errors"] for key in ("message", "solution")]
        reason = " ".join(filter(None, parts)) or reply.text
    except (ValueError, LookupError, TypeError, AttributeError):
        reason = reply.text
    return f"HTTP {reply.status_code} {' '.join(reason.split())[:_LONGEST_REASON]}"


def classify(error: Exception, action: str) -> RunnerError:
    """For a call that is known to have had no effect."""
    from requests import RequestException

    message, reply = f"could not {action}: {explain(error)}", http_response(error)
    if reply is None:
        broken = any(isinstance(cause, RequestException | OSError) for cause in causes(error))
        return Unavailable(message) if broken else Refused(message)
    if reply.url.endswith("/identity/token") and reply.status_code in (400, 401, 403):
        return Refused(f"IBM Cloud does not accept the API key: {HOW_TO_LOG_IN}")
    if reply.status_code in (401, 408, 429) or reply.status_code >= 500:
        wait = reply.headers.get("Retry-After", "")
        return Unavailable(message, float(wait) if wait.isdigit() else 0.0)
    return Refused(message)


@contextmanager
def reading(action: str) -> Iterator[None]:
    """Around calls that buy nothing."""
    from ibm_cloud_sdk_core import ApiException
    from qiskit.exceptions import QiskitError

    try:
        yield
    except (QiskitError, ApiException, OSError) as error:
        raise classify(error, action) from error
