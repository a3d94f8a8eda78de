"""The bill of a VQE on chips with a clock, beside that of IBM's Estimator at resilience level 1.

COBYLA minimises LiH, with two electrons in three orbitals, on four qubits. Both sides aim at the same standard
error in each step, and pay IBM's prices. A run is billed until COBYLA's best point first has a noiseless energy
within `--goal` of the ground state's. Needs the `chemistry` extra.
"""

import argparse
import contextlib
import logging
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import openfermion
from benchmark_inputs import print_header, print_row
from ibm_estimator import run_ibm_estimator
from make_examples import to_qiskit
from openfermion.chem.molecular_data import spinorb_from_spatial
from pyscf import ao2mo, gto, mcscf, scf
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import n_local
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.optimize import minimize

import runner

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.standins.timed import TimedChip

# $1.60 a second, for 2 s a job and about 0.253 ms a shot.
PRICES = {"per_job": 3.2, "per_shot": 1.6 * 253e-6}
MOST_STEPS = 60


def lih() -> SparsePauliOp:
    field = scf.RHF(gto.M(atom="Li 0 0 0; H 0 0 1.595", basis="sto-3g", symmetry=True, verbose=0)).run()
    active = mcscf.CASCI(field, 3, 2)
    orbitals = active.sort_mo([2, 3, 6])
    one, core = active.get_h1eff(orbitals)
    two = ao2mo.restore(1, active.get_h2eff(orbitals), 3)
    one_body, two_body = spinorb_from_spatial(one, two.transpose(0, 2, 3, 1))
    fermions = openfermion.get_fermion_operator(openfermion.InteractionOperator(core, one_body, two_body / 2))
    terms = to_qiskit(openfermion.symmetry_conserving_bravyi_kitaev(fermions, 6, 2))
    return SparsePauliOp(terms.paulis, terms.coeffs.real)


def ansatz(energy: SparsePauliOp) -> QuantumCircuit:
    """A layer of CX gates between rotations, which gives the lowest basis state when the angles are zero."""
    circuit = n_local(4, "ry", "cx", entanglement="linear", reps=1)
    lowest = int(np.argmin(energy.to_matrix().diagonal().real))
    circuit.x([qubit for qubit in range(4) if lowest >> qubit & 1])
    return circuit


def ibm_side(
    chip: Any, circuit: QuantumCircuit, energy: SparsePauliOp, error: float, start: np.ndarray
) -> Callable:
    """Its shots come from the error that it reports in a trial at the start, which is not billed."""
    compiled = transpile(circuit, chip, optimization_level=3, seed_transpiler=0)
    laid_out, seeds = energy.apply_layout(compiled.layout), iter(range(10**6))

    def measure(angles: np.ndarray, shots: int) -> Any:
        return run_ibm_estimator(chip, [(compiled, laid_out, angles)], next(seeds), level=1, shots=shots)[
            0
        ].data

    shots = int(1024 * (float(measure(start, 1024).ensemble_standard_error) / error) ** 2)
    chip.jobs.clear()
    chip.shots = 0
    return lambda angles: (float(measure(angles, shots).evs), 1)


def our_side(
    chip: Any, circuit: QuantumCircuit, energy: SparsePauliOp, error: float, _: np.ndarray
) -> Callable:
    estimator = runner.Estimator(
        chip, default_precision=error, prices=PRICES, confirm=True, max_cost=1e5, seed=0
    )

    def measure(angles: np.ndarray) -> tuple[float, int]:
        before = estimator.totals["jobs"]
        value = float(estimator.run([(circuit, energy, angles)]).result()[0].data.evs)
        return value, estimator.totals["jobs"] - before

    return measure


def optimise(side: Callable, chip: Any, seed: int, error: float, goal: float) -> tuple[bool, int, int, float]:
    """Whether the goal was reached; and the steps, shots and dollars until then."""
    energy = lih()
    circuit, ground = ansatz(energy), np.linalg.eigvalsh(energy.to_matrix())[0]
    start = np.random.default_rng(seed).normal(0, 0.35, circuit.num_parameters)
    measure, values, jobs, excess = side(chip, circuit, energy, error, start), [], 0, np.inf

    def objective(angles: np.ndarray) -> float:
        nonlocal jobs, excess
        if excess <= goal:
            raise StopIteration
        value, sent = measure(angles)
        if value < min(values, default=np.inf):
            excess = Statevector(circuit.assign_parameters(angles)).expectation_value(energy).real - ground
        values.append(value)
        jobs += sent
        return value

    with contextlib.suppress(StopIteration):
        minimize(objective, start, method="COBYLA", options={"rhobeg": 0.4, "maxiter": MOST_STEPS})
    return excess <= goal, len(values), chip.shots, PRICES["per_job"] * jobs + PRICES["per_shot"] * chip.shots


def main(make_chip: Callable[[int, int], Any] = TimedChip) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--error", type=float, default=0.0016, help="The standard error of a step, in hartree."
    )
    parser.add_argument("--goal", type=float, default=0.025, help="In hartree.")
    given = parser.parse_args()
    logging.getLogger("runner").setLevel(logging.ERROR)
    print_header("Estimator", "Reached", "Mean steps", "Mean shots", "Mean bill, $")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, side in (("runner.Estimator", our_side), ("IBM's, level 1", ibm_side)):
            runs = [
                optimise(side, make_chip(4, seed), seed, given.error, given.goal)
                for seed in range(given.repeats)
            ]
            reached, *means = np.mean(runs, axis=0)
            print_row(name, f"{reached:.0%}", *means)


if __name__ == "__main__":
    main()
