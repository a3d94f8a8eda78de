"""Compiling a Clifford layer, or an orbital rotation, so that every qubit ends where it began.

Cliffords are shortened by TKET (Sivarajah et al., arXiv:2003.10611). Its routing and Qiskit's would move qubits.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import pi

import networkx as nx

from backends.compilation.chip import Chip
from backends.compilation.native import spell
from backends.compilation.operations import Op, two_qubit_gates, wires_of
from schedules.errors import InputError
from schedules.pauli.clifford import Clifford
from schedules.pauli.rotation import Rotation

_INVERSES = {"s": "sdg", "sdg": "s", "sx": "sxdg", "sxdg": "sx"}
_TKET_NAMES = {"sdg": "Sdg", "sxdg": "SXdg"}


def fit_layer(layer: Clifford, positions: Sequence[int], chip: Chip) -> list[Op]:
    """One-qubit gates and CZs on couplers: the cheaper of the layer as given and as TKET optimises it."""
    given = bridged(_with_cz(Op(name, tuple(positions[q] for q in on)) for name, on in layer), chip)
    if _is_forest(given):
        return given
    return min(given, bridged(_optimized(given), chip), key=lambda ops: chip.cost(spell(ops, chip)))


def fit_rotation(rotation: Rotation | None, positions: Sequence[int], chip: Chip) -> list[Op]:
    """The orbital rotation with which a setting may begin, in native gates on working couplers."""
    gates = (Op(name, tuple(positions[q] for q in on), angles) for name, on, angles in rotation or ())
    return spell(bridged(gates, chip), chip)


def inverted(ops: Sequence[Op]) -> list[Op]:
    """The inverse of a fitted layer, on the same couplers."""
    return [Op(_INVERSES.get(name, name), on, tuple(-a for a in angles)) for name, on, angles in ops[::-1]]


def bridged(ops: Iterable[Op], chip: Chip) -> list[Op]:
    """With each CZ between qubits d > 1 couplers apart replaced by 4 (d - 1) along the best path."""
    result = []
    for op in ops:
        if not op.entangles or chip.graph.has_edge(*op.qubits):
            result.append(op)
            continue
        try:
            *path, last = nx.shortest_path(chip.graph, *op.qubits, weight="weight")
        except nx.NetworkXNoPath:
            a, b = op.qubits
            raise InputError(f"no working couplers of {chip.name} join its qubits {a} and {b}") from None
        # CZ with the parity of the whole path, then with that of the path less its first qubit.
        for part in (path, path[1:]):
            ladder = [Op("cx", pair) for pair in pairwise(part)]
            result += _with_cz([*ladder, Op("cz", (part[-1], last)), *ladder[::-1]])
    return result


def _with_cz(ops: Iterable[Op]) -> Iterator[Op]:
    for op in ops:
        before, after = {"cx": (["h"], ["h"]), "cy": (["sx"], ["sxdg"])}.get(op.name, ([], []))
        yield from (Op(name, op.qubits[1:]) for name in before)
        yield Op("cz", op.qubits) if op.entangles else op
        yield from (Op(name, op.qubits[1:]) for name in after)


def _is_forest(ops: Sequence[Op]) -> bool:
    """Then each CZ is the only link between two sets of qubits, and none can be saved."""
    return not two_qubit_gates(ops) or nx.is_forest(nx.MultiGraph([op.qubits for op in ops if op.entangles]))


def _optimized(ops: Sequence[Op]) -> Sequence[Op]:
    from pytket import Circuit, OpType
    from pytket.passes import AutoRebase, CliffordSimp

    wires = sorted(wires_of(ops))
    circuit = Circuit(len(wires))
    for name, on, _ in ops:
        circuit.add_gate(getattr(OpType, _TKET_NAMES.get(name, name.upper())), [wires.index(q) for q in on])
    # TKET would otherwise leave a permutation of the qubits that no command shows.
    CliffordSimp(allow_swaps=False).apply(circuit)
    AutoRebase({OpType.CZ, OpType.Rz, OpType.Rx}, allow_swaps=False).apply(circuit)
    return [
        Op(
            command.op.type.name.lower(),
            tuple(wires[qubit.index[0]] for qubit in command.qubits),
            tuple(float(half_turns) * pi for half_turns in command.op.params),
        )
        for command in circuit.get_commands()
    ]
