"""Means that others measured on real chips at several gains, through our fit, with their Clifford point as the control.

The data are those of Kim et al., Nature 618, 500 (2023), and of Liao et al. (qiskit-community/ml-qem). Neither comes
with a calibration, so the control's own decay stands in for the predicted rates.
"""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from benchmark_inputs import SHARED, entry, print_header, print_row

from schedules.pauli.bits import Floats
from schedules.statistics.noiseless.controls import allowance, as_controls, failures
from schedules.statistics.noiseless.model import FAINT_RATE, Model, extrapolate
from schedules.statistics.noiseless.rates import SPREAD, TYPICAL_SCALE, fit_rates
from schedules.statistics.noiseless.zero_noise import TWIN_SPREAD

Rows = list[dict[str, str]]
# Kim et al. made their gains by injecting noise that they had learned beforehand. A gate's error moves by about a
# tenth between calibrations, so that is how well such a gain is known.
INJECTED, FOLDED = 0.1, Model.gain_error
# Their table of single qubits at five steps has no error bars. That of the strings, from the same runs, implies this.
SHOTS = 30_000


class Measured(NamedTuple):
    """(gains, strings) means and variances, with each string's exact value and the authors' own."""

    gains: Floats
    means: Floats
    variances: Floats
    exact: Floats
    theirs: Floats


class Fitted(NamedTuple):
    values: Floats
    variances: Floats
    others: Floats
    rates: Floats
    faint: Floats


def fitted(data: Measured, predicted: Floats, model: Model, *, control: bool = False) -> Fitted:
    rates = fit_rates(
        *data[:3],
        predicted / TYPICAL_SCALE,
        spread=TWIN_SPREAD if control else SPREAD,
        path_spreads=model.path_spreads,
    )
    fit = extrapolate(*data[:3], rates, np.eye(len(predicted)), model, bounds=np.inf if control else 1.0)
    variances = (fit.factors**2 * data.variances[:, None]).sum(axis=(0, 2))
    others = np.hypot(fit.curvature_errors, fit.rate_errors)
    return Fitted(fit.values, variances, others, rates.values, (rates.values > FAINT_RATE) | fit.misfit)


def judged(data: Measured, control: Measured, gain_error: float) -> Floats:
    """(4, strings): our error, our interval's half-width, whether it is flagged, and the authors' error."""
    twin = fitted(control, np.full(len(control.exact), 0.5), Model(path_spreads=0.0), control=True)
    real = fitted(data, twin.rates * np.ones_like(data.exact), Model())
    values, variances = twin.values / control.exact, twin.variances + twin.others**2
    assumed, sizes = gain_error * twin.rates, np.abs(real.values).clip(0, 1)
    unamplified = sizes * np.clip(real.rates / twin.rates, 1, 3) * allowance(values - 1, variances, assumed)
    flagged = real.faint | failures(as_controls(values, variances, assumed, np.sqrt(real.variances)))
    widths = 1.96 * np.sqrt(real.variances + real.others**2 + unamplified**2)
    return np.array([real.values - data.exact, widths, flagged, data.theirs - data.exact])


def grouped(name: str, *keys: str) -> dict[tuple[str, ...], Rows]:
    groups = defaultdict(list)
    with (SHARED / "data/hardware" / f"{name}.csv").open() as file:
        for row in csv.DictReader(file):
            groups[tuple(row[key] for key in keys)].append(row)
    return groups


def columns(rows: Rows, *names: str) -> Floats:
    return np.array([[float(row[name]) for row in rows] for name in names])


def magnetisations() -> Iterator[Floats]:
    def measured(rows: Rows) -> Measured:
        means = columns(rows, "y_g1.0", "y_g1.2", "y_g1.6")
        return Measured(
            np.array([1, 1.2, 1.6]), means, (1.01 - means**2) / SHOTS, *columns(rows, "exact", "ibm_reported")
        )

    angles = grouped("kim2023_fig3a_per_qubit", "theta_h")
    control = measured(angles.pop(("0",)))
    return (judged(measured(rows), control, INJECTED) for rows in angles.values())


def strings() -> Iterator[Floats]:
    """A figure's angles ran on one chip, so their rates are fitted together, like those of an observable's strings."""

    def measured(rows: Rows) -> Measured:
        gains, means, errors = (columns(rows, *(f"{name}{k}" for k in "123")) for name in ("g", "y", "sd"))
        return Measured(gains[:, 0], means, errors**2, *columns(rows, "reference", "ibm_reported"))

    for rows in grouped("kim2023_strings", "figure").values():
        *others, control = sorted(rows, key=lambda row: abs(float(row["reference"])))
        yield judged(measured(others), measured([control]), INJECTED)


def chain() -> Iterator[Floats]:
    """At J = 0 the circuit is Clifford, and after an even number of steps each Z is +-1. An odd step takes the next."""

    def measured(rows: Rows) -> Measured:
        twirls = np.array([columns(rows, *(f"g{gain}_twirl{k}" for k in range(5))) for gain in (1, 3)])
        means, variances = twirls.mean(axis=1), twirls.var(axis=1, ddof=1) / 5
        # Five twirls give a poor variance, so each site's is averaged with that of all five sites.
        variances = (variances + variances.mean(axis=1, keepdims=True)) / 2
        return Measured(
            np.array([1.0, 3.0]), means, variances, columns(rows, "exact")[0], 1.5 * means[0] - means[1] / 2
        )

    points = grouped("mlqem_brisbane_100q_folded", "steps", "J_index")
    for (steps, coupling), rows in points.items():
        if coupling != "0":
            yield judged(measured(rows), measured(points[str(int(steps) + int(steps) % 2), "0"]), FOLDED)


DATA: dict[str, Callable[[], Iterator[Floats]]] = {
    "127 qubits, each Z": magnetisations,
    "127 qubits, strings": strings,
    "100 qubits, each Z": chain,
}


def main() -> None:
    entry("paper/h2.txt")
    print_header(
        "Data",
        "Values",
        "Our error",
        "Theirs",
        "Our median error",
        "Theirs",
        "Half-width",
        "Held",
        "Flagged",
        "Either",
    )
    for name, results in DATA.items():
        errors, widths, flagged, theirs = np.hstack(list(results()))
        held = np.abs(errors) <= widths
        sizes = [
            *np.sqrt(np.mean([errors**2, theirs**2], axis=1)),
            *np.median(np.abs([errors, theirs, widths]), axis=1),
        ]
        rates = (f"{each.mean():.0%}" for each in (held, flagged, held | (flagged > 0)))
        print_row(name, len(errors), *map(float, sizes), *rates)


if __name__ == "__main__":
    main()
