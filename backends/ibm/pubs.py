"""A job's circuits as the Sampler's pubs. Those that differ only in rz angles go as one, with a row of angles each.

A row takes a few bytes where a circuit takes hundreds, and IBM prepares the circuit only once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ParameterVector
from qiskit.transpiler import Target

from backends.compilation.operations import Op, Program
from backends.compilation.target import to_circuit
from backends.ibm.sampler import counts_of_bits
from schedules.statistics.counts import Counts

# Sharing a circuit changes the order of the pieces. So only those within about a minute's shots of each other
# share one, and slower drift still falls on all settings alike.
_SHOTS_TOGETHER = 200_000


def to_pubs(programs: Sequence[Program], target: Target, shots: int, *, share: bool) -> list[Any]:
    """Circuits, or (circuit, rows of angles). Each circuit's metadata lists the programs that it stands for.

    Args:
        programs: One for each piece.
        target: The device's.
        shots: Of each piece.
        share: Whether pieces may share a circuit at all.
    """
    groups: dict[object, list[int]] = defaultdict(list)
    for index, (ops, positions) in enumerate(programs):
        shape = tuple(op.qubits if op.name == "rz" else op for op in ops)
        groups[(index * shots // _SHOTS_TOGETHER, shape, positions) if share else index].append(index)
    pubs = []
    for indices in groups.values():
        (ops, positions), rows = programs[indices[0]], None
        if len(indices) > 1:
            ops, rows = _parametrised([programs[index].ops for index in indices], positions[0])
        circuit = to_circuit(ops, positions, target)
        circuit.metadata = {"pieces": indices}
        pubs.append(circuit if rows is None else (circuit, rows))
    return pubs


def piece_counts(result: Iterable[Any]) -> dict[int, Counts]:
    """Each piece's counts, by its index. A job from before circuits were shared has its pubs in the pieces' order."""
    counts = {}
    for place, entry in enumerate(result):
        bits, indices = entry.data.c, (entry.metadata.get("circuit_metadata") or {}).get("pieces", [place])
        rows = bits.array.reshape(-1, *bits.array.shape[-2:])
        for index, row in zip(indices, rows, strict=True):
            counts[int(index)] = counts_of_bits(row, bits.num_bits)
    return counts


def _parametrised(programs: list[Sequence[Op]], qubit: int) -> tuple[list[Op], np.ndarray]:
    """The gates with a parameter for each angle that varies, and its values, (programs, parameters)."""
    ops = list(programs[0])
    places = [place for place, op in enumerate(ops) if op.name == "rz"]
    rows = np.array([[program[place].angles[0] for place in places] for program in programs])
    varying = np.flatnonzero((rows != rows[0]).any(axis=0))
    if not len(varying):
        # Equal circuits need a parameter to have rows at all. An rz does nothing to |0>, and takes no time.
        return [Op("rz", (qubit,), tuple(ParameterVector("a", 1))), *ops], np.zeros((len(programs), 1))
    for column, parameter in zip(varying, ParameterVector("a", len(varying)), strict=True):
        ops[places[column]] = ops[places[column]]._replace(angles=(parameter,))
    return ops, rows[:, varying]
