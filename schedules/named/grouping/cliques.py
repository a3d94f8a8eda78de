"""Listing every maximal group, which takes exponential time (Bron and Kerbosch, Commun. ACM 16, 575, 1973)."""

import time

import numpy as np
from scipy.sparse import csr_array

from schedules.errors import InputError
from schedules.named.grouping.graph import ConflictGraph
from schedules.pauli.bits import Ints, Words, popcounts, unpack
from schedules.pauli.jit import ONE, ZERO, kernel, popcount, subroutine
from schedules.pauli.strings import Paulis

# The exponential searches hold one bit for each pair of strings, and the list must fit in memory.
MOST_TERMS = 20_000
MOST_GROUPS = 150_000
_MOST_ENTRIES = 30_000_000
# Steps of the search between looks at the clock.
_STEPS = 2000
_CHOSEN, _CANDIDATES, _EXCLUDED, _BRANCHES = range(4)


def compatibility(graph: ConflictGraph) -> Words:
    """For each string, the set of those that it can share a setting with, itself included."""
    if graph.size > MOST_TERMS:
        raise InputError(
            f"an exponential method takes at most {MOST_TERMS:,} terms, and this observable has "
            f"{graph.size:,}: use --groups auto, ldf or sorted-insertion"
        )
    return graph.everything() & ~np.array([graph.conflicts(string) for string in range(graph.size)])


def maximal_groups(strings: Paulis, commutation: str, time_limit: float) -> csr_array:
    """Every maximal group, as a (groups, terms) matrix of ones, or a refusal if they are too many."""
    graph = ConflictGraph(strings, commutation)
    fits = compatibility(graph)
    advice = "use --groups column-generation, which lists only the useful ones, or rlf"
    # Each level adds a string that is independent of those above it, so there is at most one a qubit.
    stack = np.zeros((strings.qubits + 2, 4, fits.shape[1]), np.uint64)
    stack[0, _CANDIDATES] = graph.everything()
    batches, depth, count, entries, deadline = [], 0, 0, 0, np.inf
    while depth >= 0:
        if time.monotonic() > deadline:
            raise InputError(f"time ran out listing the maximal groups: raise --time-limit, or {advice}")
        found, depth = _search(fits, stack, depth, _STEPS)
        # The clock starts after the first batch, which may have had to compile the search.
        deadline = min(deadline, time.monotonic() + time_limit)
        batches.append(found)
        count, entries = count + len(found), entries + popcounts(found).sum()
        if count > MOST_GROUPS or entries > _MOST_ENTRIES:
            raise InputError(f"the maximal groups are too many to list, at least {count:,}: {advice}")
    places = [np.flatnonzero(unpack(batch, graph.size)) % graph.size for batch in batches]
    starts = np.cumsum(np.concatenate([[0], *map(popcounts, batches)]))
    return csr_array((np.ones(starts[-1]), np.concatenate(places), starts), shape=(count, graph.size))


@kernel
def _search(fits: Words, stack: Words, depth: int, steps: int) -> tuple[Words, int]:
    """Bron and Kerbosch's search with pivots, resumed at the new node `stack[depth]`.

    Returns the maximal groups found in that many steps and the depth to resume at, -1 at the end. A node's
    excluded strings fit its group too, but an earlier branch has taken them.
    """
    words = fits.shape[1]
    found, count = np.empty((steps, words), np.uint64), 0
    for _ in range(steps):
        node = stack[depth]
        size, most, pivot = _overlap(node[_CANDIDATES], node[_CANDIDATES]), -1, -1
        for kind in (_CANDIDATES, _EXCLUDED):
            for string in _members(node[kind]):
                reach = _overlap(fits[string], node[_CANDIDATES])
                if kind == _CANDIDATES and reach == size:
                    # It fits every candidate, so it is in every maximal group below this node.
                    node[_CHOSEN, string >> 6] |= ONE << np.uint64(string & 63)
                    for word in range(words):
                        node[_EXCLUDED, word] &= fits[string, word]
                elif reach >= most:
                    most, pivot = reach, string
        if pivot < 0:
            for word in range(words):
                found[count, word], node[_BRANCHES, word] = node[_CHOSEN, word], ZERO
            count += 1
        else:
            for word in range(words):
                node[_CANDIDATES, word] &= ~node[_CHOSEN, word]
                node[_BRANCHES, word] = node[_CANDIDATES, word] & ~fits[pivot, word]
            node[_BRANCHES, pivot >> 6] |= node[_CANDIDATES, pivot >> 6] & ONE << np.uint64(pivot & 63)
        while not _overlap(stack[depth, _BRANCHES], stack[depth, _BRANCHES]):
            depth -= 1
            if depth < 0:
                return found[:count].copy(), -1
        node, child = stack[depth], stack[depth + 1]
        string = _members(node[_BRANCHES])[0]
        bit = ONE << np.uint64(string & 63)
        node[_BRANCHES, string >> 6] ^= bit
        node[_CANDIDATES, string >> 6] ^= bit
        for word in range(words):
            for kind in range(3):
                child[kind, word] = node[kind, word] & fits[string, word]
        child[_CHOSEN, string >> 6] |= bit
        node[_EXCLUDED, string >> 6] |= bit
        depth += 1
    return found[:count].copy(), depth


@subroutine
def _overlap(first: Words, second: Words) -> int:
    total = 0
    for word in range(len(first)):
        total += popcount(first[word] & second[word])
    return total


@subroutine
def _members(chosen: Words) -> Ints:
    members, count = np.empty(_overlap(chosen, chosen), np.int64), 0
    for word in range(len(chosen)):
        bits = chosen[word]
        while bits != ZERO:
            members[count] = 64 * word + popcount(~bits & (bits - ONE))
            bits &= bits - ONE
            count += 1
    return members
