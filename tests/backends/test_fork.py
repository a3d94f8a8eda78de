import os
import subprocess
import sys

import pytest

PROGRAM = """
import multiprocessing
from itertools import combinations
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
import runner

def values():
    circuit = QuantumCircuit(4)
    for a, b in combinations(range(4), 2):
        circuit.ry(0.3 + b, a)
        circuit.cx(b, a)
    backends = ["fake_manila", "aer", AerSimulator(statevector_parallel_threshold=1)]
    return [runner.estimate({"Z0 Z3": 1, "X1": 1}, circuit, backend=b, shots=500, seed=1).value for b in backends]

here = values()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(values).get(120) == here
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="has no fork")
def test_a_forked_worker_gives_what_its_parent_did_on_threads():
    threads = {"RAYON_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=os.environ | threads, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
