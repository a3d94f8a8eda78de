import subprocess
import sys

import pytest
from qiskit_ibm_runtime import fake_provider

from backends.compilation.target import chip_of
from backends.ibm.snapshots import load_snapshot

CLASSES = {c.backend_name: c for c in vars(fake_provider).values() if hasattr(c, "backend_name")}


def listed(target, name):
    return {on: known and (known.error, known.duration) for on, known in target[name].items()}


@pytest.mark.parametrize("name", ["fake_fez", "fake_cairo", "fake_cambridge", "fake_fractional"])
def test_a_snapshot_is_read_as_ibms_client_reads_it(name):
    ours, theirs = load_snapshot(name), CLASSES[name]()
    assert chip_of(ours.name, ours.target) == chip_of(theirs.name, theirs.target)
    assert ours.target.dt == pytest.approx(theirs.target.dt)
    for gate in set(ours.target.operation_names) - {"delay"}:
        assert listed(ours.target, gate) == listed(theirs.target, gate)
    for mine, other in zip(ours.target.qubit_properties, theirs.target.qubit_properties, strict=True):
        assert (mine.t1, mine.t2) == (other.t1, other.t2)


def test_opening_a_snapshot_imports_neither_aer_nor_ibms_client():
    script = (
        "import sys; from backends.registry import open_backend; open_backend('fake_manila').describe();"
        "print(*{'qiskit_aer', 'qiskit_ibm_runtime'} & sys.modules.keys())"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split() == []
    )
