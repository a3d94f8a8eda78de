"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable
from typing import TypeAlias

# Called with (stage, steps done, steps in all).
Progress: TypeAlias = Callable[[str, int, int], None]
# Kernels compile in the midst of any stage, and on any thread. After each function that it compiles, the compiler
# calls these with (functions so far, whether more are sure to follow).
compiler_watchers: list[Callable[[int, bool], None]] = []


def silent(stage: str, done: int, total: int) -> None:
    """The progress of work that nobody watches."""
