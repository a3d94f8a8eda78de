"""The page of a campaign, from its store."""

from collections.abc import Sequence

import numpy as np

from jobs.results.assemble import result
from jobs.results.overview import RoundLine, Status, status
from jobs.results.rows import Result
from jobs.storage.codec import decode_observables
from jobs.storage.lifecycle import rounds_at
from jobs.storage.reduction import cones_of
from jobs.storage.store import Store
from runner.report import provenance, series, summary
from runner.report.analysis import Analysis, analyse
from runner.report.axis import Columns, choose_axis, with_values
from runner.report.depth import observable_sections
from runner.report.frame import document
from runner.report.markup import Markup, folded, join, note, tag
from runner.report.readings import Readings
from runner.report.sites import families
from runner.wording.digits import counted, first_few, percent
from runner.wording.forecast import describe_size
from schedules.errors import InputError

_MOST_IN_DEPTH, _MOST_NAMES = 6, 3


def render(
    store: Store, point: int | None = None, axis: str | None = None, values: Sequence[float] | None = None
) -> str:
    """Every estimate, and one point in depth. The provider is not asked.

    Args:
        store: The campaign's.
        point: The one to examine, from 1; by default the one that says most.
        axis: The parameter to plot against, or a new name for `values`.
        values: One for each point, or for each circuit of a list.
    """
    with store.transaction(write=False):
        header, overview, jobs = store.campaign(), status(store), store.jobs()
        if point is not None and not 1 <= point <= overview.points:
            raise InputError(f"--point must be from 1 to {overview.points}, found {point}")
        if axis is not None and overview.points == 1:
            raise InputError("--axis needs a sweep, but this campaign has one point")
        points = store.points()[: overview.points]
        given = np.array([state.parameters for state in points], float)
        own = dict(zip(header.parameter_names, given.T, strict=True))
        columns = with_values(own, len(points), axis, values)
        across = choose_axis(columns, len(points), axis)
        outcome, reason = result(store), None
        readings = Readings.of(outcome, overview)
        if point is None:
            gates = [state.figures.two_qubit_gates if state.figures else 0 for state in points]
            angles = given[:, [name != "circuit" for name in own]]
            point, reason = readings.telling_point(gates, angles)
        rounds = rounds_at(store.rounds(), point)
        analysis = analyse(store, rounds, jobs)
        latest = [line for line in overview.rounds if line.point == point][-1]
        circuits = provenance.circuits(store, rounds[-1], latest)
        origin = provenance.provenance(store, header, store.rounds())
        users = next(iter(cones_of(store, header)), header).observables
        local = families(decode_observables(store.get(users)))
    level = percent(outcome.confidence)
    charts = (
        series.sweep_charts(readings, across, local, level)
        if overview.points > 1
        else series.profile_charts(readings, local, level)
    )
    return document(
        first_few(header.names, _MOST_NAMES),
        outcome.state,
        [
            describe_size(overview),
            counted(overview.points, "point") if overview.points > 1 else None,
            header.backend,
        ],
        summary.qualifications(outcome),
        summary.estimates(outcome, readings, columns, charts),
        _introduction(overview, columns, point, reason),
        _depth(overview, outcome, readings, analysis, latest),
        circuits,
        provenance.jobs_and_cost(overview, jobs),
        origin,
    )


def _introduction(overview: Status, columns: Columns, point: int, reason: str | None) -> Markup | None:
    if overview.points == 1:
        return None
    shown = columns if len(columns) <= summary.MOST_PARAMETERS else {}
    where = ", ".join(f"{name} = {column[point - 1]:.6g}" for name, column in shown.items())
    return note(
        "In depth: ",
        tag("b", f"point {point}", f" ({where})" if where else None),
        f", {reason}" if reason else None,
        ". For another, run ",
        tag("code", "runner report --point N"),
        ".",
    )


def _depth(
    overview: Status, outcome: Result, readings: Readings, analysis: Analysis, latest: RoundLine
) -> Markup:
    if overview.light_cones > 1:
        return note(
            f"The terms are shared among {overview.light_cones} light cones. The first is shown below."
        )
    rows, parts = [row for row in outcome.rows if row.point == latest.point], []
    for place, index in enumerate(readings.telling_observables(latest.point, _MOST_IN_DEPTH)):
        sections = observable_sections(analysis, rows[index], index, outcome.confidence, latest)
        title = rows[index].observable + (f" at point {latest.point}" if overview.points > 1 else "")
        if len(outcome.rows) > 1:
            sections = folded(title, sections, kind="depth", shown=not place)
        parts.append(sections)
    if len(rows) > len(parts):
        parts.append(
            note(f"Only {len(parts)} of {len(rows):,} observables are examined, the least certain first.")
        )
    return join(parts)
