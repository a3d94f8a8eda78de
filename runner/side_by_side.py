"""What `runner compare` works out: the inputs read, and each method judged on the state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from backends.simulators.proxy import proxy_state
from runner import readers
from runner.api import inputs
from schedules.device.layout import Layout
from schedules.errors import InputError
from schedules.judging.exact import exact_values
from schedules.judging.verdict import Verdict, judge
from schedules.named.spelling import with_method
from schedules.named.stages import with_defaults
from schedules.options import PlanOptions
from schedules.priors.model import Prior
from schedules.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The fields are the keys of `runner compare --json`. `value` is the observable's on the state."""

    observable: str
    qubits: int
    terms: int
    state: str
    value: float
    shots: int | None
    precision: float
    confidence: float
    warnings: list[str]
    methods: list[Verdict]


def compare(
    path: Path,
    *,
    circuit: str | None,
    state: str | None,
    methods: Sequence[str],
    options: PlanOptions,
    precision: float,
    reader_options: Mapping[str, Any],
    progress: Progress,
) -> Comparison:
    """Plan with each method, and judge the plan on one state.

    Args:
        path: The observable's file.
        circuit: The state circuit's file.
        state: Instead of a circuit: "ground", which None stands for, "mixed", or a file of amplitudes.
        methods: Names such as "ldf+fc+l2".
        options: What the names leave unsaid.
        precision: The half-width for which shots are counted, in the observable's units.
        reader_options: Keywords of `read_observable`.
        progress: Told of each method.

    Raises:
        InputError: If an input is wrong, or every method refuses.
    """
    named = [with_method(options, method) for method in methods]
    choices = dict.fromkeys(choice if choice.groups == "auto" else with_defaults(choice) for choice in named)
    loaded = readers.read_observable(path, **reader_options)
    state = state or (None if circuit else "ground")
    states = inputs.read_states([loaded], circuit, None if state == "mixed" and not circuit else state, None)
    observables, (preparation,) = states.observables, states.preparations
    Layout.named(options.coupling, observables.qubits)
    reference = inputs.widened(
        options.reference or loaded.reference, loaded.observable.qubits, observables.qubits
    )
    if reference and len(reference) != observables.qubits:
        raise InputError(f"--reference must have {observables.qubits} bits, found {len(reference)}")
    exact = proxy_state(preparation, observables) if preparation else None
    if exact is not None and exact.error > 1e-9:
        exact = exact.affordable(observables.strings)
    warnings = [*loaded.warnings, *states.warnings]
    if exact is not None and exact.error > 1e-9:
        warnings.append("the circuit is too wide to simulate exactly, so every figure is approximate")
    # Nobody who needs a ground state's energy knows the state, so a reference takes its place if there is one.
    known = None if state == "ground" and reference and options.prior == "auto" else exact
    truth, verdicts = Prior("the state", exact), []
    for done, choice in enumerate(choices):
        progress("Comparing methods", done, len(choices))
        verdicts.append(
            judge(observables, replace(choice, reference=reference), truth, known, precision, progress)
        )
    progress("Comparing methods", len(choices), len(choices))
    if all(verdict.error for verdict in verdicts):
        raise InputError("; ".join(f"{verdict.method}: {verdict.error}" for verdict in verdicts))
    return Comparison(
        observable=loaded.name,
        qubits=observables.qubits,
        terms=len(observables.strings),
        state=Path(circuit or state or "").name,
        value=float(exact_values(observables, truth)[0]),
        shots=options.shots,
        precision=precision,
        confidence=options.confidence,
        warnings=warnings,
        methods=verdicts,
    )
