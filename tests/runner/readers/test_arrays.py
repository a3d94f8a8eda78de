"""Parameter values and statevectors."""

import io

import numpy as np
import pytest
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import random_statevector

from runner.readers import read_parameters, read_statevector
from schedules.errors import InputError

POINTS = [[0.5, -1.0], [2.0, 0.25]]


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n0.5,-1\n2,0.25\n",
        "B, A\r\n\u22121, 0.5\r\n\r\n0.25, 2\r\n".encode("utf-16"),
        "Sweep of 3 May\nb;a\n-1;0,5\n0,25;2\n;\n",
        ",b,a\n0,-1,0.5\n1,0.25,2\n",
        "# b a\n-1.0e+00 5.0e-01\n2.5e-01  2.0e+00\n",
        "# radians\n0.5\t-1\n2\t0.25 # last\n",
        '"a","b"\n"0,5","-1"\n"2","0,25"\n',
        "a,note,b\n0.5,first,-1\n2,,0.25\n",
        "Angles,\n0.5,-1\n2,0.25\n",
        "[[0.5, -1], [2, 0.25]]",
        '[{"a": 0.5, "b": -1}, {"b": 0.25, "a": 2}]',
        '{"b": [-1, 0.25], "a": [0.5, 2]}',
        npy(np.asfortranarray(POINTS)),
    ],
)
def test_files_of_parameters(content, save):
    assert read_parameters(save(content), ["a", "b"]).tolist() == POINTS


def test_python_values():
    assert read_parameters(np.array(POINTS), "ab").tolist() == POINTS
    assert read_parameters((0.5, -1), "ab").tolist() == POINTS[:1]
    assert read_parameters({Parameter("b"): 3, "a": np.arange(2)}, "ab").tolist() == [[0, 3], [1, 3]]
    assert read_parameters({ParameterVector("t", 2): POINTS}, ["t[0]", "t[1]"]).tolist() == POINTS
    assert read_parameters({"t": POINTS[0]}, ["t[0]", "t[1]"]).tolist() == POINTS[:1]
    assert read_parameters([1, 2, 3], "a").tolist() == [[1], [2], [3]]
    assert read_parameters(0.5, "a").tolist() == [[0.5]]


def test_one_column_may_have_decimal_commas(save):
    assert read_parameters(save("a\n0,5\n-1,25\n"), ["a"]).tolist() == [[0.5], [-1.25]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,c\n1,2\n", "line 1: 'c' is not a parameter; the circuit takes 2: 'a', 'b'"),
        ("a\n1\n", "line 1: found no value for the parameter 'b'"),
        ("a,b,a\n1,2,3\n", "'a' is given twice"),
        ("a,b\n1,2\n3\n4,5\n", "line 3: expected the header's 2 columns"),
        ("a,b\npi,2\n4,5\n", "line 2: .*'pi"),
        ("1,2\n3,x\n", "line 2: .*found 'x'"),
        ("1,2\n3,nan\n", "line 2: .*finite real value of 'b'"),
        ("#DIV/0!,2\n3,4\n", "line 1: .*'#DIV/0!'"),
        ("1,2\n3,(4)\n", "line 2: .*accountant's negative"),
        ("1,2,3\n", "line 1: point 1 has 3 values"),
        ("a,b\n", "no values"),
        ('{"a": [1, 2], "b": [1, 2, 3]}', "different numbers of values"),
        (npy(np.array([{}, {}])), "pickled objects are never loaded"),
    ],
)
def test_faults_in_parameters(content, cause, save):
    with pytest.raises(InputError, match=cause):
        read_parameters(save(content), ["a", "b"])


def test_statevectors(save):
    state = random_statevector(8, seed=1)
    for source in (state, state.data.tolist(), save(npy(state.data.astype(">c8")[:, None]))):
        assert read_statevector(source) == pytest.approx(state.data, abs=1e-7)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.ones(3) / 3**0.5), r"shape \(3,\)"),
        (npy(np.eye(2) / 2**0.5), r"shape \(2, 2\)"),
        (npy(np.ones(4)), "found norm 2"),
        (npy(np.array([np.nan, 1])), "found norm nan"),
        (npy(np.ones(4))[:-1], "cut short"),
        (npy(np.ones(4)).replace(b"(4,), }" + b" " * 11, b"(400000000000,), }"), "limit of 28 qubits"),
        (npy(np.ones(4)).replace(b"(4,), }" + b" " * 7, b"(40000000,), }"), "does not fit its shape"),
        (npy(np.array([1, None])), "never loaded"),
        ("1 0", "expected a .npy file"),
    ],
)
def test_faults_in_statevectors(content, cause, save):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read_statevector(save(content))


@pytest.mark.parametrize("text", ["1,,2\n3,,4\n", ";1;;2\n;3;;4\n", "a,,b\n1,,2\n3,,4\n"])
def test_a_column_that_is_empty_throughout_is_a_spacer(text, save):
    assert read_parameters(save(text), ["a", "b"]).tolist() == [[1, 2], [3, 4]]


def test_a_cell_that_is_empty_in_one_row_is_a_fault(save):
    with pytest.raises(InputError, match="line 1"):
        read_parameters(save("1,,2\n3,4,\n"), ["a", "b"])
