"""The evaluations' figures. Series differ in marker as well as colour."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.evaluation.backtest import METHODS, Result
from pipeline.evaluation.tallies import Band, Standing
from pipeline.evaluation.trip_backtest import DUETIME, QUANTILES, TripScore

_STYLES = [("#0072b2", "o"), ("#d55e00", "s"), ("#555555", "^"), ("#009e73", "D")]


def plot_forecast(results: Sequence[Result], path: Path) -> None:
    figure, (errors, coverage) = _figure(2)
    for method, (colour, marker) in zip(METHODS, _STYLES, strict=True):
        rows = [one for one in results if one.method == method]
        minutes = [one.horizon_min for one in rows]
        errors.plot(minutes, [one.mae_s for one in rows], color=colour, marker=marker, label=method)
        if method == "forecast":
            coverage.plot(
                minutes, [100 * (one.coverage_90 or 0) for one in rows], color=colour, marker=marker
            )
    errors.set(xlabel="horizon, minutes", ylabel="mean absolute error, s", ylim=(0, None))
    errors.legend(frameon=False)
    coverage.axhline(90, color="#999999", linestyle="--")
    coverage.set(
        xlabel="horizon, minutes", ylabel="times inside the 90% interval, %", ylim=(50, 100)
    )
    _save(figure, path)


def plot_trips(scores: Sequence[TripScore], path: Path) -> None:
    """The second panel shows each group's miss, which is too small to see in the first."""
    figure, (whole, misses) = _figure(2)
    promised = 100 * np.array(QUANTILES)
    whole.plot([0, 100], [0, 100], color="#999999", linestyle="--")
    misses.axhline(0, color="#999999", linestyle="--")
    styles, markers = iter(_STYLES), iter("os^vD")
    for one in scores:
        if one.arrived_within is None:
            continue
        observed = 100 * np.array(list(one.arrived_within.values()))
        if one.group == "all":
            colour, marker = next(styles)
            whole.plot(promised, observed, color=colour, marker=marker, label=one.method)
        if one.method == DUETIME:
            misses.plot(promised, observed - promised, marker=next(markers), label=one.group)
    whole.set(xlabel="promised chance, %", ylabel="arrived within that time, %")
    reach = max(6, *np.abs(misses.get_ylim()))
    misses.set(xlabel="promised chance, %", ylabel="arrived less promised, points")
    misses.set_ylim(-reach, 1.6 * reach)
    for axes in (whole, misses):
        axes.legend(frameon=False, fontsize="small")
    _save(figure, path)


def plot_reliability(models: Mapping[str, Sequence[Band]], path: Path) -> None:
    figure, (axes,) = _figure(1)
    axes.plot([0, 100], [0, 100], color="#999999", linestyle="--")
    for (name, bands), (colour, marker) in zip(models.items(), _STYLES, strict=False):
        observed, low, high = 100 * np.array([band.observed for band in bands]).T
        reach = np.maximum([observed - low, high - observed], 0)
        axes.errorbar(
            [100 * band.promised for band in bands],
            observed,
            reach,
            color=colour,
            marker=marker,
            label=name,
        )
    axes.set(xlabel="promised on time, %", ylabel="arrived on time, %", aspect="equal")
    axes.legend(frameon=False)
    _save(figure, path)


def plot_routing(standings: Sequence[Standing], saved_s: Floats, path: Path) -> None:
    figure, (shares, histogram) = _figure(2)
    value, low, high = 100 * np.array([one.on_time for one in standings]).T
    reach = np.maximum([value - low, high - value], 0)
    shares.errorbar(
        value, [one.strategy for one in standings], xerr=reach, fmt="o", color=_STYLES[0][0]
    )
    shares.set(xlabel="on time, %, with 95% interval")
    shares.invert_yaxis()
    widest = max(float(np.percentile(np.abs(saved_s), 99.5)), 10.0)
    histogram.hist(
        saved_s.clip(-widest, widest),
        np.linspace(-widest, widest, 42).tolist(),
        color=_STYLES[0][0],
        log=True,
    )
    histogram.set(xlabel="seconds saved by (f) against (c)", ylabel="trips")
    _save(figure, path)


def _figure(panels: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((4.8 * panels, 4), dpi=110, layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
