"""Our error beside that of IBM's Estimator with readout mitigation, on fake_fez at equal total shots.

Both run the same compiled state circuit on the same qubits, under the same noise. The truth is the value on
the state as that noisy circuit prepares it.
"""

import argparse
import logging

import numpy as np
from benchmark_inputs import DATA, entry, print_header, print_row
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Estimator
from qiskit_ibm_runtime.executor_estimator.prepare import prepare
from qiskit_ibm_runtime.fake_provider import FakeFez

import runner
from backends.circuits.preparation import Preparation
from backends.compilation.operations import decode, wires_of
from backends.compilation.target import to_circuit
from backends.ibm.local_sampler import NoisySimulator, part_of
from backends.registry import open_backend
from runner.readers import read_circuit, read_observable

RANDOMIZATIONS = 16


class Case:
    def __init__(self, name: str, circuit: QuantumCircuit) -> None:
        self.file, self.circuit = DATA / name, circuit
        self.observable = read_observable(self.file).observable
        state = open_backend("fake_fez").compile_state(Preparation.from_circuit(circuit), seed=0)
        ops = decode(state.program)
        qubits = tuple(sorted(wires_of(ops).union(state.positions)))
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        self._simulator = NoisySimulator(part_of(FakeFez().target, qubits))
        self._compiled = to_circuit(ops, state.positions, self._simulator.target, wires)
        self._compiled.remove_final_measurements()
        labels = [label[::-1] for label in self.observable.strings.labels()]
        logical = SparsePauliOp(labels, self.observable.coefficients)
        self._operator = logical.apply_layout([wires[q] for q in state.positions], len(qubits))

    def truth(self) -> float:
        saved = self._compiled.copy()
        saved.save_density_matrix()
        simulator = AerSimulator(method="density_matrix", noise_model=self._simulator.options.noise_model)
        prepared = simulator.run(saved).result().data()["density_matrix"]
        return self.observable.constant + prepared.expectation_value(self._operator).real

    def ibm(self, per_circuit: int, seed: int) -> tuple[float, float, int]:
        """The value, its standard error, and the shots used, calibration included."""
        estimator = Estimator(self._simulator)
        estimator.options.resilience_level = 1
        estimator.options.twirling.num_randomizations = RANDOMIZATIONS
        estimator.options.twirling.shots_per_randomization = per_circuit
        estimator.options.default_shots = RANDOMIZATIONS * per_circuit
        estimator.options.simulator.seed_simulator = seed
        self._simulator.rng = np.random.default_rng(seed)
        pubs = [(self._compiled, self._operator)]
        program = prepare(pubs, estimator.options, None, add_tags=True, backend=self._simulator)[0]
        data = estimator.run(pubs).result()[0].data
        shots = program.shots * sum(item.size() for item in program.items)
        return self.observable.constant + float(data.evs), float(data.stds), shots

    def ours(self, shots: int, mitigation: str, seed: int) -> tuple[float, float, int]:
        """The plan's seed is fixed, so the state is compiled as it was for IBM's side."""
        campaign = runner.plan(
            self.file, self.circuit, backend="fake_fez", shots=shots, mitigation=mitigation, seed=0
        )
        campaign.submit(seed=seed)
        result = campaign.collect()
        return result.value, result.std_error, result.shots


def reference_circuit(bits: str) -> QuantumCircuit:
    circuit = QuantumCircuit(len(bits))
    circuit.x([qubit for qubit, bit in enumerate(bits) if bit == "1"])
    return circuit


def report(case: str, side: str, runs: list[tuple[float, float, int]], truth: float) -> None:
    values, errors, shots = np.array(runs).T
    covered = f"{np.mean(np.abs(values - truth) <= 1.96 * errors):.0%}"
    millihartrees = [
        1e3 * float(each) for each in (np.sqrt(np.mean((values - truth) ** 2)), values.mean() - truth)
    ]
    print_row(case, side, f"{shots.max():,.0f}", *millihartrees, 1e3 * float(errors.mean()), covered)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, nargs=2, default=[200, 60], help="for each of the two cases")
    parser.add_argument("--per-circuit", type=int, default=128, help="IBM's shots for each twirled circuit")
    parser.add_argument("--mitigation", nargs="+", default=["auto"])
    arguments = parser.parse_args()
    logging.getLogger("runner").setLevel(logging.ERROR)
    reference = entry("paper/h2_631g.txt")["reference"]
    cases = {
        "H2": Case("paper/h2.txt", read_circuit(DATA / "circuits/h2.qasm")),
        "H2 6-31G": Case("paper/h2_631g.txt", reference_circuit(reference)),
    }
    print_header("Case", "Estimator", "Shots", "RMSE, mHa", "Mean error", "Mean error bar", "Covered")
    for (name, case), repeats in zip(cases.items(), arguments.repeats, strict=True):
        theirs = [case.ibm(arguments.per_circuit, seed) for seed in range(repeats)]
        report(name, "IBM", theirs, case.truth())
        for mitigation in arguments.mitigation:
            ours = [case.ours(theirs[0][2], mitigation, seed) for seed in range(repeats)]
            report(name, f"--mitigation {mitigation}", ours, case.truth())


if __name__ == "__main__":
    main()
