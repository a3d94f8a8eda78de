"""Names in `parameters` that label a list of circuits."""

import csv
import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter, ParameterVector

import runner
from runner.api.inputs import read_observables, read_states
from runner.readers.parameters import read_labelled, read_parameters
from tests.runner.shell import run

TIMES = [0.0, 0.5, 1.5]


def turned(*angles):
    circuit = QuantumCircuit(1)
    for angle in angles:
        circuit.rx(angle, 0)
    return circuit


def points(circuits, parameters):
    states = read_states(read_observables({"Z0": 1}, {}), circuits, None, parameters)
    return [dict(zip(states.parameter_names, row, strict=True)) for row in states.parameters]


def test_labels_reach_the_rows_and_the_csv(tmp_path):
    circuits = [turned(time) for time in TIMES]
    result = runner.estimate({"Z0": 1}, circuits, parameters={"time": np.array(TIMES)}, shots=2000, seed=1)
    assert [row.parameters for row in result.rows] == [
        {"circuit": place, "time": time} for place, time in enumerate(TIMES, 1)
    ]
    assert result.values[:, 0] == pytest.approx(np.cos(TIMES), abs=0.1)

    (tmp_path / "z.txt").write_text("1.0 [Z0]")
    (tmp_path / "times.csv").write_text("time (us)\n0\n0.5\n1.5\n")
    line = f"run {tmp_path}/z.txt --parameters {tmp_path}/times.csv --csv --out {tmp_path}/c"
    for place, circuit in enumerate(circuits):
        (tmp_path / f"{place}.qasm").write_text(qasm3.dumps(circuit))
        line += f" --circuit {tmp_path}/{place}.qasm"
    assert [float(row["time (us)"]) for row in csv.DictReader(io.StringIO(run(line).stdout))] == TIMES


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time\n0\n0.5\n1.5\n", ["time"]),
        ("time\n0,0\n0,5\n1,5\n", ["time"]),
        ("evolution time\n0\n0.5\n1.5\n", ["evolution time"]),
        ("# time\n0\n0.5\n1.5\n", ["time"]),
        ("A quench\n\nangle (deg)\n# made by a script\n0\n0.5\n1.5\n", ["angle (deg)"]),
        (",time,file\n0,0,a.qasm\n1,0.5,b.qasm\n2,1.5,c.qasm\n", ["time"]),
        ("time;J\n0;1\n0,5;1\n1,5;1\n", ["time", "J"]),
        ("time J\n0 1\n0.5 1\n1.5 1\n", ["time", "J"]),
        ('# in degrees\n{"time": [0, 0.5, 1.5], "J": 1}', ["time", "J"]),
        ('[{"time": 0}, {"time": 0.5}, {"time": 1.5}]', ["time"]),
    ],
)
def test_a_file_of_labels(text, names, tmp_path):
    (tmp_path / "labels").write_text(text)
    _, labels = read_labelled(tmp_path / "labels", [], 3)
    assert (list(labels), labels[names[0]]) == (names, TIMES)


def test_beside_free_parameters_each_circuit_keeps_its_label():
    theta, w = Parameter("theta"), ParameterVector("w", 2)
    found = points(
        [turned(theta, *w), turned(theta, theta)], {"time": [5, 7], theta: [0.1, 0.2], "w": [3, 4]}
    )
    assert [(each["time"], each["theta"], each["w[1]"]) for each in found] == [
        (time, angle, 4) for time in (5, 7) for angle in (0.1, 0.2)
    ]


@pytest.mark.parametrize(
    ("angle", "parameters", "cause"),
    [
        (0.3, {"time": TIMES}, "needs 2 values, one for each, but it has 3"),
        (0.3, {"time": 1}, "needs 2 values"),
        (0.3, [0, 1], "need a name"),
        (0.3, np.zeros((2, 1)), "need a name"),
        (0.3, {}, "need a name"),
        (0.3, {"time": ["early", "late"]}, "expected a number.*'early'"),
        (0.3, {"time": [0, np.nan]}, "finite real value of 'time'"),
        (0.3, {"circuit": [3, 4]}, "rename"),
        (Parameter("theta"), {"thetta": [0, 1]}, "no value for the parameter 'theta', and 'thetta' is not a"),
        (Parameter("theta"), {"theta": 1, "phi": 2}, "'phi' is not a parameter"),
        (Parameter("theta"), [{"theta": 1, "time": 0}, {"theta": 2, "time": 1}], "'time' is not a parameter"),
    ],
)
def test_what_can_be_no_label_is_refused(angle, parameters, cause):
    with pytest.raises(runner.InputError, match=cause):
        points([turned(angle), turned(angle, angle)], parameters)


def test_a_parameter_may_be_called_j(tmp_path):
    (tmp_path / "values").write_text("h,J\n1,2\n")
    assert read_parameters(tmp_path / "values", ["J", "h"]).tolist() == [[2, 1]]


def test_one_circuit_takes_no_label():
    with pytest.raises(runner.InputError, match="no free parameters"):
        points(turned(0.3), {"time": [1]})
    with pytest.raises(runner.InputError, match="'time' is not a parameter"):
        points(turned(Parameter("theta")), {"theta": [1], "time": [1]})
