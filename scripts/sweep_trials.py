"""A 24-point sweep against the stand-ins' ledgers, and how often the interval on a difference of points holds."""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from benchmark_inputs import print_header, print_row

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))


def bills(shots: int) -> None:
    """Beside one point that takes all of the sweep's shots."""
    from tests.runner.ledger.support import serving
    from tests.runner.ledger.test_sweeps import ROWS, swept

    print_header("Provider", "Points", "Jobs", "Circuits", "Shots", "Bill, $")
    for provider in ("ibm", "Garnet"):
        for rows in (ROWS[:1], ROWS):
            with tempfile.TemporaryDirectory() as folder, serving(provider) as standin:
                campaign = swept(folder, standin.backend, rows, shots=shots // len(rows))
                quote = campaign.submit(confirm=True)
                taken = campaign.collect(wait=True).shots
                print_row(provider, len(rows), len(standin.ledger), quote.circuits, taken, standin.bill)


def coverage(repeats: int) -> None:
    """The readout is poor, so that the shared calibration makes much of the error. The gates are all but perfect."""
    import runner
    from tests.runner.ledger.test_sweeps import ANSATZ, ENERGY, exact
    from tests.standins.timed import TimedChip

    quiet = dict.fromkeys(("gate_error", "pulse_error", "wrong_start", "stray_angle", "detuning", "zz"), 1e-9)
    held = []
    for seed in range(repeats):
        rng, chip = np.random.default_rng(seed), TimedChip(3, seed, misread=(0.06, 0.12), t1=1, t2=1, **quiet)
        rows = rng.uniform(0, np.pi, 3) + rng.normal(0, 0.4, (8, 3))
        result = runner.estimate(
            ENERGY, ANSATZ, parameters=rows, backend=chip, shots=3000, effort="low", seed=seed
        )
        misses, differences = result.values[:, 0] - exact(ANSATZ, ENERGY, rows), np.kron(np.eye(4), [1, -1])
        errors = np.sqrt(np.diag(differences @ result.joint_covariance @ differences.T))
        held += list(np.abs(differences @ misses) <= 1.96 * errors)
    print(f"\nOf {len(held)} 95% intervals on differences, {np.mean(held):.1%} held.")


if __name__ == "__main__":
    import tests.conftest  # noqa: F401  (hides any real account)
    from tests.runner.ledger.support import quickened

    logging.getLogger("runner").setLevel(logging.ERROR)
    with quickened():
        bills(96_000)
    coverage(200)
