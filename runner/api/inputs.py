"""What the user gave, read, put on common qubits and stored."""

from __future__ import annotations

import json
import os
import secrets
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from backends.circuits.preparation import Preparation
from jobs.storage import codec
from jobs.storage.records import Header, Point
from jobs.storage.store import Store, digest_of
from jobs.storage.versions import versions
from runner import readers
from runner.api.keywords import ReaderKeywords, given
from runner.readers.decoding.files import is_inline, is_matrix, is_path, package_of
from runner.readers.observables.terms import LoadedObservable, numbered
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.observable import Observable, ObservableSet

# A larger file, such as a whole library of which one key was read, is kept only as it was read.
_LARGEST_KEPT = 1 << 26


@dataclass(frozen=True)
class Sources:
    """The inputs as the user gave them: paths, or objects of any SDK. `runner.plan` describes each."""

    observable: Any
    _: KW_ONLY
    circuit: Any = None
    state: Any = None
    parameters: Any = None

    def by_role(self) -> list[tuple[str, Any]]:
        """(role, source) for each input, with None for a role that has none."""
        observables = [("observable", source) for _, source in several(self.observable)]
        listed = self.circuit if is_list(self.circuit) else [self.circuit]
        circuits = [("circuit", circuit) for circuit in listed]
        return [*observables, *circuits, ("state", self.state), ("parameters", self.parameters)]


@dataclass(frozen=True)
class States:
    """The state at each point, and the observables on its qubits.

    Attributes:
        observables: All the observables, as wide as each state's logical qubits.
        preparations: The state of each point, made as it is iterated, once. Without a state there is one None.
        parameter_names: What tells the points apart. For a list of circuits the first is "circuit", whose value
            is the circuit's place in the list, from 1, and any labels of the circuits follow it.
        parameters: A row for each point, with a value for each of `parameter_names`.
        warnings: Signs that the inputs are not what the user meant.
    """

    observables: ObservableSet
    preparations: Iterable[Preparation | None] = (None,)
    parameter_names: list[str] = field(default_factory=list)
    parameters: list[list[float]] = field(default_factory=lambda: [[]])
    warnings: list[str] = field(default_factory=list)


def read_problem(sources: Sources, keywords: Mapping[str, Any]) -> tuple[Store, Header]:
    """A store in memory that holds the inputs, and its header, not yet saved. `keywords` are those of `plan`."""
    store, options = Store.in_memory(), _plan_options(keywords)
    loaded = read_observables(sources.observable, given(keywords, ReaderKeywords))
    states = read_states(loaded, sources.circuit, sources.state, sources.parameters)
    references = [options.reference, *(observable.reference for observable in loaded)]
    reference = next(filter(None, references), None)
    narrow = max(observable.observable.qubits for observable in loaded)
    options = replace(options, reference=widened(reference, narrow, states.observables.qubits))
    for values, preparation in zip(states.parameters, states.preparations, strict=True):
        blob = store.put(codec.encode_preparation(preparation)) if preparation else None
        store.save(Point(parameters=values, preparation=blob))
    pooled = store.put(codec.encode_observables(states.observables))
    # A ground state's last digits vary from one machine to the next.
    ground = isinstance(sources.state, str) and sources.state == "ground"
    identity = [pooled, options.identity(), ground or [point.preparation for point in store.points()]]
    return store, Header(
        created=time.time(),
        fingerprint=digest_of(json.dumps(identity).encode()),
        names=[observable.name for observable in loaded],
        parameter_names=states.parameter_names,
        observables=pooled,
        inputs=[entry for role, source in sources.by_role() for entry in keep(store, role, source)],
        options=options,
        seed=secrets.randbits(62) if options.seed is None else options.seed,
        versions=versions(),
        warnings=[*(warning for observable in loaded for warning in observable.warnings), *states.warnings],
    )


def is_list(circuit: Any) -> bool:
    """Whether the argument `circuit` holds several circuits, each of which is a point."""
    return isinstance(circuit, list | tuple)


def several(source: Any) -> list[tuple[str | None, Any]]:
    """(name, source) for each observable. A list or map of labels and coefficients is one observable."""
    kind = type(source).__name__
    if kind == "PauliList":
        return [(pauli.to_label(), pauli) for pauli in source]
    if kind == "ObservablesArray":
        source = source.sparse_observables_array().ravel()
    if isinstance(source, np.ndarray) and source.dtype == object and source.ndim == 1:
        source = list(source)
    if isinstance(source, Mapping) and source and not package_of(source):
        if all(map(_is_observable, source.values())):
            return [(str(name), member) for name, member in source.items()]
    elif isinstance(source, list | tuple) and source and all(map(_is_observable, source)):
        return [
            pair
            for member in source
            for pair in (several(member) if package_of(member) else [(None, member)])
        ]
    return [(None, source)]


def read_observables(source: Any, reader_options: Mapping[str, Any]) -> list[LoadedObservable]:
    """Read one observable or several, and give each a name of its own.

    Args:
        source: The argument `observable` of `runner.plan`.
        reader_options: Keywords of `read_observable`.

    Raises:
        InputError: An observable is unreadable or ambiguous.
    """
    sources = several(source)
    if not sources:
        raise InputError("the list of observables is empty")
    loaded = [readers.read_observable(member, **reader_options) for _, member in sources]
    names = [name or observable.name for (name, _), observable in zip(sources, loaded, strict=True)]
    uses = Counter(names)
    return [
        replace(observable, name=name if uses[name] == 1 else f"{name} {place}")
        for place, (name, observable) in enumerate(zip(names, loaded, strict=True), 1)
    ]


def read_states(
    observables: Sequence[LoadedObservable | Observable], circuit: Any, state: Any, parameters: Any
) -> States:
    """Read the state of each point, and put the observables on its qubits.

    Args:
        observables: As they were read, or bare if their qubits are only numbers.
        circuit: A circuit or its path, a list of those, or None.
        state: Instead of a circuit: "ground", amplitudes or their path, or None.
        parameters: Values of the circuits' free parameters, a row for each point, and labels for a list of
            circuits; or None.

    Raises:
        InputError: An input is unreadable or ambiguous, or the inputs do not fit each other.
    """
    if circuit is not None and state is not None:
        raise InputError("give --circuit or --state, not both")
    loaded = [
        LoadedObservable(observable) if isinstance(observable, Observable) else observable
        for observable in observables
    ]
    if circuit is not None:
        return _from_circuits(loaded, circuit, parameters)
    if parameters is not None:
        raise InputError("--parameters needs a --circuit that has free parameters")
    if any(observable.qubit_names and not observable.sdk for observable in loaded):
        raise InputError("--qubit-names needs the --circuit whose qubits it names")
    bare = [numbered(observable) for observable in loaded]
    pooled = ObservableSet.of(bare)
    if state is None:
        return States(pooled)
    if isinstance(state, str) and state == "ground":
        from schedules.judging.exact import ground_state

        amplitudes = ground_state(pooled[0])
    else:
        amplitudes = readers.read_statevector(state)
    preparation = Preparation.from_statevector(amplitudes)
    padded = [observable.padded(preparation.qubits) for observable in bare]
    return States(ObservableSet.of(padded), [preparation])


def keep(store: Store, role: str, source: Any) -> list[dict[str, Any]]:
    """The header's entry for an input, with the file itself as a blob where there is one."""
    if source is None:
        return []
    if is_inline(source):
        return [{"role": role, "name": f"{role}.txt", "blob": store.put(source.encode(errors="replace"))}]
    if not is_path(source):
        return [{"role": role, "name": type(source).__name__, "blob": None}]
    path = Path(source).expanduser()
    # A statevector is stored as the point's state already, and a pipe cannot be read twice.
    kept = role != "state" and path.is_file() and path.stat().st_size <= _LARGEST_KEPT
    return [{"role": role, "name": path.name, "blob": store.put(path.read_bytes()) if kept else None}]


def widened(reference: str | None, observable_qubits: int, qubits: int) -> str | None:
    """A reference for the observable's qubits leaves the state's other qubits in 0."""
    return reference.ljust(qubits, "0") if reference and len(reference) >= observable_qubits else reference


def _plan_options(keywords: Mapping[str, Any]) -> PlanOptions:
    """With NumPy's numbers as Python's, which JSON can hold."""
    names = [option.name for option in fields(PlanOptions) if keywords.get(option.name) is not None]
    options = PlanOptions(**{name: keywords[name] for name in names})
    return PlanOptions(**json.loads(json.dumps(asdict(options), default=lambda number: number.item())))


def _from_circuits(observables: Sequence[LoadedObservable], source: Any, parameters: Any) -> States:
    if not is_list(source):
        circuits = [readers.read_circuit(source)]
    elif source:
        circuits = [
            readers.read_circuit(circuit, name=f"circuit {place}") for place, circuit in enumerate(source, 1)
        ]
    else:
        raise InputError("the list of circuits is empty")
    fitted = readers.fit_together(observables, circuits)
    sweep = readers.read_sweep(fitted.circuits, parameters, labelled=is_list(source))
    names, rows = sweep.names, sweep.rows
    if is_list(source):
        if "circuit" in (*names, *sweep.labels):
            raise InputError(
                "a list of circuits is numbered in the column 'circuit', so rename that parameter"
            )
        names = ["circuit", *sweep.labels, *names]
        labelled = zip(range(1, len(circuits) + 1), *sweep.labels.values(), strict=True)
        rows = [[*labels, *row] for labels in labelled for row in rows]
    warnings = list(dict.fromkeys([*fitted.warnings, *sweep.warnings]))
    preparations = map(Preparation.from_circuit, sweep.states())
    return States(ObservableSet.of(fitted.observables), preparations, names, rows, warnings)


def _is_observable(value: Any) -> bool:
    """As opposed to a term or a coefficient."""
    if is_path(value):
        return isinstance(value, os.PathLike) or not _is_number(value)
    if isinstance(value, Observable | LoadedObservable) or package_of(value) or is_matrix(value):
        return not _is_number(value)
    if isinstance(value, Mapping):
        return bool(value) and all(map(_is_number, value.values())) and all(map(_is_label, value))
    return isinstance(value, list) and bool(value) and all(isinstance(term, tuple | list) for term in value)


def _is_label(value: Any) -> bool:
    return isinstance(value, tuple) or (isinstance(value, str) and not value.upper().strip("IXYZ0123456789 "))


def _is_number(value: Any) -> bool:
    try:
        complex(value)
    except (TypeError, ValueError):
        return False
    return True
