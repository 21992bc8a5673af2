"""How well a target is known: its profile likelihood, its posterior density, chains, and joint regions."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import POSITIVE
from jaxlife.core.spelling import number
from jaxlife.core.status import check_single
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.sampling.draws import SampledPosterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.profile import profile_likelihood
from jaxlife.inference.regions.outline import Region
from jaxlife.report.plots import style
from jaxlife.report.plots.curves import checked
from jaxlife.targets import Target, as_target, given_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWS = 1000


def profile(fit: Fit, target: Any, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """A target's profile log-likelihood less its maximum, with the cut that gives the `profile` interval.

    The interval holds the values at which the curve lies above $-z^2 / 2$, where $z$ is the normal quantile
    for the level.

    Args:
        fit: A `Fit` from `jl.mle` or `jl.spacings`.
        target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
            parameters.
        ax: The matplotlib axes to draw on. By default they are new ones.
        level: The level of the interval.

    Returns:
        The axes.

    Raises:
        InputError: If `fit` is not one such fit, the target is unknown or a prediction, or the level is not
            between 0 and 1.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> jl.plots.profile(jl.mle(model, sample), "shape").get_xlabel()
        'shape'
    """
    target = as_target(target, checked(fit, "profile", Fit).model)
    level = number("plots.profile", "level", level, "between 0 and 1")
    cut, ax = -(NormalDist().inv_cdf((1 + level) / 2) ** 2) / 2, style.axes(ax)
    if fit.status.has_value:
        values, heights = map(np.asarray, profile_likelihood(fit, target))
        heights, floor = heights - float(fit.log_likelihood), 2.5 * min(cut, -1.0)
        ax.plot(values, heights, label=style.literal(fit.model.source.name), **style.next_series(ax))
        ax.axhline(
            cut, color=style.DATA_COLOUR, linewidth=0.9, linestyle="--", label=f"{100 * level:.10g}% cut"
        )
        ax.set_ylim(floor, max(-0.08 * floor, 1.1 * np.nanmax(heights, initial=0.0)))
        seen = values[np.convolve(heights > floor, np.ones(3), "same") > 0]
        if len(seen) and seen.min() < seen.max() < np.inf:
            _span(ax, seen.min(), seen.max(), 0 < 30 * seen.min() < seen.max())
    else:
        style.remark(ax, f"no estimate ({fit.status})")
    what = "log product of spacings" if fit.method == "spacings" else "log-likelihood"
    return style.finish(ax, f"Profile of {target}", str(target), f"{what} less its maximum")


def _span(ax: "Axes", low: float, high: float, logarithmic: bool) -> None:
    """Widen the axis to take in a new curve as well as the earlier ones."""
    if style.series_count(ax) > 1:
        earlier, logarithmic = ax.get_xlim(), ax.get_xscale() == "log"
        low, high = min(low, earlier[0]), max(high, earlier[1])
    ax.set(xscale="log" if logarithmic else "linear", xlim=(low, high))
    if logarithmic:
        style.plain_log_ticks(ax.xaxis)
    else:
        ax.locator_params(axis="x", nbins=6)


def _draws(posterior: SampledPosterior, target: Target) -> np.ndarray:
    return np.asarray(posterior._at_draws(target)).reshape(posterior.failed_steps.shape)


def posterior(posterior: Posterior, target: Any, ax: "Axes | None" = None) -> "Axes":
    """A target's marginal posterior density, over the histogram of the draws if a sampler made it.

    Draw that of `jl.quadrature` on the same axes to see the exact density over a sampler's draws.

    Args:
        posterior: A `Posterior` from any Bayes method but `lindley` and `tierney_kadane`.
        target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
            parameters.
        ax: The matplotlib axes to draw on. By default they are new ones.

    Returns:
        The axes.

    Raises:
        InputError: If `posterior` is not one posterior or gives only moments, or the target is unknown.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> jl.plots.posterior(posterior, "rate").get_ylabel()
        'posterior density'
    """
    target = given_data(target, checked(posterior, "posterior", Posterior).model, posterior.sample)
    bulk = posterior.interval(target, "equal_tailed", 0.998)
    low, high, name, ax = float(bulk.lower), float(bulk.upper), posterior._method, style.axes(ax)
    if -np.inf < low < high < np.inf:
        logarithmic = 0 < 1000 * low < high and target.range == POSITIVE
        values = (np.geomspace if logarithmic else np.linspace)(low, high, 201)
        look, label = style.next_series(ax), style.with_status(name, posterior.status)
        if isinstance(posterior, SampledPosterior):
            draws, edges = _draws(posterior, target).ravel(), values[::5]
            heights = np.histogram(draws, edges)[0] / (draws.size * np.diff(edges))
            ax.stairs(heights, edges, fill=True, color=look["color"], alpha=0.18, label=f"{name}, draws")
        ax.plot(values, posterior.density(target, values), label=label, **look)
        _span(ax, low, high, logarithmic)
        ax.set_ylim(0, 1.08 * ax.dataLim.ymax if ax.dataLim.ymax > 0 else None)
    else:
        style.remark(ax, f"{name}: no density ({bulk.status})")
    if target.is_random:
        return style.finish(ax, f"Prediction of {target}", str(target), "predictive density")
    return style.finish(ax, f"Posterior of {target}", str(target), "posterior density")


def trace(posterior: Posterior, target: Any, ax: "Axes | None" = None) -> "Axes":
    """A target along each chain of a sampler. Long chains are thinned to 1,000 draws.

    Args:
        posterior: A `Posterior` from `jl.gibbs` or `jl.nuts`.
        target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
            parameters.
        ax: The matplotlib axes to draw on. By default they are new ones.

    Returns:
        The axes. For a parameter, their title gives its R-hat and its effective size.

    Raises:
        InputError: If `posterior` is not one posterior with draws, or the target is unknown.

    Examples:
        >>> posterior = jl.gibbs(jl.Model("exponential"), jl.read("ball_bearings"), jax.random.key(0))
        >>> jl.plots.trace(posterior, "rate").get_xlabel()
        'draw'
    """
    target = given_data(target, checked(posterior, "trace", Posterior).model, posterior.sample)
    if not isinstance(posterior, SampledPosterior):
        raise InputError(f"plots.trace needs draws, and {posterior._method} makes none; use gibbs or nuts")
    draws, ax = _draws(posterior, target), style.axes(ax)
    kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // _MOST_DRAWS))
    for index, chain in enumerate(draws):
        colour, label = style.COLOURS[index % len(style.COLOURS)], f"chain {index + 1}"
        ax.plot(kept + 1, chain[kept], color=colour, linewidth=0.5, alpha=0.75, label=label)
    if target.range == POSITIVE and 0 < 30 * draws.min() < draws.max() < np.inf:
        ax.set_yscale("log")
        style.plain_log_ticks(ax.yaxis)
    ax.margins(x=0, y=0.14)
    if len(draws) <= len(style.COLOURS):
        legend = ax.legend(loc="upper center", ncols=4, fontsize="small", frameon=False, columnspacing=1)
        for line in legend.get_lines():
            line.set_linewidth(2)
    title = style.with_status(f"Chains of {posterior._method}", posterior.status)
    if (name := str(target)) in posterior.r_hat:
        title += f": R-hat {posterior.r_hat[name]:.3f}, effective size {posterior.effective_size[name]:,.0f}"
    return style.finish(ax, title, "draw", name, legend=False)


def region(region: Region, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
    """The outline of a joint region. Draw several on the same axes to compare them.

    Args:
        region: A `Region` from `jl.region`.
        ax: The matplotlib axes to draw on. By default they are new ones.
        label: Its name in the legend. By default that is the region's level and kind.

    Returns:
        The axes.

    Raises:
        InputError: If `region` is not one region.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> region = jl.region(jl.mle(model, sample), "profile")
        >>> jl.plots.region(region).get_ylabel()
        'scale'
    """
    if not isinstance(region, Region):
        raise InputError(f"plots.region draws what jl.region gives, not {region!r:.60}")
    check_single(region.status)
    name, ax = label or f"{100 * float(region.level):.10g}% {region.kind}", style.axes(ax)
    if region.status.has_value:
        points, look = np.asarray(region.boundary), style.next_series(ax)
        ax.plot(
            *np.hstack([points, points[:, :1]]),
            label=style.literal(style.with_status(name, region.status)),
            **look,
        )
        ax.fill(*points, color=look["color"], alpha=0.07, linewidth=0)
    else:
        style.remark(ax, f"{name}: no region ({region.status})")
    return style.finish(
        ax, f"Joint region of {' and '.join(region.parameters)}", region.parameters[0], region.parameters[1]
    )
