"""Whole figures of several plots, for the commands. They need no display and no pyplot."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax

from jaxlife.analysis.fitting import Analysis, analyse, read_model
from jaxlife.core.sample import Sample
from jaxlife.core.status import Status
from jaxlife.files.family_modules import load_family
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.sampling.draws import SampledPosterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.terms import Terms
from jaxlife.report.plots import fitted, studies, style, terms, uncertainty
from jaxlife.report.plots.studies import scheme_name, sizes
from jaxlife.report.studies import truth_columns
from jaxlife.schemes.records import records_behind
from jaxlife.targets import any_target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Panel = list[Callable[..., Any]]

_MOST_PANELS = 36
_STUDY_MEASURES = ("bias", "mse", "coverage")


def _figure(panels: Sequence[Panel], columns: int) -> "Figure":
    """A grid with a panel for each list of plots."""
    from matplotlib.figure import Figure

    shown = panels[:_MOST_PANELS]
    columns = min(columns, len(shown))
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(style.PANEL[0] * columns, style.PANEL[1] * rows))
    figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)
    for index, panel in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, index)
        for draw in panel:
            draw(ax=ax)
    if len(shown) < len(panels):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} panels; jaxlife.plots draws any other")
    return figure


def fit_figure(analysis: Analysis, level: float, targets: bool = True) -> "Figure":
    """The curves of the first classical fit, or else of a posterior; then each target's uncertainty."""
    table, results = analysis.table, dict(analysis.results)
    # A posterior does not know the verdict of the tail probe.
    for method in table["method"][table["status"] == "improper"].unique():
        results[method] = results[method].replace(status=Status.when(True, "improper"))
    fits = [result for result in results.values() if isinstance(result, Fit)]
    whole = [one for one in results.values() if isinstance(one, Posterior) and one._has_distribution]
    whole = [one for one in whole if not one._is_slow]
    drawn = [one for one in whole if isinstance(one, SampledPosterior)]
    first = next(iter(fits or drawn or whole or results.values()))
    curves: Panel = [fitted.survival, fitted.density, fitted.hazard]
    curves += [fitted.probability] * bool(fits)
    panels: list[Panel] = [[partial(plot, first, level=level)] for plot in curves]
    samples = jax.tree.leaves(analysis.mle.sample, is_leaf=lambda one: isinstance(one, Sample))
    if any(isinstance(one, Sample) and records_behind(one) is not None for one in samples):
        # Records have no empirical curve to hold the fit against.
        panels = []
    elif isinstance(analysis.mle.model.source, Terms):
        panels = [[plot] for plot in terms.panels(analysis.mle, level)]
    profiled = [fit for fit in fits if not fit._distance]
    for target in table["target"][table["interval"].isna()].unique() if targets else ():
        if not any_target(target, analysis.mle.model).is_random:
            panels += [[partial(uncertainty.profile, fit, target, level=level)] for fit in profiled[:1]]
        panels += [[partial(uncertainty.posterior, one, target) for one in whole]] * bool(whole)
        panels += [[partial(uncertainty.trace, one, target)] for one in drawn]
    pairs: dict[str, Panel] = {}
    for row, region in analysis.regions:
        shown = region.replace(status=Status.when(True, row["status"]))
        label = f"{row['method']}, {100 * level:.10g}% {region.kind}"
        pairs.setdefault(row["target"], []).append(partial(uncertainty.region, shown, label=label))
    panels += pairs.values()
    panels = panels or [
        [partial(uncertainty.profile, analysis.mle, name, level=level)] for name in analysis.mle.model.free
    ]
    return _figure(panels, 2 if len(panels) in (4, 8) else 3)


def study_figure(summary: Any, measures: Sequence[str] | None = None) -> "Figure":
    """A panel for each target, truth and measure, and for each kind of scheme if that has several sizes."""
    present = list(summary["measure"].unique())
    chosen = [name for name in dict.fromkeys(measures or _STUDY_MEASURES) if name in present] or present[:1]
    by_size = sizes(list(summary["scheme"].unique())) is not None
    kinds = summary["scheme"].map(scheme_name if by_size else lambda _: "")
    keys = [summary["target"], *(summary[name] for name in truth_columns(summary)), kinds]
    panels: list[Panel] = [
        [partial(studies.study, part, part["target"].iloc[0], measure)]
        for _, part in summary.groupby(keys, sort=False, dropna=False)
        for measure in chosen
        if (part["measure"] == measure).any()
    ]
    return _figure(panels, len(chosen) if 1 < len(chosen) <= 4 else 2 if len(panels) == 4 else 3)


def overview(
    data: Any,
    family: Any,
    *,
    by: str | None = None,
    share: str | Sequence[str] | None = None,
    formula: str | Sequence[str] | None = None,
    at: str | Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    level: float = 0.95,
) -> "Figure":
    """A whole figure of the maximum-likelihood fit against the data, with the plots that suit the model.

    Those are survival by group or level, cumulative incidence by cause, life against each numeric covariate,
    and Cox-Snell residuals. The steps of the cumulative incidence are Aalen and Johansen's, with masked
    failures shared out as the fit says. For one sample, the figure has its curves and its probability plot.
    It holds at most 36 panels, and says so if there were more.

    Args:
        data: A `Sample`, or anything that `jl.read` takes.
        family: As for `jl.fit`.
        by: The column of the groups.
        share: The parameters that all groups and causes have in common.
        formula: The formulas that make parameters depend on columns.
        at: The conditions at which curves are drawn. Covariates that it leaves out are held at their median
            or first level.
        fixed: The value of each known parameter, by name.
        level: The level of the bands.

    Returns:
        A matplotlib figure, which needs no display. Its `savefig` writes it.

    Raises:
        InputError: If `jl.fit` would refuse the same arguments.

    Examples:
        >>> data = {"time": [4, 6, 8, 1, 2, 3], "side": ["x", "x", "x", "y", "y", "y"]}
        >>> jl.plots.overview(data, "exponential", by="side").axes[1].get_title()
        'Cox-Snell residuals'
    """
    model, sample, _ = read_model(data, load_family(family), None, fixed, (by, share, formula, at))
    return fit_figure(analyse(sample, model, level=level), level, targets=False)
