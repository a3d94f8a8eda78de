"""ShadowGrouping (Gresch and Kliesch, arXiv:2301.03385)."""

import numpy as np

from schedules.errors import InputError
from schedules.named.grouping.graph import ConflictGraph
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis
from schedules.progress import Progress, silent

# Worths that differ by less than this fraction are tied.
_TIED = 1e-9


def shadow_grouping(
    strings: Paulis,
    magnitudes: Floats,
    commutation: str,
    rounds: int | str | None = None,
    progress: Progress = silent,
) -> list[Ints]:
    """One maximal group a round, grown from the strings whose error bound would fall most.

    A string read N times so far is worth |c| (1 / sqrt(N) - 1 / sqrt(N + 1)), and one not yet read comes
    before all of those. `rounds` is a count, "minimal" to stop once every string is read, or None for
    three times the number of strings. A group is listed once for each round that chose it.

    Symmetry makes many coefficients equal. Ties are broken afresh each round, by a fixed pseudo-random
    stream, because a fixed order would put the same strings together every time.
    """
    graph = ConflictGraph(strings, commutation)
    wanted = 3 * graph.size if rounds is None else 0 if isinstance(rounds, str) else rounds
    reads = np.zeros(graph.size)
    # Logarithms keep the unread ahead, and in order, however widely the magnitudes range.
    sizes = np.log(np.maximum(magnitudes, np.finfo(float).tiny))
    rng = np.random.default_rng(0)
    worth = sizes + np.ptp(sizes) + _TIED * rng.random(graph.size)
    known: dict[bytes, Ints] = {}
    groups: list[Ints] = []
    unread = graph.size
    while unread or len(groups) < wanted:
        progress(
            "grouping",
            *((len(groups), wanted) if len(groups) < wanted else (graph.size - unread, graph.size)),
        )
        group = graph.take_group(graph.everything(), weights=worth)
        ordered = np.sort(group)
        groups.append(known.setdefault(ordered.tobytes(), ordered))
        reads[group] = times = reads[group] + 1
        unread -= int((times == 1).sum())
        worth[group] = (
            sizes[group] + np.log(times**-0.5 - (times + 1) ** -0.5) + _TIED * rng.random(len(group))
        )
    if 0 < wanted < len(groups):
        raise InputError(
            f"ShadowGrouping needs {len(groups):,} rounds to read every term, and {wanted:,} would leave the "
            "estimate biased: raise --rounds, give --rounds minimal, or drop small terms with --truncate"
        )
    return groups
