"""Gates on coupled qubits as native gates, with the fewest entanglers and few pulses.

Each two-qubit gate is a fixed pattern of up to three entanglers between single-qubit gates (Vatan and Williams,
Phys. Rev. A 69, 032315, 2004). A rotation that commutes with the pattern may stand on either side of it, so it is
passed on wherever that saves a pulse, which Qiskit's synthesis does not do.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, partial
from math import atan2, hypot, pi
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import TwoQubitBasisDecomposer

from backends.circuits.gates import IDENTITY, Gate, both, matrix_on
from backends.circuits.wires import operations
from backends.compilation.chip import Chip, penalty
from backends.compilation.finishing import with_rz_last
from backends.compilation.native import ENTANGLERS, ROTATIONS, most_pulses, pulse_count, rotation, wraps
from backends.compilation.operations import Op, alike, matrix, qiskit_gate
from backends.compilation.placement.weyl import CLOSE, HADAMARD, Weyl, factors, rx, ry, rz, weyl
from schedules.pauli.bits import Complexes

_Pair = tuple[Complexes, Complexes]
_X, _Z = rx(pi) * 1j, rz(pi) * 1j
# Frames that take XX and YY to XZ and ZX, and XX, YY and ZZ to YZ, -XY and -ZX.
_FRAME_OF_TWO = (rx(pi / 2), rz(-pi / 2) @ ry(-pi / 2))
_FRAME_OF_THREE = (rz(pi / 2) @ _X, HADAMARD)


class _Pattern(NamedTuple):
    """Before each entangler, a matrix on each qubit. `angles` are those of RZZ gates; without them, CZs."""

    layers: list[_Pair]
    angles: tuple[float, ...] = ()

    def exchanged(self) -> _Pattern:
        return self._replace(layers=[(second, first) for first, second in self.layers])


def lower(gates: Sequence[Gate | Op], chip: Chip, *, any_angle: bool = False) -> list[Op]:
    """Native gates with the same unitary, up to a phase. With a CZ's kind of entangler, Cliffords stay Cliffords.

    Args:
        gates: On the chip's qubits, each two-qubit gate on a working coupler and entangling. An `Op` is a barrier
            or a delay, across which nothing moves.
        chip: Its `rz` stays in the result, as it does in that of `spell`.
        any_angle: Use the chip's two-qubit rotation of any angle where it predicts less error than CZs.
    """
    pending: dict[int, Complexes] = {}
    native: list[Op] = []
    for gate in gates:
        if isinstance(gate, Op):
            native += [op for q in gate.qubits if q in pending for op in rotation(pending.pop(q), q, chip)]
            native.append(gate)
            continue
        if len(gate.qubits) == 1:
            pending[gate.qubits[0]] = gate.matrix @ pending.get(gate.qubits[0], IDENTITY)
            continue
        pair = _direction(gate, chip)
        unitary = matrix_on(gate, pair)
        waiting = [pending.get(qubit, IDENTITY) for qubit in pair]
        name, pattern = _cheapest(unitary, waiting, pair, chip, any_angle)
        made = np.eye(4, dtype=complex)
        for index, layer in enumerate(pattern.layers):
            angles = pattern.angles[index : index + 1] or ENTANGLERS[name].angles
            native += [*rotation(layer[0], pair[0], chip), *rotation(layer[1], pair[1], chip)]
            native.append(Op(name, pair, angles))
            made = matrix(name, angles) @ both(*layer) @ made
        left = factors(unitary @ both(*waiting) @ made.conj().T)
        pending.update(zip(pair, left, strict=True))
    native += [op for qubit in sorted(pending) for op in rotation(pending[qubit], qubit, chip)]
    # A rotation is two pulses there, which a gain of the noise has to see.
    return with_rz_last(native, chip) if chip.pulses == "rx+ry" else native


def _cheapest(
    unitary: Complexes, waiting: Sequence[Complexes], pair: tuple[int, int], chip: Chip, any_angle: bool
) -> tuple[str, _Pattern]:
    """The native gate, and its pattern, for a gate on `pair` that follows the `waiting` single-qubit ones."""
    parts, name, turning = weyl(unitary), chip.entangler, _turning(chip)
    parts = parts._replace(before=(parts.before[0] @ waiting[0], parts.before[1] @ waiting[1]))
    rotations = sum(abs(angle) > CLOSE for angle in parts[:3])
    error = chip.offered_error(turning, pair) if any_angle else None
    if error is not None and rotations * penalty(error) < parts.cz_count * penalty(chip.gate_error(*pair)):
        return turning, _wrapped(_with_rzz(parts, wraps(turning)[0]), turning)
    if ENTANGLERS[name].between:
        return name, _with_iswap(unitary @ both(*waiting))
    patterns = [*_as_it_is(unitary, waiting, name), *_with_cz(parts, name)]
    return name, min((_wrapped(pattern, name) for pattern in patterns), key=partial(_pulses, chip=chip))


def _turning(chip: Chip) -> str:
    """The two-qubit rotation that the chip may have at any angle."""
    return chip.entangler if chip.entangler in ROTATIONS else "rzz"


def _direction(gate: Gate, chip: Chip) -> tuple[int, int]:
    """Of a two-way coupler, the way in which the gate is native, or else in which the chip's rotation is."""
    pair = chip.direction(*gate.qubits)
    return max(
        [pair, (pair[1], pair[0])][: 1 + (pair[::-1] in chip.couplers)],
        key=lambda on: (
            _is_native(matrix_on(gate, on), chip.entangler),
            chip.offered_error(_turning(chip), on) is not None,
        ),
    )


def _is_native(unitary: Complexes, entangler: str) -> bool:
    """A CZ does not count, since its patterns include the gate as it is."""
    return entangler != "cz" and alike(unitary, matrix(entangler, ENTANGLERS[entangler].angles))


def _with_iswap(unitary: Complexes) -> _Pattern:
    """Qiskit's synthesis, which takes two iSWAPs for most gates and three for any."""
    parts = weyl(unitary)
    count = 1 if parts.swaps and abs(parts.c) < CLOSE else max(parts.cz_count, 2)
    circuit = _iswap_decomposer()(unitary, approximate=False, _num_basis_uses=count)
    layers, layer = [], [IDENTITY, IDENTITY]
    for gate, on in operations(circuit):
        if len(on) == 1:
            layer[on[0]] = gate.to_matrix() @ layer[on[0]]
        else:
            layers.append((layer[0], layer[1]))
            layer = [IDENTITY, IDENTITY]
    return _Pattern(layers)


@cache
def _iswap_decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(qiskit_gate("iswap"), euler_basis="U")


def _as_it_is(unitary: Complexes, waiting: Sequence[Complexes], entangler: str) -> Iterator[_Pattern]:
    """A gate that is the entangler leaves nothing to the gates after it."""
    if _is_native(unitary, entangler):
        first, second = wraps(entangler)[0]
        yield _Pattern([(first.conj().T @ waiting[0], second.conj().T @ waiting[1])])


def _with_cz(parts: Weyl, entangler: str) -> Iterator[_Pattern]:
    """The pattern with the two qubits in either role."""
    before = wraps(entangler)[0]
    yield _oriented(parts, before)
    if parts.cz_count > 1:
        mirrored = parts._replace(before=parts.before[::-1], after=parts.after[::-1])
        yield _oriented(mirrored, before[::-1]).exchanged()


def _oriented(parts: Weyl, wraps: _Pair) -> _Pattern:
    a, b, c, before, _ = parts
    if parts.cz_count == 1:
        return _Pattern([_aligned(parts, _X, (HADAMARD, HADAMARD), wraps)[0]])
    if parts.controlled:
        # CZ RX(t) CZ = exp(-i t/2 ZX)
        first, sign = _aligned(parts, _X, (HADAMARD, IDENTITY), wraps)
        return _Pattern([first, (IDENTITY, rx(-2 * a * sign))])
    frame = _FRAME_OF_TWO if parts.cz_count == 2 else _FRAME_OF_THREE
    first, sign = (frame[0] @ before[0], frame[1] @ before[1]), 1
    if parts.swaps and abs(c) > pi / 4 - CLOSE:
        first = (wraps[0].conj().T, wraps[1].conj().T)
    elif parts.swaps:
        first, sign = _aligned(parts, _Z, frame, wraps)
    elif a - abs(c) < CLOSE:
        # XX + YY + ZZ commutes with one rotation of both qubits, which can undo the gate on the first.
        common = (wraps[0] @ frame[0]).conj().T @ before[0].conj().T
        first = (wraps[0].conj().T, frame[1] @ (common if c > 0 else _Z @ common @ _Z) @ before[1])
    if parts.cz_count == 2:
        # CZ (RX(s) RX(t)) CZ = exp(-i s/2 XZ - i t/2 ZX)
        return _Pattern([first, (rx(-2 * a), rx(-2 * b))])
    # Three CZs with H between them make a swap, which has a = b = c = pi / 4. The rotations add the rest.
    x, y, z = (pi / 2 - 2 * angle for angle in (a, b, c))
    return _Pattern([first, (ry(-x) @ HADAMARD, rz(-sign * z) @ HADAMARD), (ry(y) @ HADAMARD, HADAMARD)])


def _with_rzz(parts: Weyl, wraps: _Pair) -> _Pattern:
    """exp(i a XX) is RZZ(2 a) in a frame that takes XX to -ZZ. IBM accepts angles from 0 to pi / 2 only."""
    if parts.controlled:
        first, sign = _aligned(parts, _X, (HADAMARD, HADAMARD), wraps)
        return _Pattern([first if sign < 0 else (_X @ first[0], first[1])], (min(2 * parts.a, pi / 2),))
    layers, angles, held = [], [], parts.before
    for angle, frame in zip(parts[:3], (HADAMARD, rx(pi / 2), IDENTITY), strict=True):
        if abs(angle) > CLOSE:
            frames = (_X @ frame if angle > 0 else frame, frame)
            layers.append((frames[0] @ held[0], frames[1] @ held[1]))
            angles.append(min(2 * abs(angle), pi / 2))
            held = (frames[0].conj().T, frames[1].conj().T)
    return _Pattern(layers, tuple(angles))


def _aligned(parts: Weyl, pauli: Complexes, frame: _Pair, wraps: _Pair) -> tuple[_Pair, int]:
    """The cheapest gates that equal `frame` `parts.before` but for a rotation about `pauli` and perhaps its sign.

    Returns them with the product of the two signs.
    """
    gates, sign = [], 1
    for given, after, turn, wrap in zip(parts.before, parts.after, frame, wraps, strict=True):
        outer = wrap @ turn
        # Where either sign costs the same, take the one that leaves no X to be made up for afterwards.
        preferred = -1 if (after @ pauli @ after.conj().T)[0, 0].real < -CLOSE else 1
        source, target = preferred * given.conj().T @ pauli @ given, outer @ pauli @ outer.conj().T
        gate, flipped = _between(_axis(source), _axis(target))
        gates.append(wrap.conj().T @ gate)
        sign *= -preferred if flipped else preferred
    return (gates[0], gates[1]), sign


def _between(source: tuple[float, float], target: tuple[float, float]) -> tuple[Complexes, bool]:
    """The rotation with the fewest pulses that takes an axis to plus or minus a Pauli axis, and which it is.

    Axes are (polar angle, azimuth). Reaching the equator takes one pulse at most, and a pole two.
    """
    (polar, azimuth), (to_polar, to_azimuth) = source, target
    if abs(to_polar - pi / 2) > 1:
        if min(polar, pi - polar) < CLOSE:
            return IDENTITY, abs(polar - to_polar) > 1
        return ry(to_polar - polar) @ rz(-azimuth), False
    if abs(polar - pi / 2) < CLOSE:
        return rz(to_azimuth - azimuth), False
    return rz(to_azimuth + pi / 2 - polar) @ rx(pi / 2) @ rz(-azimuth), False


def _axis(observable: Complexes) -> tuple[float, float]:
    z, across = observable[0, 0].real, complex(observable[1, 0])
    radius = hypot(across.real, across.imag)
    return atan2(radius, z), atan2(across.imag, across.real) if radius > CLOSE else 0.0


def _wrapped(pattern: _Pattern, entangler: str) -> _Pattern:
    """The pattern with the gates that make a CZ, or an RZZ, of the chip's entangler."""
    if entangler == "cz":
        return pattern
    before, after = wraps(entangler)
    if pattern.angles:
        after = before[0].conj().T, before[1].conj().T
    held = [(IDENTITY, IDENTITY), *[after] * (len(pattern.layers) - 1)]
    layers = [
        (before[0] @ layer[0] @ left[0], before[1] @ layer[1] @ left[1])
        for layer, left in zip(pattern.layers, held, strict=True)
    ]
    return pattern._replace(layers=layers)


def _pulses(pattern: _Pattern, chip: Chip) -> int:
    return sum(min(pulse_count(gate), most_pulses(chip)) for layer in pattern.layers for gate in layer)
