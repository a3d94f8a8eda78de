"""Small circuits and observables of the kinds that people run, with angles and sizes drawn from a seed.

The constants of the extrapolation were chosen on seeds below 100. Figures are reported from seed 100 on.
"""

from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, SparsePauliOp

Workload = tuple[QuantumCircuit, SparsePauliOp]
Rng = np.random.Generator


def _sum(terms: list[tuple[str, list[int], float]], qubits: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list(terms, qubits)


def _bricks(qubits: int) -> list[list[int]]:
    return [[left, left + 1] for left in sorted(range(qubits - 1), key=lambda left: left % 2)]


def quench(rng: Rng) -> Workload:
    """A transverse-field Ising chain with uneven couplings, and its magnetisation."""
    qubits, field = int(rng.integers(4, 6)), rng.uniform(0.2, 0.6)
    circuit, couplings = QuantumCircuit(qubits), rng.uniform(0.4, 1.0, qubits)
    for _ in range(rng.integers(3, 9)):
        for pair in _bricks(qubits):
            circuit.rzz(couplings[pair[0]], *pair)
        circuit.rx(field, range(qubits))
    return circuit, _sum([("Z", [site], 1 / qubits) for site in range(qubits)], qubits)


def time_crystal(rng: Rng) -> Workload:
    """Imperfect flips of a disordered chain, for many periods. It is the deepest of these circuits."""
    qubits, kick = int(rng.integers(4, 6)), np.pi * rng.uniform(0.86, 0.96)
    couplings, fields = rng.uniform(0.8, 2.2, qubits), rng.uniform(-1, 1, qubits)
    circuit, start = QuantumCircuit(qubits), rng.integers(2, size=qubits)
    for site in np.flatnonzero(start):
        circuit.x(site)
    for _ in range(2 * rng.integers(7, 13)):
        for site in range(qubits):
            circuit.rx(kick, site)
            circuit.rz(fields[site], site)
        for pair in _bricks(qubits):
            circuit.rzz(couplings[pair[0]], *pair)
    return circuit, _sum([("Z", [site], (-1) ** start[site] / qubits) for site in range(qubits)], qubits)


def domain_wall(rng: Rng) -> Workload:
    """A wall that melts in an XXZ chain, and the chain's energy."""
    qubits, step, anisotropy = int(rng.integers(4, 6)), rng.uniform(0.2, 0.5), rng.uniform(0.5, 1.5)
    circuit = QuantumCircuit(qubits)
    circuit.x(range(qubits // 2))
    for pair in _bricks(qubits) * int(rng.integers(2, 5)):
        circuit.rxx(step, *pair)
        circuit.ryy(step, *pair)
        circuit.rzz(anisotropy * step, *pair)
    weights = {"XX": 1, "YY": 1, "ZZ": anisotropy}
    return circuit, _sum([(p, pair, w / 4) for pair in _bricks(qubits) for p, w in weights.items()], qubits)


def staircase(rng: Rng) -> Workload:
    """Gates that run one at a time on a state near the equator, so that most qubits wait and dephase."""
    qubits = int(rng.integers(4, 6))
    circuit = QuantumCircuit(qubits)
    circuit.ry(rng.uniform(1.2, 1.9), range(qubits))
    for _ in range(rng.integers(2, 5)):
        for left in [*range(qubits - 1), *range(qubits - 3, 0, -1)]:
            circuit.rxx(rng.uniform(0.2, 0.8), left, left + 1)
            circuit.rz(rng.normal(0, 0.2), left + 1)
    terms = [("X", [site], 0.2) for site in range(qubits)] + [("XX", pair, 0.1) for pair in _bricks(qubits)]
    return circuit, _sum(terms, qubits)


def excitations(rng: Rng) -> Workload:
    """Small rotations about long strings from a reference state, and a sum like a small molecule's."""
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    for _ in range(rng.integers(1, 5)):
        basis = QuantumCircuit(4)
        odd = rng.integers(4)
        for qubit in range(4):
            basis.sx(qubit) if qubit == odd else basis.h(qubit)
        basis.cx(range(3), range(1, 4))
        circuit = circuit.compose(basis)
        circuit.rz(rng.normal(0.1, 0.2), 3)
        circuit = circuit.compose(basis.inverse())
    terms = [("Z", [qubit], (-1) ** qubit * rng.uniform(-0.25, -0.1)) for qubit in range(4)]
    terms += [("ZZ", [a, b], rng.uniform(0.08, 0.16)) for a in range(4) for b in range(a)]
    return circuit, _sum([*terms, *((p, [0, 1, 2, 3], 0.05) for p in ("XXXX", "YYXX", "XXYY", "YYYY"))], 4)


def max_cut(rng: Rng) -> Workload:
    """Two rounds of QAOA on a path with one chord, which takes swaps."""
    qubits = int(rng.integers(4, 6))
    edges = [*_bricks(qubits), [0, int(rng.integers(2, qubits))]]
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for progress in (1 / 3, 2 / 3):
        for edge in edges:
            circuit.rzz(rng.uniform(1.3, 1.9) * progress, *edge)
        circuit.rx(-1.7 * (1 - progress), range(qubits))
    return circuit, _sum([("ZZ", edge, 1 / len(edges)) for edge in edges], qubits)


def ansatz(rng: Rng) -> Workload:
    """A hardware-efficient circuit with moderate angles, and a random local sum."""
    qubits = int(rng.integers(4, 6))
    circuit = QuantumCircuit(qubits)
    for _ in range(rng.integers(3, 9)):
        for qubit in range(qubits):
            circuit.ry(rng.normal(0, 0.35), qubit)
        for pair in _bricks(qubits):
            circuit.cz(*pair)
    terms = [(p, [site], rng.uniform(0.05, 0.25)) for site in range(qubits) for p in "XZ"]
    return circuit, _sum(terms + [("ZZ", pair, rng.normal(0, 0.15)) for pair in _bricks(qubits)], qubits)


def stabiliser(rng: Rng) -> Workload:
    """A Clifford circuit, and a string whose weight grows or shrinks through it. Its value is 1."""
    circuit = QuantumCircuit(5)
    for _ in range(rng.integers(2, 5)):
        circuit.h(range(5))
        for pair in _bricks(5):
            circuit.cz(*pair)
    on = [2] if rng.random() < 0.5 else [0, 1, 2, 3, 4]
    return circuit, SparsePauliOp(
        _sum([("Z" * len(on), on, 1)], 5).paulis.evolve(Clifford(circuit), frame="s")
    )


def tilted_field(rng: Rng) -> Workload:
    """A uniform Ising chain in a field along X and Z, so that all its sites err alike."""
    qubits, (coupling, along_x, along_z) = (
        int(rng.integers(4, 6)),
        rng.uniform([0.2, 0.2, -0.6], [1.2, 0.7, 0.6]),
    )
    circuit = QuantumCircuit(qubits)
    for _ in range(rng.integers(3, 10)):
        circuit.rx(along_x, range(qubits))
        circuit.rz(along_z, range(qubits))
        for pair in _bricks(qubits):
            circuit.rzz(coupling, *pair)
    return circuit, _sum([("Z", [site], 1 / qubits) for site in range(qubits)], qubits)


KINDS: dict[str, Callable[[Rng], Workload]] = {
    kind.__name__: kind
    for kind in (
        quench,
        time_crystal,
        domain_wall,
        staircase,
        excitations,
        max_cut,
        ansatz,
        stabiliser,
        tilted_field,
    )
}


def workload(kind: str, seed: int) -> Workload:
    """The circuit and observable of one of `KINDS`."""
    return KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
