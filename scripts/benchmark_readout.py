"""How often 95% intervals hold the parity of a GHZ state under readout errors, on the shared `NoisyDevice`.

A state is planned and compiled once. Each run packs its own twirls, draws its counts from the device's exact
distribution for each circuit, and estimates. The truth is the parity on that device with a perfect readout.
"""

import argparse
import logging
import sys
from functools import cache

import numpy as np
from benchmark_inputs import DATA, print_header, print_row
from qiskit import QuantumCircuit

import runner
from backends.compilation.target import to_circuit
from backends.protocol import Piece, Request
from backends.registry import open_backend
from jobs.packing.split import pack
from jobs.results.loading import load_schedule
from jobs.storage.codec import decode_state
from schedules.statistics.counts import Counts
from schedules.statistics.expectation import estimate
from schedules.statistics.randomized import TwirledCounts

LOPSIDED = np.array([[0.995, 0.1], [0.005, 0.9]])


def trial(qubits: int, lopsided: bool, runs: int, shots: int) -> list[tuple[float, float]]:
    """(coverage, widest interval) with all the shots, then with a tenth of the circuits returning half."""
    from noisy_device import NoisyDevice

    device, circuit = NoisyDevice(qubits, seed=qubits), QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    if lopsided:
        device._readout = [LOPSIDED] * qubits
    parity = {" ".join(f"Z{qubit}" for qubit in range(qubits)): 1.0}
    store = runner.plan(parity, circuit, backend=device, shots=shots, mitigation="readout", seed=1)._store
    schedule, state = (
        load_schedule(store, store.rounds()[0]),
        decode_state(store.get(store.points()[0].compiled_state)),
    )
    backend = open_backend(device)
    experiments, described = backend.compile(state, schedule.experiments()), backend.describe()

    @cache
    def distribution(part: int, flips: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray]:
        [(ops, _)] = backend.programs(Request("", 0, (Piece(state, experiments[part], 1, flips),), 0))
        chances, keys = device.distribution(to_circuit(ops, state.positions, device.target))
        undo = sum(flipped << qubit for qubit, flipped in enumerate(flips))
        return chances, (keys ^ undo).astype(np.uint64)[:, None]

    readout, device._readout = device._readout, [np.eye(2)] * qubits
    chances, keys = distribution(0, ())
    truth, device._readout = chances @ (-1.0) ** np.bitwise_count(keys[:, 0]), readout
    rng, wanted = np.random.default_rng(qubits), np.array([part.shots for part in schedule.parts])

    def run(halved: float) -> tuple[float, float]:
        found: list[list[tuple]] = [[] for _ in wanted]
        for job in pack(wanted, np.ones((len(wanted), 1)), shots, described, qubits, rng):
            for part, n, flips, (seed, _, row) in zip(*(x.tolist() for x in vars(job).values()), strict=True):
                chances, keys = distribution(part, tuple(flips))
                seen = rng.multinomial(n // 2 if rng.random() < halved else n, chances)
                found[part].append((Counts(qubits, keys[seen > 0], seen[seen > 0]), n, seed, row))
        columns = (zip(*each, strict=True) for each in found)
        result = estimate(
            schedule, [TwirledCounts.of(counts, *map(np.array, rest)) for counts, *rest in columns]
        )
        return abs(result.values[0] - truth), result.half_widths(0.95)[0]

    outcomes = [np.array([run(halved) for _ in range(runs)]).T for halved in (0.0, 0.1)]
    return [(float(np.mean(errors <= widths)), 2 * float(widths.max())) for errors, widths in outcomes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", nargs="+", type=int, default=range(2, 9))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--shots", type=int, default=400_000)
    given = parser.parse_args()
    sys.path.append(str(DATA.parent / "tools"))
    logging.getLogger("runner").setLevel(logging.ERROR)
    print_header("Qubits", "Readout", "Covered", "With shots missing", "Widest interval")
    for qubits in given.qubits:
        for lopsided in (True, False):
            (whole, first), (short, second) = trial(qubits, lopsided, given.runs, given.shots)
            readout = "0.5% and 10%" if lopsided else "its own"
            print_row(str(qubits), readout, f"{whole:.1%}", f"{short:.1%}", f"{max(first, second):.3f}")


if __name__ == "__main__":
    main()
