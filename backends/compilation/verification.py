"""Checking, from the native gates' matrices, that a compiled circuit reads what it should.

The stabiliser tableaus are Stim's (Gidney, Quantum 5, 497, 2021).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import stim

from backends.circuits.tableaus import tableau_of
from backends.compilation.chip import Chip
from backends.compilation.operations import Op, matrix, wires_of
from schedules.errors import RunnerError
from schedules.pauli.clifford import Clifford


def verify(ops: Sequence[Op], layers: Sequence[Clifford], positions: Sequence[int], chip: Chip) -> None:
    """Measuring `positions[i]` after `ops` must read the string that qubit i reads after `layers`.

    That holds whatever the state of any other qubit that `ops` pass through.
    """
    wires = {wire: index for index, wire in enumerate([*positions, *wires_of(ops).difference(positions)])}
    lines = [f"I {len(wires) - 1}"]
    for op in ops:
        if op.entangles and op.qubits not in chip.couplers:
            raise RunnerError(f"a compiled circuit has {op.name} on {op.qubits}, which {chip.name} lacks")
        lines.append(_stim_template(op.name, op.angles).format(*(wires[qubit] for qubit in op.qubits)))
    compiled = stim.Tableau.from_circuit(stim.Circuit("\n".join(lines))).inverse()
    whole = sum((layer.to_stim() for layer in layers), stim.Circuit(lines[0]))
    logical = stim.Tableau.from_circuit(whole).inverse()
    for qubit in range(len(positions)):
        if (found := compiled.z_output(qubit)) != (expected := logical.z_output(qubit)):
            raise RunnerError(f"a compiled circuit reads {found} on qubit {qubit}, where {expected} is right")


@lru_cache(maxsize=1024)
def _stim_template(name: str, angles: tuple[float, ...]) -> str:
    tableau = tableau_of(matrix(name, angles))
    if tableau is None:
        raise RunnerError(f"a compiled measurement circuit holds {name}{angles}, which is not Clifford")
    return "\n".join(
        " ".join([step.name, *(f"{{{target.value}}}" for target in step.targets_copy())])
        for step in tableau.to_circuit()
    )
