"""The charts of many estimates: maps of local observables, and a panel for every observable."""

from collections.abc import Sequence

import numpy as np

from runner.report.axis import Axis
from runner.report.curves import Size, interval_plot
from runner.report.markup import Markup, folded, join, note, tag
from runner.report.plot import Plot, legend
from runner.report.readings import Readings
from runner.report.sites import Family, site_maps
from runner.wording.digits import counted, first_few
from schedules.pauli.bits import Floats, Ints

_MOST_OPEN, _MOST_OPEN_MAPS, _MOST_BESIDE_MAP, _MOST_LARGE = 24, 3, 12, 4
# Beyond this many panels, the curves of an observable share one.
_MOST_PANELS = 600
FEWEST_IN_PROFILE = 13


def sweep_charts(readings: Readings, axis: Axis, families: Sequence[Family], level: str) -> Markup | None:
    """Every observable against the axis. `level` is the confidence of the intervals."""
    if not any(np.isfinite(series.values).any() for series in readings.series):
        return None
    if len(axis.curves) > 1 and len(axis.curves) * len(readings.names) > _MOST_PANELS:
        axis = Axis(axis.title, axis.places, {"": np.arange(len(axis.places))}, joined=False)
    parts: list[object] = []
    for family in families:
        maps = [_map(readings, axis, family, fixed) for fixed in axis.curves]
        panels = _panels(readings, axis, family.members, alike=True, mapped=any(maps))
        parts += [tag("h3", family.name), _some([*filter(None, maps)], _MOST_OPEN_MAPS, "map"), panels]
    mapped = {member for family in families for member in family.members}
    if rest := [index for index in range(len(readings.names)) if index not in mapped]:
        heading = tag("h3", "Other observables") if families else None
        parts += [heading, _panels(readings, axis, rest, alike=False, mapped=False)]
    return join(parts, note(f"Bars and bands are {level} intervals. ", _advice(axis)))


def profile_charts(readings: Readings, families: Sequence[Family], level: str) -> Markup | None:
    """The observables of a lone point: against the qubit where they have one, and many others against their row."""
    groups = [
        ("Qubit", family.name, np.ravel(family.sites), np.array(family.members))
        for family in families
        if len(family.sites[0]) == 1
    ]
    rest = np.setdiff1d(range(len(readings.names)), [index for *_, members in groups for index in members])
    if len(readings.names) >= FEWEST_IN_PROFILE and len(rest):
        groups.append(("Row of the table", "Other observables" if groups else "Observables", rest + 1, rest))
    if not groups or not any(np.isfinite(series.values).any() for series in readings.series):
        return None
    plots = []
    for across, up, places, chosen in groups:
        series, failed = readings.at(0, chosen), readings.failed[0, chosen]
        plots.append(interval_plot(across, up, places, series, joined=False, failed=failed))
    return join(_legend(plots), [_html(plot, "wide") for plot in plots], note(f"Bars are {level} intervals."))


def _map(readings: Readings, axis: Axis, family: Family, fixed: str) -> Markup | None:
    points = axis.curves[fixed]
    cells = np.ix_(points, np.array(family.members))
    shown = [series for series in (readings.series[0], readings.exact) if series]
    maps = {_named(series.label, fixed): np.asarray(series.values)[cells] for series in shown}
    if len(set(axis.places[points])) < len(points) or np.isnan([*maps.values()]).all():
        return None
    return site_maps(axis.title, axis.places[points], family, maps, readings.failed[cells])


def _panels(readings: Readings, axis: Axis, observables: list[int], *, alike: bool, mapped: bool) -> Markup:
    """One for each curve of each observable. An observable's share their range, and so do all that are `alike`.

    Where they are `mapped` already, all but a few fold away.
    """
    count = len(observables) * len(axis.curves)
    size: Size = "wide" if count == 1 else "half" if count <= _MOST_LARGE else "small"
    plots, common = [], _extremes(readings, np.array(observables))
    for index in observables:
        holding = common if alike else _extremes(readings, index)
        for fixed, points in axis.curves.items():
            plot = interval_plot(
                axis.title,
                _named(readings.names[index], fixed),
                axis.places[points],
                readings.at(points, index),
                joined=axis.joined,
                size=size,
                failed=readings.failed[points, index],
                holding=holding,
            )
            plots.append(plot)
    charts, grid = [_html(plot, size) for plot in plots], "panels" if size == "small" else "columns"
    noun = "curve" if axis.joined else "chart"
    if mapped and count > _MOST_BESIDE_MAP:
        return folded(f"Show {counted(count, noun)}", _legend(plots), tag("div", charts, kind=grid))
    return join(_legend(plots), _some(charts, _MOST_OPEN, noun, grid))


def _some(charts: list[Markup], most: int, noun: str, grid: str | None = None) -> Markup:
    """The first `most`, and the rest folded away."""
    rest = charts[most:]
    more = folded(f"Show {counted(len(rest), f'more {noun}')}", tag("div", rest, kind=grid)) if rest else None
    return join(tag("div", charts[:most], kind=grid), more)


def _extremes(readings: Readings, observables: Ints | int) -> Floats:
    points = np.arange(len(readings.failed))[:, None]
    ends = np.array([series.ends() for series in readings.at(points, observables)])
    return np.array([np.fmin.reduce(ends, axis=None), np.fmax.reduce(ends, axis=None)])


def _named(name: str, fixed: str) -> str:
    return f"{name}, at {fixed}" if fixed else name


def _html(plot: Plot, size: Size) -> Markup:
    return plot.html(kind=f"{size} titled", keyed=False)


def _legend(plots: list[Plot]) -> Markup:
    return legend({kind: label for plot in plots for kind, label in plot.labels.items()})


def _advice(axis: Axis) -> Markup | None:
    flag = tag("code", "runner report --axis NAME")
    if not axis.joined:
        return join("The points lie on no one curve, so they are not joined. ", flag, " chooses the axis.")
    if axis.others:
        others = first_few(axis.others, 3)
        return join(f"Varying with {axis.title}: {others}. ", flag, " chooses the axis.")
    if len(axis.curves) > 1:
        return join(flag, " chooses the axis.")
    if axis.title == "Circuit":
        return join(tag("code", "runner report --axis time --values 0,0.1,..."), " names the axis.")
    return None
