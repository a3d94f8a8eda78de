"""A circuit's Clifford twin: the same two-qubit gates, pulses and waits, on a state that is known at any width.

With one qubit of a CZ in the X basis, the CZ is a CX; with both in the Z basis it does nothing to |00>. So any
choice of bases leaves all qubits in 0, and every parity is +1. Followed back, a parity gains or loses the control
of each CX whose target it holds. At each gate the choice is the one that keeps the parities closest to the qubits
that the real circuit's strings occupy there, so that they meet much the same noise. Rounding the angles would not
do that: compiled angles are far from Clifford, and their rounded circuit has only heavy stabilisers.
The construction is ours; its nearest kin is the noise-estimation circuit of Urbanek et al., arXiv:2103.08591.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import pi

import numpy as np

from backends.compilation.chip import Chip
from backends.compilation.native import ENTANGLERS, PULSES, most_pulses, rotation, wraps
from backends.compilation.operations import Op, matrix
from backends.compilation.paths import occupancies
from schedules.pauli.bits import Bools, Complexes
from schedules.schedule import Parities


def twin_of(ops: Sequence[Op], positions: Sequence[int], parities: Parities, chip: Chip) -> list[Op]:
    """Native gates that take |0...0> to itself.

    Args:
        ops: The real circuit, with its measurement circuit.
        positions: The qubits that are read.
        parities: What the real circuit is read for.
        chip: The device.
    """
    targets = iter(_targets(ops, positions, parities)[::-1])
    owed: dict[int, Complexes] = defaultdict(lambda: np.eye(2, dtype=complex))
    runs: dict[int, list[Op]] = defaultdict(list)
    twin: list[Op] = []
    for op in ops:
        if op.entangles:
            target = next(targets)
            for qubit, before, after in zip(op.qubits, *_wraps(op), strict=True):
                basis = matrix("h" if qubit == target else "id")
                twin += _like(runs.pop(qubit, []), before @ basis @ owed[qubit], qubit, chip)
                owed[qubit] = basis @ after
            twin.append(op)
        elif op.name == "barrier":
            twin += [gate for q in op.qubits if runs[q] for gate in _like(runs.pop(q), matrix("id"), q, chip)]
            twin.append(op)
        else:
            runs[op.qubits[0]].append(op)
    return twin + [op for q in sorted({*owed, *runs}) for op in _like(runs[q], owed[q], q, chip)]


def _wraps(op: Op) -> tuple[tuple[Complexes, Complexes], tuple[Complexes, Complexes]]:
    """The gates on each qubit, before and after, with which a two-qubit gate leaves |00> as it is."""
    if (name := op.name.partition("@")[0]) in ENTANGLERS and not ENTANGLERS[name].between:
        return wraps(name)
    # Of Qiskit's other gates only `xx_minus_yy` moves |00>, and it leaves |01>.
    both = matrix("id"), matrix("x" if name == "xx_minus_yy" else "id")
    return both, both


def _targets(ops: Sequence[Op], positions: Sequence[int], parities: Parities) -> list[int | None]:
    """For each two-qubit gate from the last, the qubit that is in the X basis, if either is."""
    weights, letters = parities.weights, parities.strings.letters().T > 0
    holds: dict[int, Bools] = defaultdict(lambda: np.zeros(len(weights), bool))
    holds.update(zip(positions, letters, strict=True))
    # On each qubit, how much more of the parities the twin has there than the real circuit.
    surplus: dict[int, float] = {}
    targets: list[int | None] = []
    for op, occupied in occupancies(ops, positions, parities.strings):
        a, b = op.qubits
        elsewhere = sum(amount for qubit, amount in surplus.items() if qubit not in op.qubits)
        # On a tie a CX comes first, because a qubit in the X basis also shows dephasing.
        choices = {
            b: (holds[a] ^ holds[b], holds[b]),
            a: (holds[a], holds[a] ^ holds[b]),
            None: (holds[a], holds[b]),
        }
        entangler = ENTANGLERS.get(op.name)
        if entangler is None or entangler.between or op.angles != entangler.angles:
            choices = {None: choices[None]}
        differences = {target: (choice - occupied) * weights for target, choice in choices.items()}
        # The place of each parity counts, and twice as much their total weight.
        misfits = {t: np.abs(gap).sum() + 2 * abs(elsewhere + gap.sum()) for t, gap in differences.items()}
        targets.append(min(misfits, key=misfits.__getitem__))
        holds[a], holds[b] = choices[targets[-1]]
        surplus[a], surplus[b] = differences[targets[-1]].sum(axis=1)
    return targets


def _like(run: list[Op], unitary: Complexes, qubit: int, chip: Chip) -> list[Op]:
    """`unitary`, with the delays of `run` and about as many pulses."""
    pulses, most = sum(op.name not in ("rz", "delay") for op in run), most_pulses(chip)
    name, angles = PULSES[chip.pulses].quarter or PULSES[chip.pulses].half
    idle_pair = [Op(name, (qubit,), angles), Op("rz", (qubit,), (pi,))] * 2
    delays = [op for op in run if op.name == "delay"]
    turn = rotation(unitary, qubit, chip, least=most * (pulses >= most))
    return delays + idle_pair * (max(pulses - most, 0) // 2) + turn
