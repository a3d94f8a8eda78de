"""What a Clifford circuit makes of Pauli strings."""

import numpy as np

from schedules.errors import RunnerError
from schedules.pauli.bits import Bools, Ints, Words, from_integers, to_integers, unpack
from schedules.pauli.clifford import CX, CY, SDG, SX, SXDG, Clifford, H, S, X, Y, Z
from schedules.pauli.strings import Paulis


def conjugate(circuit: Clifford, strings: Paulis) -> tuple[Paulis, Ints]:
    """U P U^-1 = sign x image, for the circuit U and each of the strings P, on the same qubits.

    Returns:
        The images, and their signs as (strings,) of +1 and -1.
    """
    return _conjugate(circuit, strings)[:2]


def touched(circuit: Clifford, strings: Paulis) -> Bools:
    """A (two-qubit gates, strings) array: whether the string, carried up to the gate, acts on either of its qubits."""
    return from_integers(_conjugate(circuit, strings)[2], len(strings))


def parities(circuit: Clifford, strings: Paulis) -> tuple[Words, Ints]:
    """How to read strings from the bits measured after a circuit: outcome = sign x (-1)^parity(bits & mask).

    Returns:
        The masks, (strings, words), and the signs, (strings,).

    Raises:
        RunnerError: If the circuit does not turn some string into a product of Zs.
    """
    images, signs = conjugate(circuit, strings)
    if images.x.any():
        missed = strings[np.flatnonzero(images.x.any(axis=1))].labels()[0]
        raise RunnerError(f"a measurement circuit does not measure {missed}")
    return images.z, signs


def _conjugate(circuit: Clifford, strings: Paulis) -> tuple[Paulis, Ints, list[int]]:
    """Each qubit's x and z are Python integers with a bit for each string, so a gate acts on all strings at once."""
    x, z = (to_integers(unpack(words, strings.qubits).T) for words in (strings.x, strings.z))
    negative, supports = 0, []
    for code, a, b in circuit.gates.tolist():
        xa, za, xb, zb = x[a], z[a], x[b], z[b]
        if b >= 0:
            supports.append(xa | za | xb | zb)
        if code == X:
            sign = za
        elif code == Y:
            sign = xa ^ za
        elif code == Z:
            sign = xa
        elif code == H:
            sign, x[a], z[a] = xa & za, za, xa
        elif code in (S, SDG):
            sign, z[a] = xa & (za if code == S else ~za), za ^ xa
        elif code in (SX, SXDG):
            sign, x[a] = za & (~xa if code == SX else xa), xa ^ za
        elif code == CX:
            sign, x[b], z[a] = xa & zb & ~(xb ^ za), xb ^ xa, za ^ zb
        elif code == CY:
            sign, x[b], z[b], z[a] = xa & (xb ^ zb) & (xb ^ za), xb ^ xa, zb ^ xa, za ^ xb ^ zb
        else:
            sign, z[a], z[b] = xa & xb & (za ^ zb), za ^ xb, zb ^ xa
        negative ^= sign
    bits, qubits = from_integers([*x, *z, negative], len(strings)).T, strings.qubits
    return (
        Paulis.from_bits(bits[:, :qubits], bits[:, qubits:-1]),
        1 - 2 * bits[:, -1].astype(np.int64),
        supports,
    )
