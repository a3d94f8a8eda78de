"""Fewer two-qubit gates from merging those on one pair, and from knowing that every qubit starts in |0>.

A gate with one input of known state is an isometry, and needs at most two CZs (Iten et al., Phys. Rev. A 93, 032318,
2016). With both known it prepares a state, and needs one.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, pi

import numpy as np

from backends.circuits.gates import IDENTITY, Gate, blocks_of, both, product
from backends.compilation.operations import Op
from backends.compilation.placement.weyl import (
    CLOSE,
    CZ,
    HADAMARD,
    SWAP,
    Weyl,
    factors,
    rx,
    rz,
    unitarised,
    weyl,
)
from schedules.pauli.bits import Complexes

_ZERO = np.array([1, 0], complex)
_YY = np.fliplr(np.diag([-1, 1, 1, -1]))
_ZZ = np.array([1, -1, -1, 1])
# A qubit's own state, or None once it may be entangled.
_Known = Complexes | None


def merged(gates: Sequence[Gate], *, in_final_order: bool) -> list[Gate]:
    """Gates that prepare the same state from |0...0>, with one gate for each run on a pair of qubits.

    Args:
        gates: In time order.
        in_final_order: A gate on a qubit that is not yet entangled can do with fewer CZs, but then no longer
            commutes with its neighbours. Unless this is set, it is replaced only if it needs none.
    """
    result = _merged_once(gates, cheapen=False)
    # Where a run comes to nothing, the runs around it meet.
    while len(blocks_of(result)) < len(result):
        result = _merged_once(result, cheapen=False)
    return _merged_once(result, cheapen=True) if in_final_order else result


def merged_between(steps: Sequence[Gate | Op]) -> list[Gate | Op]:
    """The same unitary with one gate for each run on a qubit or a pair, where an `Op` ends the runs on its qubits."""
    joined: list[Gate | Op] = []
    latest: dict[int, int] = {}
    for step in steps:
        first, *others = {latest.get(qubit, -1) for qubit in step.qubits}
        if isinstance(step, Gate) and first >= 0 and not others and isinstance(run := joined[first], Gate):
            joined[first] = product([run, step])
        else:
            latest.update(dict.fromkeys(step.qubits, len(joined)))
            joined.append(step)
    result: list[Gate | Op] = []
    for step in joined:
        result += _factored(step) if isinstance(step, Gate) else [step]
    return result


def cz_count(gates: Sequence[Gate]) -> int:
    """The CZs that merged gates need when every pair is coupled."""
    return sum(weyl(gate.matrix).cz_count for gate in gates if len(gate.qubits) == 2)


def _merged_once(gates: Sequence[Gate], *, cheapen: bool) -> list[Gate]:
    known: dict[int, _Known] = {}
    result = []
    for block in blocks_of(gates):
        gate = product([gates[index] for index in block])
        states = [known.get(qubit, _ZERO) for qubit in gate.qubits]
        if len(states) == 1:
            known[gate.qubits[0]] = None if states[0] is None else gate.matrix @ states[0]
            result.append(gate)
            continue
        if states[0] is None and states[1] is not None:
            gate, states = Gate(gate.qubits[::-1], SWAP @ gate.matrix @ SWAP), states[::-1]
        matrix, after = gate.matrix, list[_Known]([None, None])
        if states[0] is not None:
            matrix, after = _on_known(gate.matrix, states[0], states[1], cheapen)
        known.update(zip(gate.qubits, after, strict=True))
        result += _factored(Gate(gate.qubits, matrix))
    return result


def _factored(gate: Gate) -> list[Gate]:
    """A two-qubit gate that does not entangle, as one on each qubit; any other as it is."""
    if len(gate.qubits) != 2 or weyl(gate.matrix).cz_count:
        return [gate]
    return [Gate((qubit,), part) for qubit, part in zip(gate.qubits, factors(gate.matrix), strict=True)]


def _on_known(
    unitary: Complexes, first: Complexes, second: _Known, cheapen: bool
) -> tuple[Complexes, list[_Known]]:
    """A gate with the fewest CZs that acts as `unitary` does on these states, and the states after it.

    Without `cheapen` it is `unitary` itself, unless it needs no CZ.
    """
    if second is not None:
        amplitudes = (unitary @ np.outer(second, first).ravel()).reshape(2, 2).T
        left, sizes, right = np.linalg.svd(amplitudes)
        if sizes[1] < CLOSE:
            return both(_taking(first, left[:, 0]), _taking(second, right[0])), [left[:, 0], right[0]]
        if cheapen and not weyl(unitary).controlled:
            if sizes[0] - sizes[1] < CLOSE:
                left, right = IDENTITY, amplitudes * np.sqrt(2)
            # CZ on (s0 |0> + s1 |1>) |+>, then H, gives the Schmidt form s0 |00> + s1 |11>.
            before = both(_taking(first, sizes), HADAMARD @ _taking(second, _ZERO))
            return both(left, right.T @ HADAMARD) @ CZ @ before, [None, None]
    # Axes: the second qubit's output, the first's output, and the second's input.
    isometry = unitary.reshape(2, 2, 2, 2) @ first
    left, sizes, right = np.linalg.svd(isometry.transpose(1, 0, 2).reshape(2, 4), full_matrices=False)
    if sizes[1] < CLOSE:
        return both(_taking(first, left[:, 0]), unitarised(right[0].reshape(2, 2))), [left[:, 0], None]
    left, sizes, _ = np.linalg.svd(isometry.reshape(2, 4), full_matrices=False)
    after: list[_Known] = [None, left[:, 0] if sizes[1] < CLOSE else None]
    parts = weyl(unitary)
    if cheapen and parts.controlled and parts.cz_count == 2:
        return _with_one_cz(parts, first), after
    return (_with_two_czs(unitary, first) if cheapen and parts.cz_count == 3 else unitary), after


def _with_one_cz(parts: Weyl, state: Complexes) -> Complexes:
    """The second qubit chooses between two states of the first, as a CZ chooses between s and Z s.

    With s = (cos t, sin t), cos 2t being the two states' overlap, one unitary takes s and Z s to them.
    """
    one, other = (parts.after[0] @ rx(sign * 2 * parts.a) @ parts.before[0] @ state for sign in (-1, 1))
    phase = np.exp(1j * np.angle(np.vdot(one, other)))
    mean, difference = (one + other / phase) / 2, (one - other / phase) / 2
    sizes = np.linalg.norm([mean, difference], axis=1)
    turn = _frame(mean / sizes[0])
    turn[:, 1] *= np.exp(1j * np.angle(np.vdot(turn[:, 1], difference)))
    after = both(turn, parts.after[1] @ HADAMARD @ np.diag([1, phase]))
    return after @ CZ @ both(_taking(state, sizes), HADAMARD @ parts.before[1])


def _with_two_czs(unitary: Complexes, state: Complexes) -> Complexes:
    """On a first qubit in |0>, exp(i t ZZ) is a single-qubit gate, so any t may be put before the gate.

    Two CZs make U in SU(4) exactly if the trace of YY U^T YY U is real (Shende, Bullock and Markov,
    arXiv:quant-ph/0308045), and one t makes it so.
    """
    frame = _taking(_ZERO, state)
    turned = unitary @ both(frame, IDENTITY)
    diagonal = (_YY @ turned.T @ _YY @ turned).diagonal() / np.sqrt(np.linalg.det(turned))
    angle = atan2(-diagonal.sum().imag, (_ZZ @ diagonal).real) / 2 % (pi / 2)
    return turned * np.exp(1j * angle * _ZZ) @ both(frame.conj().T, rz(2 * angle))


def _frame(state: Complexes) -> Complexes:
    return np.array([[state[0], -np.conj(state[1])], [state[1], np.conj(state[0])]], complex)


def _taking(source: Complexes, target: Complexes) -> Complexes:
    """A unitary from one state to another, up to a phase; Clifford if both are stabilizer states."""
    before, after = (ket * np.exp(-1j * np.angle(ket[int(abs(ket[0]) < 0.5)])) for ket in (source, target))
    return _frame(after) @ _frame(before).conj().T
