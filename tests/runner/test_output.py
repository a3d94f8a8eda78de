"""What the user takes away, and what is said when the disk fills."""

import csv
import io
import json
import logging
import os
import re
import signal
from contextlib import ExitStack, contextmanager

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.basic_provider import BasicSimulator

import runner
from jobs.storage.store import StoreError
from runner.output import parameter_headings
from tests.jobs.provider import planned
from tests.runner.shell import run

resource = pytest.importorskip("resource")
NAMES = {"value": 0.25, "point": 0.5, "Shots": 0.75, "estimate": 1.0}


@contextmanager
def files_of_at_most(size):
    """Writing past `size` fails as on a full disk."""
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    circuit, path = QuantumCircuit(1), tmp_path_factory.mktemp("campaign")
    for name in NAMES:
        circuit.ry(Parameter(name), 0)
    runner.estimate({"Z0": 1}, circuit, parameters=[NAMES, NAMES], shots=200, seed=1, out=path)
    return path


def test_no_table_has_two_columns_of_one_name(folder):
    header, row, _ = csv.reader(io.StringIO(run(f"collect {folder} --csv").stdout))
    cells = dict(zip(header, row, strict=True))
    assert [cells[name] for name in ("point", "parameter point", "parameter value", "estimate")] == [
        "1",
        "0.5",
        "0.25",
        "1.0",
    ]
    assert float(cells["value"]) == runner.Campaign.open(folder).collect().values[0, 0]
    printed = re.split(r"  +", run(f"collect {folder}").stdout.splitlines()[0].strip())
    page = run(f"report {folder} --out -").stdout
    first_table = re.findall(r"<th\b[^>]*>(.*?)</th>", page.partition("</table>")[0])
    for names in (header, printed, first_table):
        assert len({name.lower() for name in names}) == len(names) > 8


def test_a_renamed_parameter_takes_no_other_s_name():
    headings = parameter_headings(["low", "parameter low", "J", "j", "-a", "'-a"], ["low"])
    assert headings == ["parameter parameter low", "parameter low", "J", "j", "-a", "parameter '-a"]


@pytest.mark.parametrize("command", ["report", "export", "export --counts", "export --terms --csv"])
def test_a_failed_command_leaves_the_earlier_file_whole_and_names_it(command, folder, tmp_path):
    target = tmp_path / "kept.html"
    line = f"{command} {folder} --out {target}"
    run(line)
    earlier = target.read_bytes()
    if command != "report":
        assert earlier.decode() == run(f"{command} {folder}").stdout
    with files_of_at_most(20):
        said = run(line, code=1).stderr
    assert f"cannot write {target}" in said and "earlier file is unchanged" in said
    assert target.read_bytes() == earlier and list(tmp_path.iterdir()) == [target]


def test_export_replaces_a_file_only_with_a_whole_one(folder, tmp_path):
    campaign, target, link = runner.Campaign.open(folder), tmp_path / "plan.json", tmp_path / "link"
    target.write_text("earlier")
    target.chmod(0o600)
    link.symlink_to(target)
    with pytest.raises(runner.InputError, match="link"), files_of_at_most(20):
        campaign.export(link)
    assert target.read_text() == "earlier"
    campaign.export(link)
    assert json.loads(target.read_text())["qubits"] == 1
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600


def test_export_writes_into_a_pipe_and_never_over_the_store(folder):
    reading, writing = os.pipe()
    with os.fdopen(reading) as source:
        with os.fdopen(writing, "w"):
            runner.Campaign.open(folder).export(f"/dev/fd/{writing}")
        assert json.load(source)["qubits"] == 1
    assert "campaign's own file" in run(f"export {folder} --out {folder}/campaign.sqlite", code=2).stderr


def test_a_paid_run_whose_counts_cannot_be_stored_is_said_to_be_bought_again(tmp_path, caplog):
    class Vendor(BasicSimulator):
        def run(self, circuits, **options):
            stack.enter_context(files_of_at_most(0))
            return super().run(circuits, **options)

    campaign = planned(tmp_path, shots=200)
    with (
        caplog.at_level(logging.WARNING, "runner"),
        pytest.raises(StoreError) as raised,
        ExitStack() as stack,
    ):
        campaign.submit(Vendor(), prices={"per_job": 1.0}, confirm=True)
    assert "buys its shots again" in caplog.text
    assert "disk is full" in str(raised.value) and "lost" not in str(raised.value)
