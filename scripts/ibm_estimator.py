"""IBM's own client-side Estimator, with its circuits run on a `TimedChip` in place of its local simulator."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
from qiskit.primitives import BitArray
from qiskit_ibm_runtime import Estimator
from qiskit_ibm_runtime.executor_estimator.prepare import prepare
from qiskit_ibm_runtime.fake_provider.executor import run_quantum_program


def run_ibm_estimator(
    chip: Any, pubs: Sequence[tuple], seed: int, *, level: int, shots: int, circuits: int | None = None
) -> Any:
    """The result of one job. The pubs' circuits must have been transpiled for `chip`.

    With `circuits`, about that many twirls share the `shots`, the calibration's included. Without, `shots` is
    IBM's `default_shots`, and all else is as IBM sets it.
    """
    estimator = Estimator(chip, options={"resilience_level": level, "simulator": {"seed_simulator": seed}})
    options = estimator.options
    options.default_shots = shots
    if circuits:
        twirling = options.twirling
        twirling.num_randomizations, twirling.shots_per_randomization, options.default_shots = 32, 1, 32
        forms = sum(item.size() for item in prepare(pubs, options, None, backend=chip)[0].items) // 32
        twirling.num_randomizations = twirls = max(circuits // forms, 32)
        twirling.shots_per_randomization = shots // (twirls * forms)
        options.default_shots = twirls * twirling.shots_per_randomization

    def sample(sampler_pubs: list) -> SimpleNamespace:
        [pub] = sampler_pubs
        bound = pub.parameter_values.bind_all(pub.circuit)
        result, rng = chip.run(list(bound.flat), shots=pub.shots).result(), np.random.default_rng(seed)
        bits = BitArray.from_counts([*map(result.get_counts, range(bound.size))], pub.circuit.num_clbits)
        [register] = pub.circuit.cregs
        shuffled = BitArray(rng.permutation(bits.array, axis=-2), bits.num_bits).reshape(bound.shape)
        return SimpleNamespace(result=lambda: [SimpleNamespace(data={register.name: shuffled}, metadata={})])

    sampler = SimpleNamespace(from_backend=lambda *_, **__: SimpleNamespace(run=sample))
    with mock.patch.object(run_quantum_program, "AerSamplerV2", sampler):
        return estimator.run(pubs).result()
