"""Marks on two scales. They are SVG that stretches with the page, and the words are HTML that keeps its size."""

import base64
import io
from collections.abc import Iterable, Mapping
from itertools import groupby
from math import isfinite
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from runner.report.markup import Markup, tag
from runner.report.scales import Scale

_SIDE = 1000
# A stroke of almost no length shows only its cap, which stays round or square however the chart is stretched.
_DOT = "h.01"


class Plot:
    """Each mark has a `kind`, which `style.css` colours, and perhaps a `label` for the legend. NaN is left out."""

    def __init__(self, across: Scale, up: Scale) -> None:
        self.across, self.up = across, up
        self.labels: dict[str, str] = {}
        self._marks: list[Markup] = []
        self._signs: list[Markup] = []

    def line(self, x: ArrayLike, y: ArrayLike, kind: str, label: str = "") -> None:
        self._path((f"M{' '.join(run)}" for run in _runs(self._spots(x, y))), f"line {kind}", label)

    def level(self, y: float, kind: str, label: str = "") -> None:
        self.line([self.across.low, self.across.high], [y, y], kind, label)

    def dots(self, x: ArrayLike, y: ArrayLike, kind: str, label: str = "") -> None:
        self._path((f"M{spot}{_DOT}" for spot in self._spots(x, y) if spot), f"dots {kind}", label)

    def bars(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, kind: str) -> None:
        ends = zip(self._spots(x, low), self._spots(x, high), strict=True)
        self._path((f"M{start} {end}" for start, end in ends if start and end), f"bars {kind}")

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, kind: str, label: str = "") -> None:
        edges = zip(_runs(self._spots(x, low)), _runs(self._spots(x, high)), strict=True)
        self._path((f"M{' '.join(under + over[::-1])}z" for under, over in edges), f"band {kind}", label)

    def columns(self, x: ArrayLike, y: ArrayLike, kind: str) -> None:
        sides, floor = np.add.outer([-0.4, 0.4], x), np.zeros(np.shape(y))
        corners = [self._spots(sides[side], end) for side, end in ((0, floor), (0, y), (1, y), (1, floor))]
        self._path((f"M{' '.join(box)}z" for box in zip(*corners, strict=True)), f"solid {kind}")

    def signs(self, x: ArrayLike, y: ArrayLike, kind: str, label: str) -> None:
        """The sign that `kind` has in the style sheet, once wherever several would hide each other."""
        spots = np.column_stack([self.across.shares(x), self.up.shares(y)])
        spots = spots[np.isfinite(spots).all(axis=1)]
        for left, bottom in spots[np.unique((spots * [100, 40]).round(), axis=0, return_index=True)[1]]:
            self._signs.append(tag("i", kind=f"sign {kind}", style=f"left:{left:.1%};bottom:{bottom:.1%}"))
            self.labels[f"sign {kind}"] = label

    def picture(self, pixels: NDArray[np.uint8]) -> None:
        """(rows, columns, RGBA), from the top, over the whole plot."""
        from matplotlib.image import imsave

        file = io.BytesIO()
        imsave(file, pixels, format="png", metadata={"Software": "pauli-runner"})
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        size = str(_SIDE)
        self._marks.append(tag("image", href=source, width=size, height=size, preserveAspectRatio="none"))

    def html(self, description: str = "", *, kind: str = "", keyed: bool = True) -> Markup:
        """The chart, with `kind` as a further class, and with its legend if it is `keyed`."""
        description = description or f"{self.up.title} against {self.across.title}"
        lefts, bottoms = self.across.shares([*self.across.ticks]), self.up.shares([*self.up.ticks])
        grid = [f"M{_SIDE * left:.0f} 0v{_SIDE}" for left in lefts]
        grid += [f"M0 {_SIDE * (1 - bottom):.0f}h{_SIDE}" for bottom in bottoms]
        marks = [tag("path", kind="grid", d="".join(grid)), *self._marks]
        ticks = tick_labels(self.across, "x") + tick_labels(self.up, "y")
        indent = max([4, *map(len, self.up.ticks.values())]) + 1
        drawing = tag("svg", marks, viewBox=f"0 0 {_SIDE} {_SIDE}", preserveAspectRatio="none")
        return tag(
            "div",
            tag("div", tag("b", self.up.title), legend(self.labels) if keyed else None, kind="top"),
            tag("div", drawing, ticks, self._signs, kind="plot", style=f"margin-left:{indent}ch"),
            tag("div", self.across.title, kind="across", style=f"margin-left:{indent}ch"),
            kind=f"chart {kind}".strip(),
            role="img",
            **{"aria-label": description},
        )

    def _spots(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        """The coordinates of each point; none where it has no value."""
        spots = _SIDE * np.column_stack([self.across.shares(x), 1 - self.up.shares(y)])
        return [f"{left:.0f} {top:.0f}" if isfinite(left + top) else "" for left, top in spots.tolist()]

    def _path(self, parts: Iterable[str], kind: str, label: str = "") -> None:
        if path := "".join(parts):
            self._marks.append(tag("path", kind=kind, d=path))
            if label:
                self.labels[kind] = label


def tick_labels(scale: Scale, axis: Literal["x", "y"]) -> list[Markup]:
    side = "left" if axis == "x" else "bottom"
    ticks = zip(scale.ticks.values(), scale.shares([*scale.ticks]), strict=True)
    return [tag("span", label, kind=axis, style=f"{side}:{share:.1%}") for label, share in ticks]


def legend(labels: Mapping[str, str]) -> Markup:
    """From `Plot.labels`."""
    return tag(
        "div", [tag("span", tag("i", kind=kind), label) for kind, label in labels.items()], kind="legend"
    )


def _runs(spots: list[str]) -> list[list[str]]:
    return [list(run) for known, run in groupby(spots, bool) if known]
