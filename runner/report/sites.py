"""Local observables that differ only in where they act, as Z on each qubit does, and a map of their values."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from runner.report.curves import FAILED, PENDING
from runner.report.markup import Markup, join, tag
from runner.report.plot import Plot, legend, tick_labels
from runner.report.scales import Scale, linear
from schedules.pauli.bits import Bools, Floats, unpack
from schedules.pauli.observable import ObservableSet

_FEWEST_SITES, _WIDEST_SITE, _MOST_TERMS = 4, 4, 16
_MOST_TICKS, _PIXELS = 16, 1200
Site = tuple[int, ...]


@dataclass(frozen=True)
class Family:
    """The observable number `members[k]` acts on the qubits `sites[k]`, and the sites are in order."""

    paulis: tuple[str, ...]
    members: list[int]
    sites: list[Site]

    @property
    def noun(self) -> str:
        return "qubit" if len(self.sites[0]) == 1 else "site"

    @property
    def name(self) -> str:
        return f"{', '.join(self.paulis)} on {len(self.sites):,} {self.noun}s"


def families(observables: ObservableSet) -> list[Family]:
    """Those with the same Paulis on enough sites. Where two share a site, their coefficients part them."""
    alike: dict[tuple[str, ...], list[tuple[Site, int, tuple[float, ...]]]] = defaultdict(list)
    for index in range(len(observables)):
        if not 0 < len(observable := observables[index]) <= _MOST_TERMS:
            continue
        support = unpack(observable.strings.x | observable.strings.z, observable.qubits).any(axis=0)
        site = tuple(np.flatnonzero(support).tolist())
        if len(site) <= _WIDEST_SITE:
            words = sorted("".join(label[qubit] for qubit in site) for label in observable.strings.labels())
            numbers = (observable.constant, *sorted(np.abs(observable.coefficients)))
            alike[tuple(words)].append((site, index, numbers))
    found = []
    for paulis, members in alike.items():
        shared = len({site for site, _, _ in members}) < len(members)
        groups: dict[tuple[float, ...], dict[Site, int]] = defaultdict(dict)
        for site, index, numbers in sorted(members):
            groups[numbers if shared else ()].setdefault(site, index)
        found += [Family(paulis, [*at.values()], [*at]) for at in groups.values() if len(at) >= _FEWEST_SITES]
    return sorted(found, key=lambda family: min(family.members))


def site_maps(
    across: str, places: Floats, family: Family, maps: Mapping[str, Floats], failed: Bools
) -> Markup:
    """Maps side by side, by their titles, on one scale of colours.

    Args:
        across: What the places are.
        places: At least two, and distinct.
        family: Its sites are the rows.
        maps: Each is (places, sites), with NaN for no value. The first is what was measured.
        failed: (places, sites), where the control of the first failed.
    """
    order = np.argsort(places)
    x = places[order]
    middles = (x[1:] + x[:-1]) / 2
    whole = bool((x % 1 == 0).all())
    horizontal = linear(across, [2 * x[0] - middles[0], 2 * x[-1] - middles[-1]], whole=whole, margin=0)
    # The cell under each column of pixels, so that uneven steps keep their widths.
    cells = order[np.searchsorted(middles, np.linspace(horizontal.low, horizontal.high, _PIXELS))]
    rows = range(0, len(family.sites), -(-len(family.sites) // _MOST_TICKS))
    ticks = {float(row): ", ".join(map(str, family.sites[row])) for row in rows}
    colours, palette = _colours(np.array([*maps.values()]))
    drawn, labels = [], {}
    for place, (title, values) in enumerate(maps.items()):
        plot = Plot(horizontal, Scale(f"{title}, by {family.noun}", -0.5, len(family.sites) - 0.5, ticks))
        plot.picture(palette(colours.shares(values[cells].T[::-1]), bytes=True))
        if place == 0:
            columns, sites = np.nonzero(failed)
            plot.signs(places[columns], sites, "failed", FAILED)
            labels = plot.labels | ({"blank": PENDING} if np.isnan(values).any() else {})
        drawn.append(plot.html(f"{title}: {family.name} against {across}", kind="map", keyed=False))
    return join(
        tag("div", drawn, kind="columns"), tag("div", _bar(colours, palette), legend(labels), kind="key")
    )


def _colours(values: Floats) -> tuple[Scale, Colormap]:
    """Values of both signs get a scale that is white at zero, and others one that only grows lighter."""
    low, high = np.nanmin(values), np.nanmax(values)
    if min(-low, high) > 0.2 * (size := max(-low, high)):
        # Its very ends are too dark to tell apart.
        palette = ListedColormap(colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255)))
        return linear("", [-size, size], margin=0, steps=5), palette
    return linear("", [low, high], margin=0, steps=5), colormaps["viridis"]


def _bar(scale: Scale, palette: Colormap) -> Markup:
    stops: Sequence[Sequence[int]] = palette(np.linspace(0, 1, 21), bytes=True).tolist()
    gradient = ",".join(f"#{bytes(stop[:3]).hex()}" for stop in stops)
    ticks = tick_labels(scale, "x")
    return tag("div", ticks, kind="colours", style=f"background:linear-gradient(90deg,{gradient})")
