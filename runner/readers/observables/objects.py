"""Other SDKs' operators. An SDK is imported only once one of its objects has shown that it is loaded."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from runner.readers import limits
from runner.readers.names import name_of, wire_name
from runner.readers.observables import fermions
from runner.readers.observables.labels import ORDER_CHOICE
from runner.readers.observables.matrices import matrix_terms, projector_terms, tensor_product
from runner.readers.observables.terms import (
    LoadedObservable,
    Terms,
    build,
    coefficient,
    from_factors,
    from_named,
    no_line,
    scatter,
)
from runner.readers.read_error import ReadError
from runner.readers.read_options import ReadOptions
from schedules.pauli.observable import Observable
from schedules.pauli.strings import Paulis


def unsupported(source: object) -> ReadError:
    """The error for an object that is no observable."""
    return ReadError(
        f"a {type(source).__name__} is not a sum of Pauli strings; expected a path, (label, coefficient) pairs, "
        "a matrix, or an operator of Qiskit, OpenFermion, pytket, Braket, PennyLane, Cirq or Stim"
    )


def read_matrix(matrix: Any, order: str | None) -> LoadedObservable:
    """A (2^n, 2^n) array. With `order` "left", qubit 0 is the first factor of a Kronecker product."""
    qubits = range(max(matrix.shape[0] - 1, 1).bit_length())
    terms = matrix_terms(matrix, qubits if order == "left" else qubits[::-1])
    if order is None and len(qubits) > 1:
        raise ReadError(
            f"a matrix does not say where qubit 0 stands. In kron(A, B) it is A's with {ORDER_CHOICE['left']}, "
            f"and B's with {ORDER_CHOICE['right']}. Give that option (qubit_order= in Python)"
        )
    return LoadedObservable(from_factors(terms, width=len(qubits)))


def _qiskit(source: Any, options: ReadOptions) -> LoadedObservable:
    from qiskit.quantum_info import Operator, Pauli, ScalarOp, SparseObservable, SparsePauliOp

    if isinstance(source, Operator | ScalarOp):
        limits.check(source.dim[0].bit_length() - 1, limits.MATRIX_QUBITS, "qubits in a matrix")
        return read_matrix(source.to_matrix(), "right")
    if isinstance(source, SparseObservable):
        return LoadedObservable(_sparse_observable(source))
    if not isinstance(source, Pauli | SparsePauliOp):
        raise unsupported(source)
    summed = source if isinstance(source, SparsePauliOp) else SparsePauliOp(source)
    if not len(summed):
        return LoadedObservable(from_factors([((), 0)], width=summed.num_qubits))
    limits.check_terms(len(summed), summed.num_qubits)
    values = (
        summed.coeffs if summed.coeffs.dtype != object else np.array(list(map(coefficient, summed.coeffs)))
    )
    strings = Paulis.from_bits(summed.paulis.x, summed.paulis.z)
    return LoadedObservable(build(strings, values * (-1j) ** summed.paulis.phase))


def _sparse_observable(source: Any) -> Observable:
    """Qiskit codes a factor's Z part in bit 0 and its X part in bit 1, and marks a projector in bits 2 and 3."""
    # A projector is a sum of two strings, so a product of them doubles with each.
    projectors = np.append(0, np.cumsum(np.asarray(source.bit_terms) > 3))[np.asarray(source.boundaries)]
    limits.check_terms(int((2 ** np.minimum(np.diff(projectors), 32)).sum()), source.num_qubits)
    if not source.num_terms:
        return from_factors([((), 0)], width=source.num_qubits)
    paulis = source.as_paulis()
    rows = np.repeat(np.arange(paulis.num_terms), np.diff(paulis.boundaries).astype(np.int64))
    letters = np.frombuffer(b"IZXY", np.uint8)[np.asarray(paulis.bit_terms)]
    strings = scatter(paulis.num_terms, rows, np.asarray(paulis.indices, np.int64), letters, no_line)
    return build(strings.padded(source.num_qubits), np.asarray(paulis.coeffs))


def _openfermion(source: Any, options: ReadOptions) -> LoadedObservable:
    from openfermion import IsingOperator, QubitOperator

    if isinstance(source, QubitOperator | IsingOperator):
        return LoadedObservable(from_factors(list(source.terms.items()) or [((), 0)]))
    return fermions.read_object(source, options)


def _pytket(source: Any, options: ReadOptions) -> LoadedObservable:
    match type(source).__name__:
        case "QubitPauliOperator":
            pairs = list(source.get_dict().items())
        case "QubitPauliTensor":
            pairs = [(source.string, source.coeff)]
        case "QubitPauliString":
            pairs = [(source, 1)]
        case _:
            raise unsupported(source)
    terms = [
        ([(name_of(q), letter.name) for q, letter in string.map.items()], value) for string, value in pairs
    ]
    return from_named(terms, "pytket")


def _braket(source: Any, options: ReadOptions) -> LoadedObservable:
    from braket.circuits import Observable as BraketObservable
    from braket.quantum_information import PauliString

    if isinstance(source, PauliString):
        letters = [(qubit, "IXYZ"[source[qubit]]) for qubit in range(len(source))]
        return LoadedObservable(from_factors([(letters, source.phase)]))
    if not isinstance(source, BraketObservable):
        raise unsupported(source)
    terms: Terms = []
    summands = getattr(source, "summands", [source])
    for term in summands:
        if not term.targets and len({summand.qubit_count for summand in summands}) > 1:
            raise ReadError("the terms differ in width and name no qubits; give each its targets, as in Z(0)")
        qubits, factors = map(int, term.targets or range(term.qubit_count)), list[Terms]()
        for factor in getattr(term, "factors", [term]):
            on = [next(qubits) for _ in range(factor.qubit_count)]
            if factor.name in ("I", "X", "Y", "Z"):
                factors.append([([(on[0], factor.name)], 1)])
            else:
                # Braket's matrix includes the coefficient, which the term has too.
                factors.append(matrix_terms(factor.to_matrix() / (factor.coefficient or 1), on))
        terms += tensor_product(factors, coefficient(term.coefficient))
    return LoadedObservable(from_factors(terms))


def _pennylane(source: Any, options: ReadOptions) -> LoadedObservable:
    import pennylane as qml

    def sentence(part: Any) -> Any:
        """As PennyLane's own sum of Pauli strings, which can be added and multiplied."""
        if getattr(part, "pauli_rep", None) is not None:
            return part.pauli_rep
        if isinstance(part, qml.ops.Sum | qml.ops.Prod):
            join = operator.add if isinstance(part, qml.ops.Sum) else operator.matmul
            return functools.reduce(join, map(sentence, part.operands))
        if isinstance(part, qml.ops.SProd):
            return coefficient(part.scalar) * sentence(part.base)
        if type(part).__name__ == "BasisStateProjector":
            terms = projector_terms(zip(part.wires, part.parameters[0], strict=True))
        elif isinstance(part, qml.operation.Operator) and (part.has_matrix or part.has_sparse_matrix):
            limits.check(len(part.wires), limits.MATRIX_QUBITS, "qubits in a matrix")
            terms = matrix_terms(part.matrix() if part.has_matrix else part.sparse_matrix(), part.wires)
        else:
            raise unsupported(part)
        return qml.pauli.PauliSentence(
            {qml.pauli.PauliWord(dict(factors)): value for factors, value in terms}
        )

    if isinstance(source, qml.measurements.ExpectationMP):
        source = source.obs
    with qml.QueuingManager.stop_recording():
        words = sentence(source).items()
    terms = [([(wire_name(wire), letter) for wire, letter in word.items()], value) for word, value in words]
    return from_named(terms, "pennylane")


def _cirq(source: Any, options: ReadOptions) -> LoadedObservable:
    import cirq

    def terms(part: Any) -> Terms:
        if isinstance(part, cirq.BaseDensePauliString):
            part = part.on(*cirq.LineQubit.range(len(part)))
        if isinstance(part, cirq.PauliSum | cirq.ProjectorSum):
            return [term for summand in part for term in terms(summand)]
        if isinstance(part, cirq.PauliString | cirq.MutablePauliString):
            return [([(name_of(qubit), str(letter)) for qubit, letter in part.items()], part.coefficient)]
        if isinstance(part, cirq.ProjectorString):
            bits = [(name_of(qubit), bit) for qubit, bit in part.projector_dict.items()]
            return tensor_product([projector_terms(bits)], part.coefficient)
        if isinstance(part, cirq.LinearCombinationOfOperations):
            return [
                term for summand, value in part.items() for term in tensor_product([terms(summand)], value)
            ]
        if isinstance(part, cirq.Operation) and cirq.has_unitary(part):
            limits.check(len(part.qubits), limits.MATRIX_QUBITS, "qubits in a matrix")
            return matrix_terms(cirq.unitary(part), list(map(name_of, part.qubits)))
        raise unsupported(part)

    return from_named(terms(source), "cirq")


def _stim(source: Any, options: ReadOptions) -> LoadedObservable:
    if type(source).__name__ != "PauliString":
        raise unsupported(source)
    limits.check_terms(1, len(source))
    x, z = source.to_numpy()
    return LoadedObservable(build(Paulis.from_bits([x], [z]), [source.sign]))


CONVERTERS: dict[str, Callable[[Any, ReadOptions], LoadedObservable]] = {
    "qiskit": _qiskit,
    "openfermion": _openfermion,
    "pytket": _pytket,
    "braket": _braket,
    "pennylane": _pennylane,
    "cirq": _cirq,
    "stim": _stim,
}
