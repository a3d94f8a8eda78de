"""The snapshots' own simulators, against Aer with the noise model that it builds for the same device."""

from functools import cache, reduce
from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.utils import transform_noise_model

from backends.compilation.operations import Op
from backends.compilation.target import to_circuit
from backends.ibm.local_sampler import _as_kraus, _pauli_twirled, part_of
from backends.ibm.snapshots import load_snapshot
from backends.protocol import Refused
from backends.registry import open_backend
from backends.simulators.noisy import by_width
from backends.simulators.noisy.channels import GateNoise, steps
from backends.simulators.noisy.density import outcome_chances
from schedules.pauli.bits import unpack
from schedules.pauli.clifford import Clifford
from tests.backends.support import assert_follows, make_request, run

MEASURED = [3, 0, 2]


@cache
def device(name):
    return part_of(load_snapshot(name).target, (0, 1, 2, 3))


def native_circuit(target, seed, layers, angle):
    rng = np.random.default_rng(seed)
    (entangler,) = {"cz", "ecr", "cx"} & set(target.operation_names)
    pairs, ops = sorted(target[entangler]), []
    for _ in range(layers):
        for qubit in rng.integers(4, size=3).tolist():
            ops += [Op("rz", (qubit,), (angle(rng),)), Op(str(rng.choice(["sx", "x"])), (qubit,))]
        ops += [Op(entangler, pairs[rng.integers(len(pairs))]), Op("barrier", (0, 1))]
    return [*ops, Op("sx", (0,))]


@cache
def aer_model(name, twirled):
    model = NoiseModel.from_backend(AerSimulator(target=device(name)))
    return transform_noise_model(model, _pauli_twirled if twirled else _as_kraus)


def aer_chances(ops, name, twirled=False):
    target, model = device(name), aer_model(name, twirled)
    if "u2" in target:
        old = {"rz": ("u1", ()), "sx": ("u2", (-pi / 2, pi / 2)), "x": ("u3", (pi, 0, pi))}
        ops = [
            Op(old[name][0], on, old[name][1] + a) if name in old else Op(name, on, a) for name, on, a in ops
        ]
    circuit = to_circuit(ops, MEASURED, target).remove_final_measurements(inplace=False)
    circuit.save_probabilities(MEASURED)
    result = AerSimulator(method="density_matrix", noise_model=model).run(circuit, shots=1).result()
    readout = reduce(np.kron, [model._local_readout_errors[q,].probabilities for q in MEASURED[::-1]])
    return result.data()["probabilities"] @ readout


@pytest.mark.parametrize("name", ["fake_manila", "fake_fez", "fake_sherbrooke", "fake_burlington"])
def test_a_few_qubits_have_exactly_aers_noise(name):
    target = device(name)
    ops = native_circuit(target, 1, 25, lambda rng: rng.uniform(-3, 3))
    ours = outcome_chances(steps(ops), MEASURED[::-1], GateNoise(target))
    assert ours == pytest.approx(aer_chances(ops, name), abs=1e-7)


def clifford_angle(rng):
    return rng.integers(4) * pi / 2


def seldom_other_angle(rng):
    return rng.uniform(-3, 3) if rng.random() < 0.06 else clifford_angle(rng)


@pytest.mark.parametrize(
    ("name", "angle", "undone"),
    [
        ("fake_manila", clifford_angle, True),
        ("fake_sherbrooke", clifford_angle, True),
        ("fake_fez", clifford_angle, False),
        ("fake_sherbrooke", seldom_other_angle, False),
        ("fake_manila", seldom_other_angle, True),
        ("fake_manila", lambda rng: rng.uniform(-3, 3), False),
    ],
)
def test_many_qubits_have_aers_noise_twirled(name, angle, undone, monkeypatch):
    """Where the circuit is undone again, every wrong outcome comes from noise."""
    monkeypatch.setattr(by_width, "EXACT_QUBITS", 0)
    target = device(name)
    ops = native_circuit(target, len(name), 10, angle)
    for op in ops[::-1] * undone:
        ops += [op._replace(angles=tuple(-a for a in op.angles))] * (3 if op.name == "sx" else 1)
    ops.append(Op("x", (3,)))
    (counts,) = by_width.sample_noisy([(ops, MEASURED)], GateNoise(target), shots=[60_000], seeds=[1])
    assert_follows(counts, aer_chances(ops, name, twirled=True))


def test_a_wide_circuit_with_few_rotations_keeps_its_correlations():
    """A cat state, cos(0.4)|0...0> + sin(0.4)|1...1>, with its third qubit flipped and another in |+>."""
    circuit = QuantumCircuit(71)
    circuit.ry(0.8, 0)
    for qubit in range(69):
        circuit.cx(qubit, qubit + 1)
    circuit.x(2)
    circuit.h(70)
    backend = open_backend("fake_fez")
    (counts,) = run(backend, make_request(backend, circuit, [Clifford.from_gates(71)], 4000))
    means = 1 - 2 * np.average(unpack(counts.outcomes, 71), axis=0, weights=counts.frequencies)
    assert means[[0, 1, 2, 70]] == pytest.approx(np.cos(0.8) * np.array([1, 1, -1, 0]), abs=0.1)
    assert 0.1 < means[69] < np.cos(0.8) - 0.1


@pytest.mark.parametrize("options", [{}, {"gate_twirling": True}])
def test_a_wide_circuit_that_cannot_be_simulated_is_refused(options):
    circuit = QuantumCircuit(30)
    for _ in range(12):
        circuit.ry(0.3, range(30))
        circuit.cz(range(29), range(1, 30))
    backend = open_backend("fake_fez", **options)
    with pytest.raises(Refused, match="a snapshot can"):
        backend.run(make_request(backend, circuit, [Clifford.from_gates(30)]))
