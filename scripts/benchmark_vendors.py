"""How often `--target ideal` holds the exact value on vendors' devices that list no errors.

python scripts/benchmark_vendors.py [--seeds 30]
"""

import argparse
import contextlib
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import runner

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.standins.ionq import IonqStandin
from tests.standins.timed import TimedChip

OBSERVABLE = SparsePauliOp(["IIZ", "IZI", "ZZI", "IXX"], [1, 1, 1, 0.5])
DEVICES = {"IQM's gates": None, "IonQ Aria": "qpu.aria-1", "IonQ Forte": "qpu.forte-1"}


@contextlib.contextmanager
def device(name: str | None, rng: np.random.Generator, seed: int) -> Iterator[Any]:
    """Its true errors are drawn anew for each run."""
    gate, pulse, misread = rng.uniform(0.004, 0.025), rng.uniform(2e-4, 2e-3), rng.uniform(0.003, 0.05, 2)
    if name is None:
        figures = {"gate_error": 0.75 * gate, "pulse_error": pulse / 2, "misread": tuple(misread)}
        yield TimedChip(3, seed, gates=("r", "cz"), lists_figures=False, **figures)
        return
    with IonqStandin(noise={"gate_error": gate, "pulse_error": pulse, "misread": misread}, seed=seed) as ionq:
        yield ionq.backend(name)


def trial(name: str | None, seed: int) -> tuple[bool, float, float, float]:
    """Whether the interval holds, its half-width, and the errors after and before extrapolation."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for _ in range(4):
        for qubit in range(3):
            circuit.rx(rng.uniform(0.2, 0.6), qubit)
        circuit.rzz(rng.uniform(0.3, 0.8), [0, 1], [1, 2])
    exact = Statevector(circuit).expectation_value(OBSERVABLE).real
    with device(name, rng, seed) as backend:
        (row,) = runner.estimate(
            OBSERVABLE, circuit, backend=backend, target="ideal", shots=100_000, seed=seed
        ).rows
    low, high = row.confidence_interval
    return low <= exact <= high, (high - low) / 2, row.value - exact, row.prepared_value - exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    seeds = parser.parse_args().seeds
    logging.disable(logging.WARNING)
    print("| Device | Held | Half-width | RMS error | Before extrapolation |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for title, name in DEVICES.items():
            held, widths, *errors = np.array([trial(name, seed) for seed in range(seeds)]).T
            sizes = " | ".join(f"{np.sqrt(np.mean(each**2)):.3f}" for each in errors)
            print(
                f"| {title} | {held.sum():.0f} of {seeds} | {np.median(widths):.3f} | {sizes} |", flush=True
            )


if __name__ == "__main__":
    main()
