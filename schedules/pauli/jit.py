"""Numba's kernels: how they are compiled and cached, and the bit counting, random numbers and threads they share.

Python calls a `kernel`, and a kernel calls only `subroutine`s. Numba optimises a subroutine again within each
caller, and compiles a function for each form of `np.empty` and the like. So compiling is quickest where calls are
shallow, Python allocates, and whatever is not a hot loop stays in Python.
"""

import gc
import hashlib
import logging
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from schedules.pauli.bits import Words
from schedules.progress import compiler_watchers

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")
Result = TypeVar("Result")

ZERO = np.uint64(0)
ONE = np.uint64(1)
# 2^64 over the golden ratio: the multiplier of Fibonacci hashing, and the increment of SplitMix64.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # sums may be reordered; infinities stay meaningful
    "no_cfunc_wrapper": True,
}
_NOTICE = "Compiling kernels, which can take half a minute. They are kept for later runs."

_loading = threading.Lock()
_kernel_functions: set[Callable[..., Any]] = set()
_new_subroutines: list[Callable[..., Any]] = []


class Kernel(Generic[Arguments, Result]):
    """A loop over arrays that Numba compiles, caches on disk and runs without the GIL. Its first call imports Numba."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        update_wrapper(self, function)
        # Numba names the cache's files after the function, and notices a change only in the function's own file.
        function.__qualname__ += f"_{_source_digest(function.__module__)}"
        self.function = function
        self.dispatcher: Any = None

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return (self.dispatcher or self._load())(*arguments, **keywords)

    def _load(self) -> Any:
        with _loading:
            numba = _numba()
            while _new_subroutines:
                # A call that is left in would reach one copy of the subroutine after compiling, and another after
                # loading. They round differently, so a seed's first plan would not be its second.
                numba.extending.register_jitable(forceinline=True, **_OPTIONS)(_new_subroutines.pop())
            if self.dispatcher is None:
                _kernel_functions.add(self.function)
                try:
                    self.dispatcher = numba.njit(self.function, nogil=True, cache=True, **_OPTIONS)
                except RuntimeError:  # no folder can be written, so each process compiles
                    self.dispatcher = numba.njit(self.function, nogil=True, **_OPTIONS)
        return self.dispatcher


kernel = Kernel


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let kernels call a function, which Numba then compiles into them. To Python it stays a plain function."""
    _new_subroutines.append(function)
    return function


@cache
def _source_digest(module: str) -> str:
    """A hash of a module, and of all that it imports from its own package, however indirectly."""
    digest, names = hashlib.sha256(), [module]
    for name in names:
        source, imported = _source(name)
        digest.update(source)
        names += [other for other in imported if other not in names]
    return digest.hexdigest()[:12]


@cache
def _source(name: str) -> tuple[bytes, list[str]]:
    """A module's text, and the modules of its own package that it imports at its top."""
    module, package = sys.modules[name], name.partition(".")[0]
    source = Path(str(module.__file__)).read_bytes()
    imported = set(re.findall(r"^(?:from|import) ([\w.]+)", source.decode(), re.MULTILINE))
    if not hasattr(module, "__path__"):  # a package also holds whichever of its modules others have imported
        imported |= {value.__name__ for value in vars(module).values() if isinstance(value, ModuleType)}
    return source, sorted(other for other in imported if other.partition(".")[0] == package)


@cache
def _numba() -> Any:
    """Numba, taught `popcount` and listened to."""
    import numba
    from numba.core import event
    from numba.extending import lower_builtin, type_callable

    class Listener(event.Listener):
        """Hears of each function that is compiled, one thread at a time, and of none that comes from the cache."""

        compiled, busy, collecting = 0, False, True

        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func not in _kernel_functions:
                return
            if not self.compiled:
                logging.getLogger("runner.kernels").warning(_NOTICE)
            self.busy, self.collecting = True, gc.isenabled()
            gc.disable()  # scanning the compiler's many objects takes 6% of its time

        def on_end(self, ended: Any) -> None:
            if not self.busy:
                return
            self.compiled += 1
            self.busy = ended.data["dispatcher"].py_func not in _kernel_functions
            if self.collecting and not self.busy:
                gc.enable()
            for watcher in tuple(compiler_watchers):
                watcher(self.compiled, self.busy)

    event.register("numba:compile", Listener())
    type_callable(popcount)(lambda _context: lambda word: numba.int64(numba.uint64))
    lower_builtin(popcount, numba.uint64)(lambda _c, builder, _s, arguments: builder.ctpop(arguments[0]))
    return numba


def popcount(word: Any) -> int:
    """The set bits of a 64-bit word: one instruction in a kernel."""
    return int(word).bit_count()


@subroutine
def bit(rows: Words, row: int, place: int) -> int:
    """Bit `place` of one of the packed (rows, words)."""
    return np.int64((rows[row, place >> 6] >> np.uint64(place & 63)) & ONE)  # type: ignore[return-value]


@subroutine
def anticommute(x: Words, z: Words, first: int, second: int) -> bool:
    """Whether two rows of a list of strings anticommute."""
    overlap = ZERO
    for word in range(x.shape[1]):
        overlap ^= (x[first, word] & z[second, word]) ^ (z[first, word] & x[second, word])
    return popcount(overlap) & 1 == 1


@subroutine
def uniform(state: Words) -> float:
    """The next number in [0, 1) from a one-word state, the same on every thread and machine.

    The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).
    """
    state[0] += GOLDEN
    mixed = state[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


def cores() -> int:
    """The processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool for each process id, because threads do not survive a fork."""
    return ThreadPoolExecutor(cores())


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over threads, keeping the order. `function` must not call `in_parallel` itself."""
    items = list(items)
    return list(map(function, items) if len(items) < 2 else _pool(os.getpid()).map(function, items))
