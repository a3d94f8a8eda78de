"""Put observables and state circuits on the same qubits: by name or by number, unless a layout places them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit

from runner.readers import limits
from runner.readers.circuits.notes import Notes, noted, notes_of
from runner.readers.compiled import active_qubits, fit_compiled, signs_of_renumbering
from runner.readers.names import SAY_WHICH, count_numbered, listed, number_of, numbering
from runner.readers.observables.terms import LoadedObservable, moved, numbered, support
from schedules.errors import InputError
from schedules.pauli.observable import Observable


@dataclass(frozen=True)
class Fitted:
    """Observables and circuits that all have the same logical qubits, and signs that they may not belong together."""

    observables: list[Observable]
    circuits: list[QuantumCircuit]
    warnings: list[str]


def fit_together(observables: Sequence[LoadedObservable], circuits: Sequence[QuantumCircuit]) -> Fitted:
    """Find the qubit of the circuits that each qubit of each observable means.

    Args:
        observables: As `read_observable` gave them.
        circuits: One or more, as `read_circuit` gave them. They may be changed.

    Returns:
        The observables on the circuits' logical qubits, and the circuits with any idle qubits that takes.

    Raises:
        InputError: An observable acts on a qubit that a circuit lacks, or could mean two different operators.
    """
    if any(circuit.layout is not None for circuit in circuits):
        placed, warnings = fit_compiled(observables, circuits)
        return Fitted(placed, list(circuits), warnings)
    widths = [circuit.num_qubits for circuit in circuits if not notes_of(circuit).open_width]
    circuits = _aligned(circuits)
    wires = _Wires(circuits[0])
    places = [wires.by_number(loaded) for loaded in observables]
    for loaded, found in zip(observables, places, strict=True):
        wires.by_name(loaded, found)
    width = len(wires.names)
    limits.check(width, limits.QUBITS, "qubits")
    fitted = [
        _placed(loaded.observable, found, width) for loaded, found in zip(observables, places, strict=True)
    ]
    warnings, active = wires.warnings(), set().union(*map(active_qubits, circuits))
    reach = max(loaded.observable.qubits for loaded in observables)
    for loaded, found in zip(observables, places, strict=True):
        if loaded.qubit_names and (loaded.sdk in ("", wires.notes.sdk) or any(q != found[q] for q in found)):
            continue
        if widths and not wires.notes.names:
            loaded.observable.padded(min(widths))
        if loaded.observable_qubits != "physical":
            for circuit in circuits:
                warnings += signs_of_renumbering(loaded.observable, circuit, active, reach)
    for circuit in circuits:
        circuit.add_bits([Qubit() for _ in range(width - circuit.num_qubits)])
    return Fitted(fitted, circuits, list(dict.fromkeys(warnings)))


def _placed(observable: Observable, places: dict[int, int], width: int) -> Observable:
    unmoved = observable.qubits <= width and all(qubit == place for qubit, place in places.items())
    return observable.padded(width) if unmoved else moved(observable, places, width)


class _Wires:
    """A circuit's qubits by name, and the idle ones that observables add to them."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.notes, self.width = notes_of(circuit), circuit.num_qubits
        self.names = list(self.notes.names) or [""] * self.width
        self.places = {name: place for place, name in enumerate(self.names) if name}
        self.circuit, self.idle = circuit, list[str]()

    def by_number(self, loaded: LoadedObservable) -> dict[int, int]:
        """The places of the observable's qubits, but for idle ones that only `by_name` can add."""
        used, names = sorted(support(loaded.observable)), loaded.qubit_names
        if names and not self.places:
            registers = self.circuit.qregs
            self.places = {
                f"{r.name}[{i}]": self.circuit.find_bit(q).index for r in registers for i, q in enumerate(r)
            }
        if names and loaded.sdk in ("", self.notes.sdk):
            return self._matched(names, used, given=not loaded.sdk)
        if names and all(names[qubit] in self.places for qubit in used):
            return {qubit: self.places[names[qubit]] for qubit in used}
        if names and any(self.places.get(names[qubit], qubit) != qubit for qubit in used):
            raise self._lacks([names[qubit] for qubit in used if names[qubit] not in self.places])
        width = numbered(loaded).qubits
        if used and self.notes.certain is not None and width > self.notes.certain:
            raise InputError(
                f"the observable's qubits have numbers, and it is not clear which of the circuit's "
                f"({listed(self.names)}) is qubit {self.notes.certain}. {SAY_WHICH}"
            )
        if not self.notes.open_width:
            loaded.observable.padded(self.width)
        return {qubit: self._reach(qubit, str(qubit)) for qubit in used}

    def _matched(self, names: Sequence[str], used: list[int], given: bool) -> dict[int, int]:
        found = {}
        for qubit in used:
            name, number = names[qubit], number_of(names[qubit])
            if name in self.places:
                found[qubit] = self.places[name]
            elif number is not None and (
                not any(self.names[number : number + 1]) or (given and name.isdigit())
            ):
                found[qubit] = self._reach(number, name)
        strangers = [names[qubit] for qubit in used if qubit not in found]
        if strangers and not (self.notes.open_width and self.places.keys() & set(names)):
            alike = all(number_of(name) is not None for name in [*strangers, *self.places])
            if not (alike and self.notes.open_width and self.notes.names):
                raise self._lacks(strangers)
        return found

    def _reach(self, number: int, name: str) -> int:
        if number >= self.width:
            if not self.notes.open_width:
                raise self._lacks([name])
            limits.check(number + 1, limits.QUBITS, "qubits")
            self.names += [""] * (number + 1 - len(self.names))
            self.idle.append(name)
        return number

    def by_name(self, loaded: LoadedObservable, found: dict[int, int]) -> None:
        """Add the rest of the observable's qubits to `found`, as idle qubits after all the numbered ones."""
        for qubit in sorted(support(loaded.observable) - found.keys()) if loaded.qubit_names else ():
            name = loaded.qubit_names[qubit]
            if name not in self.places:
                self.places[name] = len(self.names)
                self.names.append(name)
                self.idle.append(name)
            found[qubit] = self.places[name]

    def warnings(self) -> list[str]:
        names = listed(dict.fromkeys(self.idle))
        warning = (
            f"the observable acts on qubits that the circuit never mentions ({names}), taken to be in |0>"
        )
        return [warning] if self.idle else []

    def _lacks(self, names: list[str]) -> InputError:
        has = listed(self.places) or f"numbered 0 to {self.width - 1}"
        return InputError(
            f"the observable acts on {listed(names)}, but the circuit's qubits are {has}. {SAY_WHICH}"
        )


def _aligned(circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
    """The circuits of a sweep on the union of their qubits, so that a name means one qubit in all."""
    notes = [notes_of(circuit) for circuit in circuits]
    kinds = {(own.sdk, tuple(own.names), c.num_qubits) for own, c in zip(notes, circuits, strict=True)}
    if len(kinds) == 1:
        return list(circuits)
    open_width = all(own.open_width for own in notes)
    if all(count_numbered(own.names) == len(own.names) for own in notes):
        width = max(circuit.num_qubits for circuit in circuits)
        plain = Notes(open_width=open_width)
        return [_on(circuit, range(circuit.num_qubits), width, plain) for circuit in circuits]
    if len({own.sdk for own in notes}) > 1:
        raise InputError("some of the circuits name their qubits, so all must come from the same SDK")
    # The circuit with the most qubits sets the order, which is its SDK's if it has them all.
    widest = max(notes, key=lambda own: sum(map(bool, own.names)))
    every = dict.fromkeys(name for own in [widest, *notes] for name in own.names if name)
    whole = every.keys() <= set(widest.names)
    names = list(widest.names) if whole else numbering(every)
    shared = replace(widest, names=names, certain=widest.certain if whole else count_numbered(names))
    places = {name: place for place, name in enumerate(names)}
    aligned = []
    for circuit, own in zip(circuits, notes, strict=True):
        spare = iter(sorted(set(range(len(names))) - {places[name] for name in own.names if name}))
        wires = [places[name] if name else next(spare) for name in own.names]
        aligned.append(_on(circuit, wires, len(names), replace(shared, open_width=open_width)))
    return aligned


def _on(circuit: QuantumCircuit, wires: Sequence[int], width: int, shared: Notes) -> QuantumCircuit:
    own, wider = notes_of(circuit), QuantumCircuit(width, name=circuit.name).compose(circuit, list(wires))
    measured = [wires[qubit] for qubit in own.measured]
    naming = {name: getattr(shared, name) for name in ("sdk", "names", "certain", "open_width")}
    return noted(wider, own, measured=measured, **naming)
