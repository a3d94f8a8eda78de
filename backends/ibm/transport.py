"""The HTTP layer under IBM's client, changed so that a job is posted once and no call hangs for ever."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from requests import PreparedRequest, Response
from requests.adapters import HTTPAdapter

from backends.ibm.account import reading
from backends.ibm.internals import Client, forget_token, http_session

_READ_SECONDS = 300.0


class SingleAttempt(HTTPAdapter):
    """Never sends a request again, and notes whether one that creates a job has left."""

    def __init__(self) -> None:
        super().__init__(max_retries=0)
        self.posted = False

    def send(self, request: PreparedRequest, *arguments: Any, **options: Any) -> Response:
        if request.method == "POST" and request.path_url.endswith("/jobs"):
            self.posted = True
        else:
            options["timeout"] = (10.0, _READ_SECONDS)
        return super().send(request, *arguments, **options)


@contextmanager
def single_attempts(client: Client) -> Iterator[SingleAttempt]:
    """The client posts a job up to five more times after a 5xx, and has no switch for that.

    Its session may be the user's own, so it is put back as it was.
    """
    session, adapter = http_session(client), SingleAttempt()
    before = session.adapters.copy()

    def on_reply(reply: Response, **_: Any) -> None:
        if reply.status_code == 401:
            forget_token(client)

    session.mount(session.base_url, adapter)
    session.hooks["response"].append(on_reply)
    try:
        yield adapter
    finally:
        session.hooks["response"].remove(on_reply)
        session.adapters = before
        adapter.close()


@contextmanager
def calling(client: Client, action: str) -> Iterator[None]:
    """Around calls on `client` that buy nothing. A failure is `Unavailable` or `Refused`, and names `action`."""
    with single_attempts(client), reading(action):
        yield
