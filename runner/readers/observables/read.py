"""Tell which form an observable has, and hand it to that form's reader."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from runner.readers import limits
from runner.readers.cirq_json import is_cirq_json, read_cirq_json
from runner.readers.decoding import sizes
from runner.readers.decoding.files import is_inline, is_matrix, is_path, load, package_of
from runner.readers.decoding.literals import parse_data
from runner.readers.decoding.text import NotText, decode, without_comments
from runner.readers.names import count_numbered, listed, split_names
from runner.readers.observables import bracketed, expression, fcidump, hdf5, objects, printed, sparse_rows
from runner.readers.observables.fermions import map_molecule
from runner.readers.observables.fields import unit_warnings
from runner.readers.observables.labels import agreed_order, take_order_line
from runner.readers.observables.structured import read_pasted, read_structure
from runner.readers.observables.table import read_table
from runner.readers.observables.terms import LoadedObservable, moved, support
from runner.readers.read_error import ReadError, printable, quote, reading
from runner.readers.read_options import ReadOptions
from runner.readers.statevector import NPY_MAGIC, read_npy
from schedules.pauli.observable import Observable

_SAVE_AS_TEXT = (
    "Pickles and OpenFermion's binary .data files are never loaded, because loading one can run code. "
    "Save the operator as text: Path('operator.txt').write_text(str(operator)) for a QubitOperator, or "
    "json.dump([(label, c.real) for label, c in operator.to_list()], file) for a SparsePauliOp"
)
_DATA = re.compile(r"\s*(?:\w{1,200}\s*=\s*)?(?:\{|/\*|\[\s*(?:[\[({\"']|\]\s*\Z))")


def read_observable(
    source: Any,
    *,
    qubit_order: str | None = None,
    key: str | None = None,
    mapping: str | None = None,
    spin_order: str | None = None,
    observable_qubits: str | None = None,
    qubit_names: str | Iterable[Any] | None = None,
) -> LoadedObservable:
    """Read one observable.

    Args:
        source: A path or a file's text, another SDK's operator, a matrix, or (label, coefficient) pairs.
        qubit_order: Where qubit 0 stands in a dense label or a Kronecker product: "left" or "right".
        key: The dataset of an HDF5 file, or the member of a zip archive.
        mapping: How fermions become qubits: "jordan-wigner", "parity" or "bravyi-kitaev".
        spin_order: How a molecule's spin orbitals are numbered: "interleaved" or "blocked".
        observable_qubits: Whether the observable is on a compiled circuit's "logical" or "physical" qubits.
        qubit_names: The names of the qubits 0, 1, 2, ..., where only one of the observable and the circuit
            has names. A list, or text with commas.

    Returns:
        The observable, in the source's own units, and what `fit` needs to put it on a circuit's qubits.

    Raises:
        InputError: The source is unreadable, ambiguous, past a limit or not Hermitian.
    """
    options = ReadOptions(qubit_order, key, mapping, spin_order, observable_qubits)
    if isinstance(source, LoadedObservable):
        return source
    if is_path(source) and not is_inline(source):
        loaded = _from_file(source, options)
    else:
        with reading("the observable"):
            loaded = _from_object(source, options)
    if qubit_names is not None:
        with reading("--qubit-names"):
            loaded = _with_names(loaded, split_names(qubit_names))
    return replace(loaded, observable_qubits=observable_qubits)


def _with_names(loaded: LoadedObservable, names: list[str]) -> LoadedObservable:
    """Give an observable's named qubits their numbers, or its numbered qubits their names."""
    places = {name: place for place, name in enumerate(names)}
    if len(places) < len(names) or "" in places:
        raise ReadError(f"expected each qubit's name once, found {listed(names)}")
    own, used = loaded.qubit_names, sorted(support(loaded.observable))
    if count_numbered(own) == len(own) and not (own and all(own[qubit] in places for qubit in used)):
        if used and used[-1] >= len(names):
            raise ReadError(
                f"the observable acts on qubit {used[-1]}, but only {len(names)} qubits are named"
            )
        observable = moved(loaded.observable, {qubit: qubit for qubit in used}, len(names))
    else:
        if absent := [own[qubit] for qubit in used if own[qubit] not in places]:
            raise ReadError(f"the observable acts on {listed(absent)}, which the list lacks")
        observable = moved(loaded.observable, {qubit: places[own[qubit]] for qubit in used}, len(names))
        return replace(loaded, observable=observable, qubit_names=(), sdk="")
    return replace(loaded, observable=observable, qubit_names=tuple(names), sdk="")


def _from_file(source: "str | os.PathLike[str]", options: ReadOptions) -> LoadedObservable:
    path, name = printable(os.fspath(source), 300), printable(Path(source).name, 300)
    with reading(path):
        data, dataset = load(source, options.key), ""
        if data.startswith(hdf5.MAGIC):
            if molecule := hdf5.read_molecule(data):
                return replace(map_molecule(molecule, options), name=name)
            dataset, data = hdf5.read_dataset(data, options.key)
    if dataset:
        path, name = f"{path}, dataset {quote(dataset)}", f"{name}:{printable(dataset, 300)}"
    with reading(path):
        loaded = _from_bytes(data, options)
    return replace(loaded, name=name, warnings=tuple(f"{path}: {warning}" for warning in loaded.warnings))


def _from_object(source: Any, options: ReadOptions) -> LoadedObservable:
    if isinstance(source, Observable):
        return LoadedObservable(source)
    if isinstance(source, str):
        return _from_bytes(source.encode(errors="replace"), options)
    if is_matrix(source):
        return objects.read_matrix(source, options.qubit_order)
    if package := package_of(source):
        return objects.CONVERTERS[package](source, options)
    if isinstance(source, Mapping | list | tuple):
        return printed.read_tket_list(source) or LoadedObservable(read_structure(source, options.qubit_order))
    raise objects.unsupported(source)


def _from_bytes(data: bytes, options: ReadOptions) -> LoadedObservable:
    if data.startswith((b"\x80", b"(dp", b"(lp", b"ccopy_reg")):
        raise ReadError(f"this is a pickle. {_SAVE_AS_TEXT}")
    if data.startswith(NPY_MAGIC):
        return _from_object(read_npy(data), options)
    try:
        whole = decode(data)
    except NotText as error:
        raise ReadError(f"{error}. {_SAVE_AS_TEXT}") from None
    if is_cirq_json(whole):
        return _from_object(read_cirq_json(whole), options)
    whole, stated = take_order_line(whole)
    warnings = unit_warnings(whole[:4096])
    loaded = _from_text(whole, stated, options)
    return replace(loaded, warnings=(*loaded.warnings, *warnings))


def _from_text(whole: str, stated: str | None, options: ReadOptions) -> LoadedObservable:
    """`stated` is the qubit order that the file gave."""
    text = without_comments(whole)
    if not _DATA.match(text):
        sizes.check_written_terms(text)
    text = printed.in_general_form(text)
    opening = text[:65536]
    if re.search(r"^[ \t]*OPENQASM\b", opening, re.MULTILINE):
        raise ReadError("this is a circuit, not an observable; a circuit goes after --circuit")
    if fcidump.HEADER.search(opening):
        return fcidump.read_fcidump(text, options)
    if re.search(r"SparsePauliOp(?:\.\w+)?\s*\(", opening):
        return LoadedObservable(read_pasted(text, agreed_order(stated, options.qubit_order)))
    if loaded := printed.read_printed(text):
        return loaded
    if _DATA.match(text):
        order, parsed = agreed_order(stated, options.qubit_order), parse_data(whole, _check_data)
        return printed.read_tket_list(parsed) or LoadedObservable(read_structure(parsed, order, whole))
    in_brackets = bracketed.TERM.search(opening)
    if not (in_brackets or expression.FACTOR.search(opening)):
        return read_table(text, agreed_order(stated, options.qubit_order))
    if sparse_rows.is_table(opening if opening == text else opening.rpartition("\n")[0]):
        return read_table(text, None, sparse=True)
    return bracketed.read_bracketed(text) if in_brackets else expression.read_expression(text)


def _check_data(text: str) -> None:
    sizes.check_terms(text, sizes.check_brackets(text, limits.TERMS, "terms"))
