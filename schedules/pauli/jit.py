"""What the compiled kernels share: the decorator, bit counting, random numbers and the thread pool."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from schedules.pauli.bits import Words
from schedules.pauli.interpreter import Interpreter, cache_indexes

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

ZERO = np.uint64(0)
ONE = np.uint64(1)

_interpreter = Interpreter()
_loading = threading.Lock()


class Kernel:
    """A function that Numba compiles when the work calls for it. Until then Numba is not imported."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if _interpreter.active:
            return _interpreter.run(self.function, self.compiled, arguments, keywords)
        return self.compiled(*arguments, **keywords)

    def compiled(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the compiled function, however small the work."""
        return (self._dispatcher or self._load())(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this kernel when it compiles another that calls it."""
        return self._load()._numba_type_

    def _load(self) -> Any:
        with _loading:
            if self._dispatcher is None:
                dispatcher = _compiler()(self.function)
                # Where no folder can be written, each process compiles. NUMBA_DISABLE_JIT gives a plain function.
                with suppress(RuntimeError, AttributeError):
                    dispatcher.enable_caching()
                _drop_unreadable_cache(self.function, dispatcher)
                self._dispatcher = dispatcher
        return self._dispatcher


def kernel(function: Function) -> Function:
    """Compile a loop over arrays with Numba, cache it on disk, and release the GIL while it runs.

    A small problem runs the function as plain Python instead (see `interpreter`), so it must mean the same both
    ways. Numba widens 8- and 32-bit integers before arithmetic and NumPy does not: convert them to 64 bits first.
    Floating-point results may differ in the last digits.
    """
    return cast(Function, Kernel(function))


def use_compiled_kernels() -> None:
    """Say that much work is coming, so that none of it is interpreted and its rounding is the same in every run."""
    _interpreter.stop()


def popcount(word: Any) -> int:
    """The set bits of a 64-bit word: one instruction in a compiled kernel."""
    return (int(word) & 0xFFFFFFFFFFFFFFFF).bit_count()


def _drop_unreadable_cache(function: Callable[..., Any], dispatcher: Any) -> None:
    """Numba reads an index before it checks its date, and fails on one that names a type since renamed."""
    for path in cache_indexes(function):
        with suppress(OSError):
            if path.stat().st_mtime < Path(function.__code__.co_filename).stat().st_mtime:
                try:
                    dispatcher._cache._cache_file._load_index()
                except (AttributeError, ImportError):
                    path.unlink()


@cache
def _compiler() -> Callable[[Callable[..., Any]], Any]:
    import numba
    from numba.extending import lower_builtin, type_callable

    type_callable(popcount)(lambda _context: lambda word: numba.int64(numba.uint64))
    lower_builtin(popcount, numba.uint64)(lambda _c, builder, _s, arguments: builder.ctpop(arguments[0]))
    fastmath = {"reassoc", "contract", "nsz", "arcp"}  # sums may be reordered; infinities stay meaningful
    njit: Any = numba.njit  # its type stubs lack the last option
    return njit(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)


@kernel
def bit(rows: Words, row: int, place: int) -> int:
    """Bit `place` of one of the packed (rows, words)."""
    return int(np.int64((rows[row, place >> 6] >> np.uint64(place & 63)) & ONE))


@kernel
def anticommute(x: Words, z: Words, first: int, second: int) -> bool:
    """Whether two rows of a list of strings anticommute."""
    overlap = ZERO
    for word in range(x.shape[1]):
        overlap ^= (x[first, word] & z[second, word]) ^ (z[first, word] & x[second, word])
    return popcount(overlap) & 1 == 1


@kernel
def uniform(state: Words) -> float:
    """The next number in [0, 1) from a one-word SplitMix64 state, the same on every thread and machine."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = state[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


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
