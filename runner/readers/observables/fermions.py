"""Molecules and fermionic operators, mapped to qubits with OpenFermion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from runner.readers import limits
from runner.readers.observables.terms import LoadedObservable, from_factors
from runner.readers.read_error import ReadError, import_extra, parsing
from runner.readers.read_options import ReadOptions
from schedules.pauli.bits import Floats, Ints, unpack
from schedules.pauli.observable import Observable
from schedules.pauli.strings import Paulis


@dataclass(frozen=True)
class Molecule:
    """H = constant + sum h[p, q] a+_p a_q + 1/2 sum (pq|rs) a+_p a+_r a_s a_q, with p, q and r, s of one spin each.

    `one` is h and `two` is (pq|rs), in chemists' order, over real spatial orbitals. `electrons` counts
    those of spin up and of spin down.
    """

    constant: float
    one: Floats
    two: Floats
    electrons: tuple[int, int]


def map_molecule(molecule: Molecule, options: ReadOptions) -> LoadedObservable:
    """The Hamiltonian on two qubits an orbital, with its Hartree-Fock bitstring as the reference."""
    if options.spin_order is None:
        raise ReadError(
            "a molecule's integrals do not say which qubit holds which spin orbital. Give your circuit's order:\n"
            "  --spin-order interleaved: up, down, up, down, ... (OpenFermion, PennyLane), or\n"
            "  --spin-order blocked: all up, then all down (Qiskit Nature, ffsim)"
        )
    modes = np.arange(2 * len(molecule.one))
    spins = modes.reshape(2, -1) if options.spin_order == "blocked" else modes.reshape(-1, 2).T
    occupied = np.zeros(len(modes), np.int64)
    for spin, count in zip(spins, molecule.electrons, strict=True):
        occupied[spin[:count]] = 1
    encoder = _encoder(options.mapping or "jordan-wigner", len(modes))
    observable = _encoded(_jordan_wigner(molecule.constant, molecule.one, molecule.two, spins), encoder)
    return LoadedObservable(observable, reference="".join(map(str, encoder @ occupied % 2)))


def from_molecular_data(constant: Any, one: Any, two: Any, electrons: Any, multiplicity: Any) -> Molecule:
    """From the fields of OpenFermion's `MolecularData`, whose two[p, q, r, s] is (ps|qr)."""
    orbitals = len(one) if np.ndim(one) == 2 else 0
    if not orbitals or np.shape(one) != (orbitals,) * 2 or np.shape(two) != (orbitals,) * 4:
        raise ReadError(
            "this MolecularData holds no integrals: run a calculation on it first, as run_pyscf does"
        )
    limits.check(orbitals, limits.ORBITALS, "orbitals")
    if any(np.imag(integral).any() for integral in (one, two)):
        raise ReadError("complex integrals are not read; give the molecule's get_molecular_hamiltonian()")
    down = (int(electrons) - int(multiplicity) + 1) // 2
    chemists = np.real(two).transpose(0, 3, 1, 2)
    return Molecule(float(constant or 0), np.real(one), chemists, (int(electrons) - down, down))


def read_object(source: Any, options: ReadOptions) -> LoadedObservable:
    """OpenFermion's `MolecularData`, or a fermionic operator, whose mode k becomes qubit k."""
    import openfermion as of

    if isinstance(source, of.MolecularData):
        integrals = (source.nuclear_repulsion, source.one_body_integrals, source.two_body_integrals)
        return map_molecule(from_molecular_data(*integrals, source.n_electrons, source.multiplicity), options)
    if not isinstance(source, of.FermionOperator | of.PolynomialTensor | of.DiagonalCoulombHamiltonian):
        raise ReadError(f"a {type(source).__name__} does not act on qubits: map it first")
    if options.mapping is None:
        raise ReadError(
            f"a {type(source).__name__} does not act on qubits: map it first, or give your circuit's "
            "--mapping (mapping= in Python): jordan-wigner, parity or bravyi-kitaev"
        )
    with parsing("as a fermionic operator"):
        modes = of.count_qubits(source)
        limits.check(modes, limits.QUBITS, "qubits")
        fermionic = source if isinstance(source, of.FermionOperator) else of.get_fermion_operator(source)
        # OpenFermion drops whatever falls below 1e-8, whatever the unit.
        scale = max((abs(value) for term, value in fermionic.terms.items() if term), default=0) or 1
        terms = [(term, scale * value) for term, value in of.jordan_wigner(fermionic / scale).terms.items()]
    observable = from_factors([((), 0), *terms], width=max(modes, 1))
    return LoadedObservable(_encoded(observable, _encoder(options.mapping, observable.qubits)))


def _jordan_wigner(constant: float, one: Floats, two: Floats, spins: Ints) -> Observable:
    openfermion = import_extra("openfermion", "chemistry")
    one_body, two_body = np.zeros((spins.size,) * 2), np.zeros((spins.size,) * 4)
    for first in spins:
        one_body[np.ix_(first, first)] = one
        for second in spins:
            two_body[np.ix_(first, second, second, first)] = two.transpose(0, 2, 3, 1) / 2
    operator = openfermion.jordan_wigner(openfermion.InteractionOperator(constant, one_body, two_body))
    return from_factors([((), 0), *operator.terms.items()], width=spins.size)


def _encoder(mapping: str, modes: int) -> Ints:
    """The binary matrix from occupations to qubit values: qubit q sums a run of modes that ends at q."""
    qubit, mode = np.indices((modes, modes))
    first = {"jordan-wigner": qubit, "parity": 0 * qubit, "bravyi-kitaev": qubit & (qubit + 1)}[mapping]
    return ((first <= mode) & (mode <= qubit)).astype(np.int64)


def _encoded(observable: Observable, encoder: Ints) -> Observable:
    """Change basis from |n> to |E n>: X^x Z^z becomes X^(E x) Z^(E^-T z), and each Y carries a factor i."""
    strings = observable.strings
    x, z = (unpack(words, strings.qubits).astype(float) for words in (strings.x, strings.z))
    new_x, new_z = x @ encoder.T % 2, z @ np.rint(np.linalg.inv(encoder)) % 2
    signs = 1 - ((x * z).sum(axis=1) - (new_x * new_z).sum(axis=1)) % 4
    return Observable(Paulis.from_bits(new_x, new_z), signs * observable.coefficients, observable.constant)
