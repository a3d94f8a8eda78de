"""Charts as inline SVG. They hold no text of the user's, which goes in the caption."""

import io
import re
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    EngFormatter,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from runner.report.markup import Markup, tag
from schedules.pauli.bits import Bools, Floats, Ints

_MEASURED, _PREDICTED, _QUIET, _FAILED = "#1f5fbf", "#c2570c", "#5b6472", "#b91c1c"
_HALF, _WIDE = (4.9, 3.2), (10.0, 3.2)
# Beyond this many points a chart shows an even selection, to keep the page small.
_MOST_POINTS = 1500


def convergence_chart(shots: Floats, values: Floats, widths: Floats, level: str) -> Markup:
    axes = _axes("Shots", "Estimate")
    axes.fill_between(shots, values - widths, values + widths, color=_MEASURED, alpha=0.15, lw=0, label=level)
    axes.axhline(values[-1], color=_QUIET, lw=0.8, ls="--", label="With all shots")
    axes.plot(shots, values, "o-", color=_MEASURED, ms=3.5, lw=1.3)
    _shots_axis(axes)
    return _svg(axes, "The estimate and its interval against shots")


def error_chart(shots: Floats, errors: Floats, predicted: float) -> Markup:
    axes = _axes("Shots", "Standard error")
    axes.plot(shots, errors, "o", color=_MEASURED, ms=4, label="Achieved")
    if predicted > 0:
        axes.plot(shots, predicted * np.sqrt(shots[-1] / shots), color=_PREDICTED, lw=1.3, label="Predicted")
    axes.set_yscale("log")
    _plain_log(axes.yaxis)
    _shots_axis(axes)
    return _svg(axes, "Achieved and predicted standard error against shots")


def gain_chart(gains: Floats, values: Floats, widths: Floats, ideal: float, width: float) -> Markup:
    """The values at each gain of the noise, and the `ideal` one at gain 0. Widths are those of the intervals."""
    axes = _axes("Noise gain", "Value")
    along, through = np.linspace(0, gains[-1], 60), np.append(0, gains)
    curve = np.polynomial.Polynomial.fit(through, np.append(ideal, values), len(gains))
    axes.plot(along, curve(along), color=_QUIET, lw=0.8, ls="--")
    axes.errorbar(gains, values, widths, fmt="o", color=_MEASURED, ms=4, capsize=3, label="Measured")
    axes.errorbar([0], [ideal], [width], fmt="D", color=_PREDICTED, ms=4, capsize=3, label="Extrapolated")
    axes.set_xticks(through)
    return _svg(axes, "The value against the gain of the noise")


def controls_chart(values: Floats, widths: Floats, failed: Bools) -> Markup:
    """Controls that should be 1, in the order of the results, with the half-widths of their intervals."""
    axes, places = _axes("Control", "Value after mitigation"), np.arange(1, len(values) + 1)
    axes.axhline(1, color=_QUIET, lw=0.8, ls="--", label="Known value")
    for chosen, color, label in ((~failed, _MEASURED, "Measured"), (failed, _FAILED, "Failed")):
        if chosen.any():
            shown = np.flatnonzero(chosen)[:: 1 + chosen.sum() // _MOST_POINTS]
            axes.errorbar(
                places[shown], values[shown], widths[shown], fmt="o", color=color, ms=4, lw=1.1, label=label
            )
    axes.set_xlim(0, len(values) + 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, prune="both"))
    return _svg(axes, "The controls beside their known value")


def settings_chart(predicted: Floats, achieved: Floats) -> Markup:
    """Both are the standard errors that settings contribute, all positive."""
    axes = _axes("Predicted standard error", "Achieved standard error")
    every = slice(None, None, 1 + len(predicted) // _MOST_POINTS)
    ends = [0.7 * min(predicted.min(), achieved.min()), 1.4 * max(predicted.max(), achieved.max())]
    axes.plot(ends, ends, color=_PREDICTED, lw=1.2, label="As predicted")
    axes.plot(
        predicted[every], achieved[every], "o", color=_MEASURED, ms=4, alpha=0.6, mew=0, label="One setting"
    )
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    _plain_log(axes.xaxis)
    _plain_log(axes.yaxis)
    return _svg(axes, "Each setting's achieved error against its predicted error")


def gates_chart(gates: Ints, shots: Floats) -> Markup:
    axes = _axes("Two-qubit gates in the measurement circuit", "Share of shots")
    shares = np.bincount(gates, shots) / shots.sum()
    axes.bar(np.flatnonzero(shares), shares[shares > 0], color=_MEASURED, width=0.8)
    axes.set_xlim(-0.7, max(len(shares), 4) - 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return _svg(axes, "Share of shots by two-qubit gates")


def sweep_chart(label: str, places: Sequence[float], values: Floats, widths: Floats, wide: bool) -> Markup:
    axes = _axes(label, "Estimate", _WIDE if wide else _HALF)
    order = np.argsort(places)[:: 1 + len(places) // _MOST_POINTS]
    along = np.array(places)[order]
    axes.plot(along, values[order], color=_MEASURED, lw=0.8, alpha=0.4)
    axes.errorbar(along, values[order], widths[order], fmt="o", color=_MEASURED, ms=3.5, lw=1.2, capsize=2.5)
    if all(isinstance(place, int) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _svg(axes, "The estimate and its interval at each point of the sweep")


def _axes(across: str, up: str, size: tuple[float, float] = _HALF) -> Axes:
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set_xlabel(across, color=_QUIET)
    axes.set_ylabel(up, color=_QUIET)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#c5cad3")
    axes.tick_params(which="both", color="#c5cad3", labelcolor=_QUIET, labelsize=9)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color="#eceef2")
    axes.set_axisbelow(True)
    return axes


def _shots_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    _plain_log(axes.xaxis)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _plain_log(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(
        LogLocator(subs=(1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 5))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _svg(axes: Axes, description: str) -> Markup:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9, labelcolor=_QUIET)
    figure, text = axes.get_figure(root=True), io.StringIO()
    assert figure is not None
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": description}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    # Inside HTML an SVG needs no namespaces, and its groups' ids would clash with another chart's.
    svg = re.sub(r' xmlns(?::\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])
    return tag("div", Markup(svg), role="img", **{"aria-label": description})
