"""The campaign store: one SQLite file of checksummed records and blobs. Light to import, for `status`."""

from __future__ import annotations

import hashlib
import json
import os
import sqlite3
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, Literal, TypeVar
from urllib.parse import quote

from jobs.storage.records import Digest, Header, Job, Point, Round, from_json, to_json
from schedules.errors import InputError, RunnerError

FILE = "campaign.sqlite"
LOG_FILE = "campaign.log"
VERSION = 3
APPLICATION_ID = int.from_bytes(b"PauR")

Record = TypeVar("Record", Header, Point, Round, Job)
_TABLES = {Header: "campaign", Point: "points", Round: "rounds", Job: "jobs"}
# Bytes in one row of a blob, which keeps each far below SQLite's limit of a gigabyte.
_CHUNK = 1 << 22


class StoreError(RunnerError):
    """The store cannot be read or written. Whatever it held is still there."""


class Store:
    """A campaign in `folder`, or in memory while `folder` is None.

    Get one from `in_memory`, `find` or `open`. Any method raises `StoreError` if the file cannot be used.
    """

    def __init__(self, folder: Path | None, mode: str = "rw") -> None:
        self.folder, self._version = folder, VERSION
        target = ":memory:" if folder is None else f"{file_uri(folder / FILE)}?mode={mode}"
        with self._translated():
            self._db = sqlite3.connect(
                target, timeout=60, isolation_level=None, check_same_thread=False, uri=True
            )
        weakref.finalize(self, self._db.close)
        # A long transaction must not shut out readers before it commits.
        self._run("PRAGMA cache_spill = OFF")
        self._run("PRAGMA synchronous = EXTRA")

    @classmethod
    def in_memory(cls) -> Store:
        """An empty store, for `copy_to` to put in a folder once it holds a campaign."""
        store = cls(None)
        store._run(f"PRAGMA application_id = {APPLICATION_ID}")
        store._run(f"PRAGMA user_version = {VERSION}")
        for table in _TABLES.values():
            store._run(f"CREATE TABLE {table} (id INTEGER PRIMARY KEY, body TEXT, checksum INTEGER)")
        store._run("CREATE TABLE blobs (digest TEXT, chunk INTEGER, data BLOB, PRIMARY KEY (digest, chunk))")
        return store

    @classmethod
    def find(cls, folder: str | Path) -> Store | None:
        """The campaign in `folder`, if it has one."""
        path = Path(folder).resolve() / FILE
        if not path.is_file():
            return None
        store = cls(path.parent)
        if store._run("PRAGMA page_count") == [(0,)]:
            # An interrupted first `plan` leaves an empty file; a campaign that got as far as a log does not.
            if path.with_name(LOG_FILE).exists():
                raise store.damaged("the file is empty")
            return None
        if store._run("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise store.damaged("it is not a campaign store")
        [(version,)] = store._run("PRAGMA user_version")
        if version > VERSION:
            raise StoreError(
                f"{path} has format version {version}, newer than the {VERSION} that this pauli-runner "
                "reads: upgrade pauli-runner. The file was not changed."
            )
        store._version = version
        return store

    @classmethod
    def open(cls, folder: str | Path) -> Store:
        """The campaign in `folder`.

        Raises:
            InputError: If it has none.
        """
        store = cls.find(folder)
        if store is None:
            raise InputError(f"there is no campaign in {folder}: make one with `runner plan`")
        return store

    @property
    def whole(self) -> Store:
        """The store to change. That of a `Problem` is another."""
        return self

    @property
    def address(self) -> Path | None:
        """What a user names it by."""
        return self.folder

    def take_blobs(self, other: Store) -> None:
        """Copy those that this store lacks."""
        for row in other._run("SELECT * FROM blobs"):
            self._run("INSERT OR IGNORE INTO blobs VALUES (?, ?, ?)", *row)

    def copy_to(self, folder: Path) -> Store:
        """Replace whatever store `folder` has with this one, all at once. Hold the folder's lock."""
        copy = Store(folder.resolve(), "rwc")
        with copy._translated():
            self._db.backup(copy._db)
        return copy

    def verify(self) -> None:
        """Check the file's structure, which is worth its time before money is spent."""
        [(verdict,)] = self._run("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise self.damaged(" ".join(verdict.split()))

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """All or nothing, and one consistent view. An inner transaction is part of the outer one."""
        if self._db.in_transaction:
            yield
            return
        self._run("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self._run("COMMIT")
        finally:
            if self._db.in_transaction:
                self._run("ROLLBACK")

    def campaign(self, number: int = 1) -> Header:
        """A fresh copy, like every record that is read: a change lasts only once it is saved."""
        if not (headers := self.select(Header, "id", number, number)):
            raise self.damaged("a header is missing")
        return headers[0]

    def select(self, kind: type[Record], field: Literal["id", "point"], low: int, high: int) -> list[Record]:
        """The records whose `field` is from `low` to `high`."""
        column = "id" if field == "id" else "json_extract(body, '$.point')"
        return self._records(kind, f"WHERE {column} BETWEEN {low:d} AND {high:d}")

    def points(self) -> list[Point]:
        """In the order of their ids, which run from 1."""
        return self._records(Point)

    def rounds(self) -> list[Round]:
        """Of all points, withdrawn ones too, in the order of their ids, which run from 1."""
        return self._records(Round)

    def jobs(self) -> list[Job]:
        """Of all rounds, in the order of their ids, which run from 1."""
        return self._records(Job)

    def next_id(self, kind: type[Record]) -> int:
        """The id that the next new record of that kind will get."""
        return self._run(f"SELECT coalesce(max(id), 0) + 1 FROM {_TABLES[kind]}")[0][0]

    def save(self, record: Record) -> Record:
        """Write a record. A new one, with id 0, gets the next id."""
        if self._version < VERSION:
            # Every field that formats 2 and 3 added has a default, so this mark is the whole migration.
            self._run(f"PRAGMA user_version = {VERSION}")
        record.id = record.id or self.next_id(type(record))
        body = json.dumps(record, separators=(",", ":"), default=to_json)
        row = (record.id, body, zlib.crc32(body.encode()))
        update = "UPDATE SET body = excluded.body, checksum = excluded.checksum WHERE body != excluded.body"
        self._run(f"INSERT INTO {_TABLES[type(record)]} VALUES (?, ?, ?) ON CONFLICT (id) DO {update}", *row)
        return record

    def put(self, data: bytes) -> Digest:
        """Store a blob under its digest; equal blobs are stored once."""
        digest = digest_of(data)
        with self.transaction():
            if not self._run("SELECT 1 FROM blobs WHERE digest = ? LIMIT 1", digest):
                for index, start in enumerate(range(0, len(data) or 1, _CHUNK)):
                    chunk = _compressed(data[start : start + _CHUNK])
                    self._run("INSERT INTO blobs VALUES (?, ?, ?)", digest, index, chunk)
        return digest

    def get(self, digest: Digest | None) -> bytes:
        """The blob that `put` stored, checked against its digest."""
        chunks = self._run("SELECT data FROM blobs WHERE digest = ? ORDER BY chunk", digest)
        try:
            data = b"".join(zlib.decompress(chunk) for (chunk,) in chunks)
        except (zlib.error, TypeError):
            raise self.damaged(f"blob {digest} is unreadable") from None
        if digest_of(data) != digest:
            raise self.damaged(f"blob {digest} is missing or altered")
        return data

    def damaged(self, detail: str) -> StoreError:
        """The error to raise for a damaged file, with advice on what to do."""
        return StoreError(
            f"the store {self._name} is damaged ({detail}). It was left as it is: restore it from a copy. "
            f"{LOG_FILE}, beside it, has the provider's id of every job that was sent."
        )

    @property
    def _name(self) -> str:
        return "in memory" if self.folder is None else str(self.folder / FILE)

    def _records(self, kind: type[Record], where: str = "") -> list[Record]:
        table = _TABLES[kind]
        records: list[Record] = []
        for number, body, checksum in self._run(
            f"SELECT id, CAST(body AS BLOB), checksum FROM {table} {where} ORDER BY id"
        ):
            fields = json.loads(body) if body and zlib.crc32(body) == checksum else {}
            if fields.get("id") != (expected := number if where else len(records) + 1):
                raise self.damaged(f"record {expected} of {table} is missing or altered")
            records.append(from_json(kind, fields))
        return records

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._translated(), closing(self._db.execute(statement, values)) as cursor:
            return cursor.fetchall()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:
            raise self.damaged("its table of contents is unreadable") from None
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code not in _CAUSES:
                raise self.damaged(str(error)) from None
            raise StoreError(
                f"cannot use the store {self._name}: {_CAUSES[code]}. It keeps what it held before this step: "
                "put that right and repeat the command."
            ) from None


_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full, over its quota or failing",
    sqlite3.SQLITE_CANTOPEN: "its folder is missing, is not writable, or the disk is full",
    sqlite3.SQLITE_READONLY: "it is read-only, or was moved while in use",
    sqlite3.SQLITE_PERM: "permission was denied",
    sqlite3.SQLITE_BUSY: "another program keeps it locked",
}


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows network path keeps its server in the path: file:////server/share."""
    spelt = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{spelt}" if spelt.startswith("/") else f"file:///{spelt}"


def digest_of(data: bytes) -> Digest:
    """The first 128 bits of the SHA-256, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()[:32]


def _compressed(chunk: bytes) -> bytes:
    """zlib's format. Weights and random bits hardly shrink, so a sample decides whether to try."""
    sample = chunk[len(chunk) // 2 :][:16384]
    return zlib.compress(chunk, 1 if len(chunk) < 65536 or len(zlib.compress(sample, 1)) < 13000 else 0)
