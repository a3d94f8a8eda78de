"""CPU time of a sweep and of a warm iteration, beside Qiskit's BackendEstimatorV2 on the same AerSimulator.

There is no noise. Qiskit's estimator runs first, and ours is then asked for the root mean square error that it
made: the standard errors that it reports are too large. `--steps` instead follows one long optimisation.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from benchmark_inputs import print_header, print_row
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

import runner
from runner.readers import read_observable

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
CALLS = 15


def heisenberg() -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([(2 * axis, [q, q + 1], 1) for q in range(5) for axis in "XYZ"], 6)


def lih() -> SparsePauliOp:
    observable = read_observable(EXAMPLES / "lih.txt").observable
    return SparsePauliOp([label[::-1] for label in observable.strings.labels()], observable.coefficients)


def walk(circuit: QuantumCircuit, points: int) -> np.ndarray:
    """Parameters as an optimiser visits them: small steps from a random start."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.05, (points, circuit.num_parameters))
    return rng.uniform(-np.pi, np.pi, circuit.num_parameters) + steps.cumsum(axis=0)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.process_time()
    outcome = work(*arguments)
    return time.process_time() - began, outcome


def measure(
    estimator: Any, circuit: QuantumCircuit, operator: SparsePauliOp, rows: np.ndarray, precision: float
) -> tuple[float, float, np.ndarray]:
    """Seconds for all the rows at once, the median seconds for one, and the sweep's values."""

    def run(values: np.ndarray) -> Any:
        return estimator.run([(circuit, operator, values)], precision=precision).result()[0]

    run(rows[:2])
    sweep, result = timed(run, rows)
    return sweep, median(timed(run, row)[0] for row in rows[:CALLS]), result.data.evs


def compare(name: str, operator: SparsePauliOp, points: int, precision: float) -> None:
    circuit, device = efficient_su2(operator.num_qubits, reps=2), AerSimulator()
    circuit, rows = transpile(circuit, device, seed_transpiler=0), walk(circuit, points)
    exact = [Statevector(circuit.assign_parameters(row)).expectation_value(operator).real for row in rows]
    sweep, call, values = measure(BackendEstimatorV2(backend=device), circuit, operator, rows, precision)
    error = np.sqrt(np.mean((values - exact) ** 2))
    our_sweep, our_call, values = measure(runner.Estimator(device, seed=0), circuit, operator, rows, error)
    our_error = np.sqrt(np.mean((values - exact) ** 2))
    print_row(name, error, our_error, sweep, our_sweep / sweep, call, our_call / call)


def follow(steps: int) -> None:
    """The median time of a step, and the peak memory, in each fifth of a durable optimisation."""
    circuit, operator = efficient_su2(6, reps=2), heisenberg()
    print_header("Steps", "Seconds a step", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        estimator = runner.Estimator(AerSimulator(), default_precision=0.05, out=folder, seed=0)

        def step(row: np.ndarray) -> None:
            estimator.run([(circuit, operator, row)]).result()

        for rows in np.array_split(walk(circuit, steps), 5):
            seconds = median(timed(step, row)[0] for row in rows)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print_row(estimator.totals["steps"], seconds, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    operators = {"heisenberg": heisenberg, "lih": lih}
    parser.add_argument("names", nargs="*", default=[*operators])
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--precision", type=float, default=1 / 64, help="as Qiskit's estimator means it")
    parser.add_argument("--steps", type=int)
    arguments = parser.parse_args()
    if arguments.steps:
        follow(arguments.steps)
        return
    print_header("Observable", "Its error", "Ours", "Its sweep, s", "Ours / its", "Its call, s", "Ours / its")
    for name in arguments.names:
        compare(name, operators[name](), arguments.points, arguments.precision)


if __name__ == "__main__":
    main()
