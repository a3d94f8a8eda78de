"""Errors that name the file, the line and the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from schedules.errors import InputError


class ReadError(InputError):
    """A fault in the input, found by code that does not know the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the input's name, and the line where there is one, before the cause."""
    try:
        yield
    except InputError as error:
        line = getattr(error, "line", None)
        raise InputError(f"{name}{f', line {line}' if line else ''}: {error}") from None


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file, even a Rust panic."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ReadError(f"not valid {form}: {printable(str(error), 300) or type(error).__name__}") from None


def printable(text: str, longest: int) -> str:
    """One short line, without the control characters that a terminal would obey."""
    line = " ".join(text[: 4 * longest].split())
    line = line if len(line) <= longest else line[:longest] + "..."
    return "".join(character if character.isprintable() else "?" for character in line)


def quote(text: object) -> str:
    return f"'{printable(str(text), 60)}'"


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ReadError(
            f"this form needs {module}: in the pauli-runner checkout, run pip install '.[{extra}]'"
        ) from None
