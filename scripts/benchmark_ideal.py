"""The error from the noiseless value on chips with a clock, beside that of IBM's Estimator at resilience level 2.

Each run draws its own circuit, observable and chip, from seeds that played no part in choosing our constants.
"""

import argparse
import logging
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmark_inputs import print_header, print_row
from ibm_estimator import run_ibm_estimator
from qiskit import transpile
from qiskit.quantum_info import Statevector
from workloads import KINDS, workload

import runner

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.standins.timed import BRIEF, QUIET, TimedChip

FIRST_SEED = 100
FAULTS = {"cold_couplers": 0.02, "burst": 0.015, "late_readout": 0.02}


class Run(NamedTuple):
    error: float
    half_width: float
    warned: bool


def run(side: str, kind: str, seed: int, shots: int, **faults: float) -> Run:
    """Chips with long and with short lifetimes take turns."""
    circuit, observable = workload(kind, seed)
    chip = TimedChip(
        circuit.num_qubits, seed + 1000 * [*KINDS].index(kind), (QUIET, BRIEF)[seed % 2], **faults
    )
    if side == "ours":
        result = runner.estimate(observable, circuit, backend=chip, shots=shots, seed=seed, target="ideal")
        value, half_width = result.value, np.ptp(result.confidence_interval) / 2
        warned = any("cannot be trusted" in each for each in result.warnings)
    else:
        compiled = transpile(circuit, chip, optimization_level=3, seed_transpiler=seed)
        pub = compiled, observable.apply_layout(compiled.layout)
        data = run_ibm_estimator(chip, [pub], seed, level=2, shots=shots, circuits=400)[0].data
        value, half_width, warned = float(data.evs), 1.96 * float(data.stds), False
    assert chip.shots <= shots
    return Run(value - Statevector(circuit).expectation_value(observable).real, half_width, warned)


def figures(runs: list[Run]) -> tuple[float, float, str, str, str]:
    """The root mean square error, the median half-width, and the shares that held, warned, and did either."""
    errors, half_widths, warned = np.array(runs).T
    held = np.abs(errors) <= half_widths
    shares = (f"{each.mean():.0%}" for each in (held, warned, held | (warned > 0)))
    return float(np.sqrt(np.mean(errors**2))), float(np.median(half_widths)), *shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*KINDS])
    parser.add_argument("--repeats", type=int, default=12)
    parser.add_argument("--shots", type=int, default=200_000)
    parser.add_argument(
        "--faults", action="store_true", help="Our side alone, on noise that no gain amplifies."
    )
    given = parser.parse_args()
    logging.getLogger("runner").setLevel(logging.ERROR)
    seeds = range(FIRST_SEED, FIRST_SEED + given.repeats)
    if given.faults:
        print_header("Fault", "Error", "Half-width", "Held", "Warned", "Either")
        for name, size in FAULTS.items():
            runs = [
                run("ours", kind, seed, given.shots, **{name: size}) for kind in given.kinds for seed in seeds
            ]
            print_row(name, *figures(runs))
        return
    print_header("Workload", "IBM's error", "Held", "Our error", "Half-width", "Held", "Warned", "Ratio")
    ratios = []
    for kind in given.kinds:
        ibm, ours = (
            figures([run(side, kind, seed, given.shots) for seed in seeds]) for side in ("ibm", "ours")
        )
        ratios.append(ours[0] / ibm[0])
        print_row(kind, ibm[0], ibm[2], *ours[:4], ratios[-1])
    print(f"\nThe geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.2f}.")


if __name__ == "__main__":
    main()
