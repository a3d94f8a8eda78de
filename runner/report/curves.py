"""Values with their intervals against a number: a swept quantity, a qubit, or the step of an optimisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from runner.report.plot import Plot
from runner.report.scales import linear
from schedules.pauli.bits import Bools, Floats, Ints

Size = Literal["wide", "half", "small"]
FAILED, PENDING = "Its control failed", "No value yet"
# For each size, the most points that get a bar of their own, and the most that are drawn.
_MOST: dict[Size, tuple[int, int]] = {"wide": (150, 1000), "half": (70, 500), "small": (35, 150)}


@dataclass(frozen=True)
class Series:
    """A value at each place, or NaN, and perhaps the half-widths of their intervals.

    `kind` sets the colour and the mark. An "exact" series is a line, and the others are points.
    """

    label: str
    values: ArrayLike
    widths: ArrayLike = 0.0
    kind: Literal["measured", "prepared", "raw", "exact"] = "measured"

    def ends(self) -> Floats:
        """(3, places): the low ends, the values and the high ends."""
        values, widths = np.asarray(self.values, float), np.nan_to_num(np.asarray(self.widths, float))
        return np.array([values - widths, values, values + widths])


def interval_plot(
    across: str,
    up: str,
    places: ArrayLike,
    series: Sequence[Series],
    *,
    joined: bool = True,
    size: Size = "wide",
    failed: Bools | None = None,
    holding: ArrayLike = (),
) -> Plot:
    """Plot values with their intervals. `across` and `up` name the axes, and may be a user's text.

    Args:
        across: What `places` are.
        up: What the values are.
        places: In any order.
        series: The first is the subject, and where it has no value a sign says so. The rest are drawn behind it.
        joined: Whether neighbouring points lie on a curve. Many of those become a line in a band.
        size: "wide" for the page's width, "half" for one of two columns, or "small".
        failed: The points whose control failed, which get a sign.
        holding: Further values that the range should hold.
    """
    x, ends = np.asarray(places, float), [curve.ends() for curve in series]
    steps = 5 if size == "small" else 8
    plot = Plot(
        linear(across, x, whole=bool((x % 1 == 0).all()), margin=0.03, steps=steps),
        linear(up, np.append(ends, holding), margin=0.07, steps=steps - 1),
    )
    values, (most_bars, most) = ends[0][1], _MOST[size]
    shown = _outline(np.argsort(x, kind="stable"), values, most)
    guided = any(curve.kind == "exact" and np.isfinite(curve.ends()).all() for curve in series)
    dense, layers = joined and len(shown) > most_bars, [*zip(series, ends, strict=True)][::-1]
    # A band would hide the exact line.
    for curve, drawn in sorted(layers, key=lambda layer: dense and layer[0].kind == "exact"):
        if dense or (joined and curve.kind == "exact"):
            _curve(plot, x[shown], drawn[:, shown], curve)
            continue
        if joined and not (guided and curve is series[0]):
            plot.line(x[shown], drawn[1, shown], f"{curve.kind} faint")
        if np.any(curve.widths):
            plot.bars(x[shown], drawn[0, shown], drawn[2, shown], curve.kind)
        plot.dots(x[shown], drawn[1, shown], curve.kind, curve.label)
    names = [curve.label for curve in series]
    plot.labels = dict(sorted(plot.labels.items(), key=lambda entry: names.index(entry[1])))
    if failed is not None:
        plot.signs(x[failed], values[failed], "failed", FAILED)
    pending = x[np.isnan(values)]
    plot.signs(pending, np.full(len(pending), plot.up.low), "pending", PENDING)
    return plot


def _curve(plot: Plot, x: Floats, ends: Floats, series: Series) -> None:
    low, values, high = ends
    if (high > low).any():
        plot.band(x, low, high, series.kind)
    plot.line(x, values, series.kind, series.label)
    gaps = np.isnan(np.pad(values, 1, constant_values=np.nan))
    alone = gaps[:-2] & gaps[2:]
    plot.bars(x[alone], low[alone], high[alone], series.kind)
    plot.dots(x[alone], values[alone], series.kind)


def _outline(order: Ints, values: Floats, most: int) -> Ints:
    """About `most` of the points in `order`: the ends, and the least and greatest of each stretch between them."""
    if len(order) <= most:
        return order
    kept, ordered = {0, len(order) - 1}, values[order]
    lows, highs = np.nan_to_num(ordered, nan=np.inf), np.nan_to_num(ordered, nan=-np.inf)
    for stretch in np.array_split(np.arange(len(order)), most // 2):
        kept |= {stretch[lows[stretch].argmin()], stretch[highs[stretch].argmax()]}
    return order[sorted(kept)]
