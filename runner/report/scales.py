"""The range and the ticks of one axis of a chart."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from schedules.pauli.bits import Floats

# The characters of tick labels that fit along the narrowest chart.
_ROOM = 40


@dataclass(frozen=True)
class Scale:
    """From `low` to `high`. `ticks` maps values to their labels."""

    title: str
    low: float
    high: float
    ticks: dict[float, str]
    log: bool = False

    def shares(self, values: ArrayLike) -> Floats:
        """How far along each value lies, from 0 to 1."""
        warp = np.log if self.log else np.asarray
        return (warp(np.asarray(values, float)) - warp(self.low)) / (warp(self.high) - warp(self.low))


def linear(
    title: str, values: ArrayLike, *, whole: bool = False, margin: float = 0.05, steps: int = 7
) -> Scale:
    """A scale that holds all finite `values`, with at most `steps` between its ticks, which may have to be `whole`."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    spare = margin * (high - low)
    if high - low <= 1e-12 * abs(high):
        spare = 1 if whole else 0.05 * abs(high) or 1
    low, high = low - spare, high + spare
    while True:
        locator = MaxNLocator(steps, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
        found = np.asarray(locator.tick_values(low, high))
        slack = 1e-9 * (high - low)
        found = found[(low - slack <= found) & (found <= high + slack)]
        labels = _labels(found, high - low)
        if steps <= 2 or sum(len(label) + 2 for label in labels) <= _ROOM:
            return Scale(title, low, high, dict(zip(found.tolist(), labels, strict=True)))
        steps -= 1


def logarithmic(title: str, values: ArrayLike) -> Scale:
    """A scale that holds all positive `values`."""
    positive = np.asarray(values, float)[np.greater(values, 0)]
    spare = max((positive.max() / positive.min()) ** 0.06, 1.1)
    low, high = positive.min() / spare, positive.max() * spare
    if high < 5 * low:
        return Scale(title, low, high, linear(title, [low, high], margin=0, steps=5).ticks, log=True)
    factors = (1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1)
    found = [tick for power in powers for factor in factors if low <= (tick := factor * 10.0**power) <= high]
    return Scale(title, low, high, {tick: _short(tick) for tick in found[:: 1 + len(found) // 8]}, log=True)


def _labels(ticks: Floats, span: float) -> list[str]:
    """With the fewest decimals that keep every tick where it is."""
    ticks = np.where(np.abs(ticks) < 1e-9 * span, 0.0, ticks)
    decimals = next(
        (n for n in range(7) if np.abs(ticks.round(n) - ticks).max(initial=0) < 1e-6 * span), None
    )
    form = ".13g" if decimals is None else ".10g" if span > 1e7 else f",.{decimals}f"
    return [format(tick, form).replace("-", "\N{MINUS SIGN}") for tick in ticks]


def _short(tick: float) -> str:
    thousands = int(np.log10(tick) + 1e-9) // 3
    return f"{tick / 1000**thousands:g}{' kMGT'[thousands]}" if 0 < thousands < 5 else f"{tick:g}"
