"""A fitted family against the data."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.report.plots import style
from jaxlife.report.plots.curves import Observed, checked, curve, fitted_quantiles, method_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 400
_PERCENTS = (50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 0.001, 1e-4, 5, 25, 75, 2, 0.5, 0.2, 95, 0.05, 0.02, 35, 60)


def _thinned(size: int) -> np.ndarray:
    """The indices of as many points as an eye can tell apart, with those at both ends kept."""
    ends = np.geomspace(1, max(size, 1), _MOST_MARKS // 4).astype(int)
    chosen = np.concatenate([np.linspace(0, size - 1, _MOST_MARKS).astype(int), ends - 1, size - ends])
    return np.unique(chosen) if size > _MOST_MARKS else np.arange(size)


def _draw_curve(ax: "Axes", result: Any, times: np.ndarray, values: np.ndarray, level: float) -> None:
    name = f"{result.model.family.name}, {method_of(result)}"
    if not np.isfinite(values[0]).any():
        style.remark(ax, f"{name}: no estimate ({'invalid' if result.status == 'ok' else result.status})")
        return
    look = style.next_series(ax)
    ax.plot(times, values[0], label=style.literal(style.with_status(name, result.status)), **look)
    if np.isfinite(values[1:]).any():
        band = (
            f"{100 * level:.10g}% {'confidence' if isinstance(result, Fit) else 'credible'} band, pointwise"
        )
        ax.fill_between(
            times, *values[1:], color=look["color"], alpha=0.16, linewidth=0, label=band, zorder=2
        )


def _finish(
    ax: "Axes", seen: Observed, title: str, ylabel: str, times: np.ndarray, logarithmic: bool
) -> "Axes":
    if logarithmic:
        ax.set(xscale="log", xlim=(times[0], times[-1]))
        style.plain_log_ticks(ax.xaxis)
    else:
        ax.set_xlim(seen.start, times[-1])
    given = f", given survival to {seen.start:g}" * (seen.start > 0 and title != "Hazard")
    return style.finish(ax, title + given, "time", ylabel)


def _top(values: np.ndarray, floor: float = 0.0) -> float | None:
    """A ceiling that shows the curve, however high its band or its pole at time zero."""
    if not np.isfinite(values[0]).any():
        return 1.1 * floor or None
    body = max(np.nanmax(values[0][3:], initial=0.0), floor)
    return 1.1 * min(max(np.nanmax(values), body), 1.6 * body) or None


def survival(fit: Fit | Posterior, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """The fitted survival function with a pointwise band, over the estimate from the data alone.

    That estimate is Kaplan and Meier's, or Turnbull's if any row is left- or interval-censored. Turnbull's is
    not defined inside a censoring interval, and is drawn there as a straight line.

    Args:
        fit: A `Fit` from `jl.mle` or `jl.spacings`, or a `Posterior`.
        ax: The matplotlib axes to draw on. By default they are new ones.
        level: The level of the band.

    Returns:
        The axes.

    Raises:
        InputError: If `fit` is not one fit or posterior of a family, or the level is not between 0 and 1.

    Examples:
        >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.read("ball_bearings"))
        >>> jl.plots.survival(fit).get_ylabel()
        'probability of survival'
    """
    seen = Observed.of(checked(fit, "survival", Fit, Posterior).sample)
    times = seen.times(seen.logarithmic)
    values, ax = curve(fit, "survival", times, seen.start, level), style.axes(ax)
    if mark := style.data_style(ax, seen.fingerprint):
        ax.plot(*seen.corners(), color=style.DATA_COLOUR, linewidth=1.1, label=seen.name, zorder=4, **mark)
        if len(seen.censored):
            censored = seen.censored[_thinned(len(seen.censored))]
            ticks: dict[str, Any] = {
                "color": style.DATA_COLOUR,
                "markersize": 6,
                "markeredgewidth": 0.7,
                "zorder": 4,
            }
            ax.plot(censored, seen.at(censored), "|", label="censored", **ticks)
    _draw_curve(ax, fit, times, values, level)
    return _finish(ax, seen, "Survival", "probability of survival", times, seen.logarithmic)


def density(fit: Fit | Posterior, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """The fitted density with a pointwise band, over a histogram that allows for censoring and truncation.

    A bar's area is the fall of the Kaplan-Meier or Turnbull estimate across it.

    Args:
        fit: A `Fit` from `jl.mle` or `jl.spacings`, or a `Posterior`.
        ax: The matplotlib axes to draw on. By default they are new ones.
        level: The level of the band.

    Returns:
        The axes.

    Raises:
        InputError: If `fit` is not one fit or posterior of a family, or the level is not between 0 and 1.

    Examples:
        >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.read("ball_bearings"))
        >>> jl.plots.density(fit).get_ylabel()
        'density'
    """
    seen = Observed.of(checked(fit, "density", Fit, Posterior).sample)
    times = seen.times(seen.logarithmic)
    values, ax = curve(fit, "density", times, seen.start, level), style.axes(ax)
    heights = np.zeros(1)
    if len(seen.upper) and seen.end > seen.start:
        edges = _bin_edges(seen, times[0])
        fallen = np.append(0.0, np.cumsum(seen.above - seen.below))
        by_edge = np.append(0.0, fallen[np.searchsorted(seen.upper, edges[1:], side="right")])
        heights = np.diff(by_edge) / np.diff(edges)
        if mark := style.data_style(ax, seen.fingerprint):
            bars: dict[str, Any] = {
                "align": "edge",
                "color": style.DATA_FILL,
                "edgecolor": "white",
                "label": "data",
            }
            ax.bar(edges[:-1], heights, np.diff(edges), **bars)[0].set(**mark)
    _draw_curve(ax, fit, times, values, level)
    ax.set_ylim(0, _top(values, heights.max()))
    return _finish(ax, seen, "Density", "density", times, seen.logarithmic)


def _bin_edges(seen: Observed, first: float) -> np.ndarray:
    """Rice's number of bins, with an edge that would cut a censoring interval moved to the interval's end."""
    bins = int(np.clip(np.ceil(2 * seen.failed ** (1 / 3)), 3, 40))
    edges = (
        np.geomspace(first, seen.end, bins + 1)
        if seen.logarithmic
        else np.linspace(seen.start, seen.end, bins + 1)
    )
    step = np.minimum(np.searchsorted(seen.upper, edges), len(seen.upper) - 1)
    edges = np.where((seen.lower[step] < edges) & (edges < seen.upper[step]), seen.upper[step], edges)
    return np.unique(np.append(edges, min(edges[0], seen.lower[0])))


def hazard(fit: Fit | Posterior, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """The fitted hazard, h(t) = f(t) / S(t), with a pointwise band.

    Args:
        fit: A `Fit` from `jl.mle` or `jl.spacings`, or a `Posterior`.
        ax: The matplotlib axes to draw on. By default they are new ones.
        level: The level of the band.

    Returns:
        The axes.

    Raises:
        InputError: If `fit` is not one fit or posterior of a family, or the level is not between 0 and 1.

    Examples:
        >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.read("ball_bearings"))
        >>> jl.plots.hazard(fit).get_ylabel()
        'failures per unit of time at risk'
    """
    seen = Observed.of(checked(fit, "hazard", Fit, Posterior).sample)
    times = seen.times(seen.logarithmic)
    values, ax = curve(fit, "hazard", times, seen.start, level), style.axes(ax)
    earlier = ax.get_ylim()[1] if ax.has_data() else 0.0
    _draw_curve(ax, fit, times, values, level)
    ax.set_ylim(0, max(_top(values) or 0.0, earlier) or None)
    return _finish(ax, seen, "Hazard", "failures per unit of time at risk", times, seen.logarithmic)


def probability(fit: Fit, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """The share failed against log time, on the scale that makes the fitted family a straight line.

    A failure stands at the middle of its step in the Kaplan-Meier estimate, and an interval at its end.

    Args:
        fit: A `Fit` from `jl.mle` or `jl.spacings`.
        ax: The matplotlib axes to draw on. By default they are new ones.
        level: The level of the band.

    Returns:
        The axes.

    Raises:
        InputError: If `fit` is not one fit of a family, or the level is not between 0 and 1.

    Examples:
        >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.read("ball_bearings"))
        >>> jl.plots.probability(fit).get_ylabel()
        'percent failed'
    """
    seen = Observed.of(checked(fit, "probability", Fit).sample)
    times = seen.times(logarithmic=True)
    values, ax = curve(fit, "survival", times, seen.start, level), style.axes(ax)
    if not fit.status.has_value:
        _draw_curve(ax, fit, times, values, level)
        return _finish(ax, seen, "Probability plot", "percent failed", times, True)

    surviving = np.where(seen.lower == seen.upper, (seen.above + seen.below) / 2, seen.below)
    points = np.flatnonzero(surviving > 1e-8)
    points = points[_thinned(len(points))]
    # A point's height is the time at which the fitted family reaches its share.
    shares = np.concatenate([*values[1:], 1 - np.array(_PERCENTS) / 100, surviving[points]])
    heights = fitted_quantiles(fit, shares, seen.start)
    upper, lower, ticks, heights = np.split(heights, np.cumsum([len(times), len(times), len(_PERCENTS)]))
    dots: dict[str, Any] = {"color": style.DATA_COLOUR, "markersize": 3.5, "zorder": 4}
    ax.plot(seen.upper[points], heights, "o", label=seen.name, **dots)
    _draw_curve(ax, fit, times, np.stack([times, lower, upper]), level)

    low, high = min(times[0], heights.min(initial=np.inf) / 1.1), max(times[-1], heights.max(initial=0) * 1.1)
    shown: dict[float, str] = {}
    for percent, tick in zip(_PERCENTS, ticks, strict=True):
        if low <= tick <= high and all(
            abs(np.log(tick / other)) > np.log(high / low) / 14 for other in shown
        ):
            shown[tick] = f"{percent:g}"
    ax.set(yscale="log", ylim=(low, high))
    ax.set_yticks(list(shown), list(shown.values()))
    ax.set_yticks([], minor=True)
    return _finish(ax, seen, "Probability plot", "percent failed", times, True)
