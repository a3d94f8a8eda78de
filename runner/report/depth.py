"""The sections on one observable at one point: convergence, sources of variance, and the prediction."""

import numpy as np

from jobs.results.overview import RoundLine
from jobs.results.rows import Row
from runner.report import charts
from runner.report.analysis import Analysis, Source
from runner.report.markup import Markup, bar, facts, join, listing, note, section, table, tag
from runner.report.summary import measured
from runner.wording.digits import counted, half_width, percent, small, to_error
from schedules.schedule import Amplification, Probe, Setting
from schedules.statistics.error_bars import Estimate

_SOURCES_SHOWN, _TERMS_SHOWN, _FACTORS_SHOWN = 10, 2, 6
_COLUMNS = ("Round", "Setting", "Leading strings", "Strings", "Two-qubit gates", "Shots", "Predicted share")
_THINNED = "Each mark uses a random part of the next one's shots, so this shows sampling error, not drift."


def observable_sections(
    analysis: Analysis, row: Row, index: int, confidence: float, info: RoundLine
) -> Markup:
    """For observable number `index`. `info` describes the point's latest round, as `status` does."""
    if not analysis.sources:
        return note("The observable is a constant, so it needs no shots.")
    return join(
        _extrapolation(row, confidence),
        _convergence(analysis.steps, row, index, confidence),
        _variance(analysis, index),
        _prediction(analysis, row, index, info),
    )


def _extrapolation(row: Row, confidence: float) -> Markup | None:
    if not row.gains or row.value is None or row.confidence_interval is None:
        return None
    gains, values, errors = np.array(
        [[entry["gain"], entry["value"], entry["std_error"]] for entry in row.gains]
    ).T
    width = row.confidence_interval[1] - row.value
    chart = charts.gain_chart(gains, values, half_width(1.0, confidence) * errors, row.value, width)
    rows: list[list[object]] = [[0, measured(row.value, row.std_error)]]
    rows += [[entry["gain"], measured(entry["value"], entry["std_error"])] for entry in row.gains]
    explanation = note(
        f"Gain 1 is the circuit as the device runs it. Bars are {percent(confidence)} intervals. Each string is ",
        "extrapolated by itself, so the line only guides the eye.",
    )
    beside = tag("div", table(["Noise gain", "Value"], rows), explanation)
    return section("Extrapolation to zero noise", tag("div", tag("figure", chart), beside, kind="columns"))


def _convergence(steps: list[Estimate], row: Row, index: int, confidence: float) -> Markup | None:
    if not row.std_error:
        return None
    rounds = [
        [
            number,
            f"{round_['shots']:,}",
            f"{round_['share']:.3f}",
            measured(round_["value"], round_["std_error"]),
        ]
        for number, round_ in enumerate(row.rounds, 1)
    ]
    record = table(["Round", "Shots", "Share", "Estimate"], rounds)
    by_round = listing(f"Show {len(rounds):,} rounds", len(rounds), record) if len(rounds) > 1 else None
    if len(steps) < 2:
        return section("Convergence", note("The settings have too few shots to show it."), by_round)
    shots = np.array([step.shots for step in steps], float)
    values = np.array([step.values[index] for step in steps])
    widths = np.array([step.half_widths(confidence)[index] for step in steps])
    errors = np.sqrt([step.variances[index] for step in steps])
    figures = [
        tag("figure", charts.convergence_chart(shots, values, widths, f"{percent(confidence)} interval")),
        tag("figure", charts.error_chart(shots, errors, row.predicted_std_error)),
    ]
    return section("Convergence", tag("div", figures, kind="columns"), note(_THINNED), by_round)


def _variance(analysis: Analysis, index: int) -> Markup | None:
    predicted = analysis.predicted[:, index]
    variances = analysis.steps[-1].contributions[:, index] if analysis.steps else predicted
    if not variances.sum() > 0:
        return None
    order = np.argsort(-variances, kind="stable")
    shots = np.array([source.shots for source in analysis.sources])
    several = len({source.round for source in analysis.sources}) > 1
    comparable = analysis.comparable and predicted.sum() > 0

    def shares(chosen: np.ndarray) -> list[object]:
        expected = f"{predicted[chosen].sum() / predicted.sum():.1%}" if comparable else None
        return [f"{shots[chosen].sum():,}", expected, bar(variances[chosen].sum() / variances.sum())]

    rows = []
    for chosen in order[:_SOURCES_SHOWN, None]:
        source = analysis.sources[chosen[0]]
        rows.append([source.round if several else None, *_describe(source, index), *shares(chosen)])
    if len(rest := order[_SOURCES_SHOWN:]):
        rows.append([None, f"{len(rest):,} more", None, None, None, *shares(rest)])
    share = "Share of variance" if analysis.steps else "Predicted share of variance"
    half = int(np.searchsorted(np.cumsum(variances[order]), variances.sum() / 2)) + 1
    return section(
        "Where the variance comes from",
        table([*_COLUMNS, share], rows, text=["Setting", "Leading strings", share]),
        note(
            f"At least half comes from {half:,} of {counted(len(order), 'circuit')}. Settings count from 0. ",
            "The leading strings are those with the largest weight times spread.",
        ),
    )


def _describe(source: Source, index: int) -> list[object]:
    part = source.schedule.parts[source.place]
    if isinstance(part, Amplification):
        return [part.setting, f"the same at gain {part.gain}", None, None]
    if isinstance(part, Probe) and part.kind == "copy":
        return ["Calibration", f"of preparation, at gain {part.gain}", None, None]
    if isinstance(part, Probe):
        form = "with a qubit excited" if part.kind == "excited" else f"its {part.kind}"
        return [part.subject, form, None, None]
    if not isinstance(part, Setting):
        subject = "readout" if part.setting is None else f"setting {part.setting}"
        return ["Calibration", f"of {subject}", None, None]
    sizes = np.abs(part.weights[index]) * source.spreads[part.terms]
    leading = [term for term in np.argsort(-sizes, kind="stable")[:_TERMS_SHOWN] if sizes[term]]
    strings = []
    for label in source.schedule.observables.strings[part.terms[leading]].labels():
        factors = [f"{letter}{qubit}" for qubit, letter in enumerate(label) if letter != "I"]
        shown = " ".join(factors[:_FACTORS_SHOWN]) + (" …" if len(factors) > _FACTORS_SHOWN else "")
        strings += [", ", tag("code", shown, title=" ".join(factors))]
    return [source.place, join(strings[1:]), f"{np.count_nonzero(sizes):,}", part.two_qubit_gates]


def _prediction(analysis: Analysis, row: Row, index: int, info: RoundLine) -> Markup:
    expected = info.predicted_values and to_error(info.predicted_values[index], row.predicted_std_error)
    value, error = row.value, row.std_error or 0
    rows = [
        ["Value", expected or "unknown", None if value is None else to_error(value, error)],
        ["Standard error", small(row.predicted_std_error), None if value is None else small(error)],
    ]
    ratio = (error / row.predicted_std_error) ** 2 if error and row.predicted_std_error else None
    left = join(
        table(["", "Predicted", "Achieved"], rows, text=[""]),
        facts([("Prior", info.prior), ("Variance", ratio and f"{ratio:.2f} times the prediction")]),
        note("Predictions assume the prior. A wrong prior costs shots, but does not bias the estimate."),
    )
    figure = None
    if analysis.comparable:
        both = np.sqrt([analysis.predicted[:, index], analysis.steps[-1].contributions[:, index]])
        both = both[:, both.min(axis=0) > 1e-4 * both.max()]
        figure = tag("figure", charts.settings_chart(*both)) if both.shape[1] > 2 else None
    return section("Predicted against achieved", tag("div", tag("div", left), figure, kind="columns"))
