"""The charts of one estimate, of its plan, and of the controls."""

from dataclasses import replace

import numpy as np

from runner.report.markup import Markup
from runner.report.plot import Plot
from runner.report.scales import Scale, linear, logarithmic
from schedules.pauli.bits import Bools, Floats, Ints

# Beyond this many points a chart shows an even selection, to keep the page small.
_MOST_POINTS = 1500


def convergence_chart(shots: Floats, values: Floats, widths: Floats, level: str) -> Markup:
    low, high = values - widths, values + widths
    plot = Plot(logarithmic("Shots", shots), linear("Estimate", [low, high]))
    plot.band(shots, low, high, "measured", level)
    plot.level(values[-1], "guide", "With all shots")
    plot.line(shots, values, "measured")
    plot.dots(shots, values, "measured")
    return plot.html("The estimate and its interval against shots")


def error_chart(shots: Floats, errors: Floats, predicted: float) -> Markup:
    expected = predicted * np.sqrt(shots[-1] / shots)
    plot = Plot(logarithmic("Shots", shots), logarithmic("Standard error", [errors, expected]))
    if predicted > 0:
        plot.line(shots, expected, "predicted", "Predicted")
    plot.dots(shots[errors > 0], errors[errors > 0], "measured", "Achieved")
    return plot.html("Achieved and predicted standard error against shots")


def gain_chart(gains: Floats, values: Floats, widths: Floats, ideal: float, width: float) -> Markup:
    """The values at each gain of the noise, and the `ideal` one at gain 0. Widths are those of the intervals."""
    along, through = np.linspace(0, gains[-1], 60), np.append(0, gains)
    curve = np.polynomial.Polynomial.fit(through, np.append(ideal, values), len(gains))(along)
    plot = Plot(
        replace(linear("Noise gain", through), ticks={gain: f"{gain:g}" for gain in through}),
        linear("Value", [*values - widths, *values + widths, ideal - width, ideal + width, *curve]),
    )
    plot.line(along, curve, "guide")
    plot.bars(gains, values - widths, values + widths, "prepared")
    plot.dots(gains, values, "prepared", "Measured")
    plot.bars([0], [ideal - width], [ideal + width], "measured")
    plot.dots([0], [ideal], "measured", "Extrapolated")
    return plot.html("The value against the gain of the noise")


def controls_chart(values: Floats, widths: Floats, failed: Bools) -> Markup:
    """Controls that should be 1, in the order of the results, with the half-widths of their intervals."""
    places, low, high = np.arange(1, len(values) + 1), values - widths, values + widths
    lone = len(values) == 1
    plot = Plot(
        Scale("", 0, 2, {}) if lone else linear("Control", [0.5, len(values) + 0.5], whole=True, margin=0),
        linear("Value after mitigation", [*low, *high, 1], margin=0.1, steps=5),
    )
    plot.level(1, "guide", "Known value")
    for chosen, kind, label in ((~failed, "measured", "Measured"), (failed, "failed", "Failed")):
        shown = np.flatnonzero(chosen)[:: 1 + chosen.sum() // _MOST_POINTS]
        plot.bars(places[shown], low[shown], high[shown], kind)
        plot.dots(places[shown], values[shown], kind, label)
    return plot.html("The controls beside their known value", kind="low")


def settings_chart(predicted: Floats, achieved: Floats) -> Markup:
    """Both are the standard errors that settings contribute, all positive."""
    scale = logarithmic("Predicted standard error", [predicted, achieved])
    plot, ends = Plot(scale, replace(scale, title="Achieved standard error")), [scale.low, scale.high]
    every = slice(None, None, 1 + len(predicted) // _MOST_POINTS)
    plot.line(ends, ends, "predicted", "As predicted")
    plot.dots(predicted[every], achieved[every], "measured faint", "One setting")
    return plot.html("Each setting's achieved error against its predicted error")


def gates_chart(gates: Ints, shots: Floats) -> Markup:
    percents = 100 * np.bincount(gates, shots) / shots.sum()
    ends = [-0.7, max(len(percents), 4) - 0.3]
    up = linear("Share of shots", [0, 1.05 * percents.max()], margin=0, steps=6)
    plot = Plot(
        linear("Two-qubit gates in the measurement circuit", ends, whole=True, margin=0),
        replace(up, ticks={tick: f"{label}%" for tick, label in up.ticks.items()}),
    )
    plot.columns(np.flatnonzero(percents), percents[percents > 0], "measured")
    return plot.html("Share of shots by two-qubit gates")
