"""Clients for the user's AWS account, and telling apart the ways in which a call can fail."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config

from backends.protocol import Refused, Unavailable
from schedules.errors import RunnerError

SIMULATOR_REGIONS = ("us-east-1", "us-west-1", "us-west-2", "eu-west-2")
REGIONS = (*SIMULATOR_REGIONS, "eu-north-1")
HOW_TO_LOG_IN = "run `aws configure`, or set AWS_PROFILE, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
# The campaign does the waiting and retrying. What a server does with a reused token is not documented.
_CONFIG = Config(retries={"total_max_attempts": 1}, connect_timeout=10, read_timeout=120)
_EXPIRED = ("ExpiredToken", "ExpiredTokenException", "RequestExpired")
_BAD_KEY = ("UnrecognizedClientException", "InvalidSignatureException", "InvalidClientTokenId")
_PASSING = ("DeviceOfflineException", "ServiceQuotaExceededException", "RequestTimeout", "Throttling")


class Account:
    """One profile for Braket, S3 and STS alike; the SDK itself fetches some results with the default one."""

    def __init__(self) -> None:
        self._session: Any = None
        self._clients: dict[tuple[str, str], Any] = {}
        self._number: str | None = None

    def home_region(self) -> str:
        """Where simulators run: the user's own region, if it has them."""
        region = os.environ.get("AWS_REGION") or self._opened().region_name
        return region if region in SIMULATOR_REGIONS else SIMULATOR_REGIONS[0]

    def number(self, region: str) -> str | None:
        """The account that the credentials belong to; None if AWS will not say."""
        if self._number is None:
            with suppress(Refused), self.calling("identify the AWS account"):
                self._number = self.client("sts", region).get_caller_identity()["Account"]
        return self._number

    def client(self, service: str, region: str) -> Any:
        if (service, region) not in self._clients:
            url = os.environ.get("BRAKET_ENDPOINT") if service == "braket" else None
            client = self._opened().client(service, region_name=region, endpoint_url=url, config=_CONFIG)
            self._clients[service, region] = client
        return self._clients[service, region]

    @contextmanager
    def calling(self, action: str) -> Iterator[None]:
        """Around calls whose failure has no effect. Credentials that expired are read afresh next time."""
        try:
            yield
        except (exceptions.BotoCoreError, exceptions.ClientError) as error:
            if error_code(error) in _EXPIRED:
                self._session, self._clients, self._number = None, {}, None
            raise _classify(error, action) from error

    def _opened(self) -> Any:
        if self._session is None:
            session = boto3.Session()
            if session.get_credentials() is None:
                raise exceptions.NoCredentialsError
            self._session = session
        return self._session


def error_code(error: Exception) -> str:
    response = error.response if isinstance(error, exceptions.ClientError) else {}
    return response.get("Error", {}).get("Code", "")


def turned_away(error: Exception) -> bool:
    """Whether a request is sure to have had no effect: the server said no, or it never left."""
    if isinstance(error, exceptions.ClientError):
        return 400 <= _status(error) < 500 and _status(error) != 408
    never_left = (
        exceptions.EndpointConnectionError,
        exceptions.ConnectTimeoutError,
        exceptions.ParamValidationError,
        exceptions.CredentialRetrievalError,
        exceptions.TokenRetrievalError,
        exceptions.SSOError,
    )
    return isinstance(error, never_left)


def _status(error: Any) -> int:
    return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)


def _details(error: Any) -> str:
    """What Braket says of single programs of a set that it refuses, which the error's own text leaves out."""
    failures = error.response.get("programSetValidationFailures", ()) if error_code(error) else ()
    reasons = dict.fromkeys(reason for failure in failures for reason in failure.get("errors", ()))
    return "".join(f" {reason}" for reason in list(reasons)[:3])


def _classify(error: Exception, action: str) -> RunnerError:
    message, code = f"could not {action}: {error}{_details(error)}", error_code(error)
    if isinstance(error, exceptions.NoCredentialsError):
        return Refused(f"no AWS credentials were found: {HOW_TO_LOG_IN}")
    if code in _BAD_KEY or isinstance(error, exceptions.PartialCredentialsError | exceptions.ProfileNotFound):
        return Refused(f"the AWS credentials do not work ({error}): {HOW_TO_LOG_IN}")
    if code in _EXPIRED or isinstance(error, exceptions.TokenRetrievalError | exceptions.SSOError):
        return Unavailable(f"could not {action}: the AWS credentials have expired; renew them")
    if isinstance(error, exceptions.ClientError):
        passing = code in _PASSING or _status(error) in (408, 429) or _status(error) >= 500
    else:
        broken = exceptions.ConnectionError | exceptions.HTTPClientError | exceptions.IncompleteReadError
        passing = isinstance(error, broken | exceptions.CredentialRetrievalError)
    return Unavailable(message) if passing else Refused(message)
