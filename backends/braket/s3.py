"""A task's results in S3: one document for a circuit, a tree of them for a program set.

They are read as plain JSON. The SDK's reader would make up rows for a result that holds only probabilities.
"""

from __future__ import annotations

import json
import posixpath
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

from botocore.exceptions import ClientError

from backends.braket.account import Account, error_code
from backends.braket.programs import read_counts
from backends.protocol import Refused, Unavailable
from schedules.statistics.counts import Counts

_DOWNLOADS_AT_ONCE = 8


class Results:
    """One reading of a task's folder: each document is downloaded once."""

    def __init__(self, account: Account, region: str, bucket: str, folder: str) -> None:
        self._account, self._region, self._bucket, self._folder = account, region, bucket, folder
        self._read: dict[str, Any] = {}

    def exist(self) -> bool:
        return self._top is not None

    def failures(self) -> list[dict[str, Any]]:
        """What a program set says of each circuit that failed: its `failureReason`, and whether it is `retryable`."""
        programs = self._metadata.get("programMetadata", ())
        return [one for entry in programs for one in entry["executables"] if "retryable" in one]

    def shots(self) -> int | None:
        """How many succeeded; None for a single result that holds only probabilities."""
        rows = (self._top or {}).get("measurements")
        return len(rows) if rows else self._metadata.get("successfulShots")

    def seconds(self) -> float | None:
        """How long a simulator says that it ran; None if it does not."""
        entries = (self._top or {}).get("programResults", ())
        programs = [self._follow(self._folder, entry) for entry in entries]
        for documents in ([self._top], programs):
            extras = [(document or {}).get("additionalMetadata") or {} for document in documents]
            metadata = [extra.get("simulatorMetadata") for extra in extras]
            if any(metadata):
                return sum(entry["executionDuration"] for entry in metadata if entry) / 1000
        return None

    def counts(self, labels: Sequence[Sequence[int]], shots: int) -> list[Counts | None]:
        """Each circuit's counts on its `labels`; None for one that failed, or whose document is missing."""

        def read(entry: Any, qubits: Sequence[int]) -> Counts | None:
            program = self._follow(self._folder, entry)
            folder = posixpath.dirname(f"{self._folder}/{entry}") if isinstance(entry, str) else self._folder
            result = program and self._follow(folder, program["executableResults"][0])
            return result and read_counts(result, qubits, shots)

        try:
            entries = self._top.get("programResults", [self._top])
            if len(entries) != len(labels):
                raise ValueError(f"they cover {len(entries)} circuits, but {len(labels)} were sent")
            if "programResults" not in self._top:
                return [read_counts(self._top, labels[0], shots)]
            with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
                return list(pool.map(read, entries, labels))
        except (ValueError, LookupError, TypeError) as error:
            raise Refused(f"cannot use the results in s3://{self._bucket}/{self._folder}: {error}") from error

    @cached_property
    def _top(self) -> Any:
        return self._follow(self._folder, "results.json")

    @property
    def _metadata(self) -> dict[str, Any]:
        return self._follow(self._folder, (self._top or {}).get("taskMetadata")) or {}

    def _follow(self, folder: str, entry: Any) -> Any:
        """An entry is a document, or the path of one. None if there is no such object."""
        if not isinstance(entry, str):
            return entry
        key = f"{folder}/{entry}"
        if key not in self._read:
            self._read[key] = self._download(key)
        return self._read[key]

    def _download(self, key: str) -> Any:
        with self._account.calling(f"fetch s3://{self._bucket}/{key}"):
            try:
                reply = self._account.client("s3", self._region).get_object(Bucket=self._bucket, Key=key)
            except ClientError as error:
                if error_code(error) == "NoSuchKey":
                    return None
                raise
            body = reply["Body"].read()
        try:
            return json.loads(body)
        except ValueError as error:
            raise Unavailable(f"s3://{self._bucket}/{key} is not whole JSON") from error
