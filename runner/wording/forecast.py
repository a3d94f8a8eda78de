"""A plan in a few lines. Over several points or observables, a figure that varies is shown as a range."""

from typing import Any

from jobs.results.overview import Status
from runner.terminal import facts
from runner.wording.digits import counted, half_width, percent, plural, span, to_error


def describe_plan(status: Status) -> str:
    """Of the latest round of each point."""
    rounds = list({line.point: line for line in status.rounds}.values())
    names, points, confidence = status.observables, status.points, status.confidence

    def values(key: str) -> list[Any]:
        return [value for line in rounds for value in _as_list(getattr(line, key)) if value is not None]

    def phrases(key: str) -> str:
        return "; ".join(list(dict.fromkeys(map(str, values(key))))[:3])

    def figure(key: str, form: str, meaning: str) -> str | None:
        return f"{span(values(key), form)} {meaning}" if any(values(key)) else None

    errors, calibration = values("predicted_std_errors"), sum(values("calibration_shots"))
    widths = span((half_width(error, confidence) for error in errors), ".3g")
    shown = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    gates = f"{span(values('two_qubit_gates_mean'), '.1f')} in a measurement circuit on average"
    error = f"{span(errors, '.3g')} (+/- {widths} at {percent(confidence)})"
    pilot = "shots run first and may move the gains; keep `collect --wait` running"
    rounds_so_far = max(line.round for line in rounds)
    return facts(
        [
            (plural("Observable", len(names)), f"{shown} ({describe_size(status)})"),
            ("Sweep", counted(points, "point") if status.parameters else None),
            ("Backend", status.backend),
            ("State circuit", _state_circuit(status)),
            ("Assumed", _assumed(status.assumed)),
            ("Its noise", describe_noise(status.noise_shift, status.target)),
            ("Round", str(rounds_so_far) if status.adaptive or rounds_so_far > 1 else None),
            ("Method", phrases("method")),
            ("Prior", phrases("prior")),
            ("Predicted value", _classical(status)),
            ("Settings", span(values("settings"), ",") + (" at each point" if points > 1 else "")),
            ("Shots", _shots(values("shots"), calibration, sum(values("control_shots")))),
            ("Two-qubit gates", f"{gates}, {max(values('two_qubit_gates_max'))} at most"),
            ("Predicted error", f"{error}, under that prior"),
            ("Saving", _saving(values("saving"))),
            ("Mitigation", phrases("mitigation") if calibration else None),
            ("Extrapolation", _extrapolation(values("gains"), values("predicted_systematic_errors"))),
            ("Pilot", figure("pilot_shots", ",", pilot)),
            ("Predicted bias", figure("predicted_biases", ".2g", "from noise in the measurement")),
            ("Truncation", figure("truncation_bounds", ".3g", "of bias at most, from the dropped terms")),
        ]
    )


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _classical(status: Status) -> str | None:
    values, errors = _as_list(status.predicted_value), _as_list(status.predicted_value_error)
    known = [value for value in values if value is not None]
    if not known:
        return None
    error = max(bound or 0.0 for bound in errors)
    rounded = span((round(value, 12) + 0.0 for value in known), ".7g")
    if error > 1e-7 * max(map(abs, known)):
        ends = dict.fromkeys(to_error(value, error) for value in (min(known), max(known)))
        rounded = f"{' to '.join(ends)} +/- {error:.2g}"
    rows = f" in {len(known)} of {len(values)} rows" if len(known) < len(values) else ""
    return f"{rounded}{rows} (classical and noiseless; no part of the estimate)"


def describe_noise(shift: float | None, target: str) -> str | None:
    """What the state circuit's noise is expected to do to the value."""
    if not shift:
        return None
    fate = "which is extrapolated away" if target == "ideal" else "which stays in the estimate"
    return f"moves the value by about {shift:+.2g}, {fate}"


def describe_circuit(
    qubits: int | None, gates: int | None, fidelity: float | None, note: str = ""
) -> str | None:
    """The compiled state circuit, with a `note` after its size."""
    if qubits is None or gates is None:
        return None
    predicted = "" if fidelity is None else f"; predicted fidelity {fidelity:.4g}"
    return f"{counted(gates, 'two-qubit gate')} on {counted(qubits, 'qubit')}{note}{predicted}"


def _extrapolation(gains: list[float], errors: list[float]) -> str | None:
    if not gains:
        return None
    return f"from noise gains {', '.join(map(str, sorted(set(gains))))}; systematic error about {span(errors, '.2g')}"


def _assumed(figures: list[str]) -> str | None:
    return f"{', '.join(figures)}: the device lists none, so those of its kind stand in" if figures else None


def describe_size(status: Status) -> str:
    return f"{counted(status.terms, 'Pauli string')} on {counted(status.qubits, 'qubit')}"


def _state_circuit(status: Status) -> str | None:
    note = ", the light cone of what is measured" if (status.state_qubits or 0) < status.qubits else ""
    if status.light_cones > 1:
        note = f" at most, in each of {status.light_cones} light cones that share the terms"
    text = describe_circuit(status.state_qubits, status.state_two_qubit_gates, status.state_fidelity, note)
    lasting = f"; lasts {float(f'{status.state_seconds * 1e6:.3g}'):,g} us" if status.state_seconds else ""
    return text and text + lasting + (" (at the worst point)" if status.points > 1 else "")


def _shots(shots: list[int], calibration: int, controls: int) -> str:
    text = f"{sum(shots):,}"
    if len(shots) > 1:
        text += f" in all, {span(shots, ',')} at each point"
    uses = {"calibrate": calibration, "run a control": controls}
    listed = " and ".join(f"{number:,} {use}" for use, number in uses.items() if number)
    return f"{text}, of which {listed}" if listed else text


def _saving(savings: list[float]) -> str | None:
    if not savings:
        return None
    against = "qubit-wise grouping with equal shots"
    if max(savings) < 0.995 and min(savings) > 0:
        return f"none: {span((1 / saving for saving in savings), ',.2f')} times the shots of {against}"
    return f"{span(savings, ',.1f')} times fewer shots than {against}"
