"""Whole figures of several plots, for the commands. They need no display and no pyplot."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from jaxlife.analysis.fitting import Analysis
from jaxlife.core.status import Status
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.sampling.draws import SampledPosterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.report import plots
from jaxlife.report.plots import style
from jaxlife.report.plots.studies import scheme_name, sizes
from jaxlife.report.studies import truth_columns

Panel = list[Callable[..., Any]]

_MOST_PANELS = 36
_STUDY_MEASURES = ("bias", "mse", "coverage")


def _figure(panels: Sequence[Panel], columns: int) -> Figure:
    """A grid with a panel for each list of plots."""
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


def fit_figure(analysis: Analysis, level: float) -> Figure:
    """The curves of the first classical fit, or else of a posterior; then each target's uncertainty."""
    table, results = analysis.table, dict(analysis.results)
    # A posterior does not know the verdict of the tail probe.
    for method in table["method"][table["status"] == "improper"].unique():
        results[method] = results[method].replace(status=Status.when(True, "improper"))
    fits = [result for result in results.values() if isinstance(result, Fit)]
    whole = [one for one in results.values() if isinstance(one, Posterior) and one._has_distribution]
    drawn = [one for one in whole if isinstance(one, SampledPosterior)]
    first = next(iter(fits or drawn or whole or results.values()))
    curves: Panel = [plots.survival, plots.density, plots.hazard]
    curves += [plots.probability] * bool(fits)
    panels: list[Panel] = [[partial(plot, first, level=level)] for plot in curves]
    for target in table["target"].unique():
        panels += [[partial(plots.profile, fit, target, level=level)] for fit in fits[:1]]
        panels += [[partial(plots.posterior, one, target) for one in whole]] * bool(whole)
        panels += [[partial(plots.trace, one, target)] for one in drawn]
    return _figure(panels, 2 if len(panels) in (4, 8) else 3)


def study_figure(summary: Any, measures: Sequence[str] | None = None) -> Figure:
    """A panel for each target, truth and measure, and for each kind of scheme if that has several sizes."""
    present = list(summary["measure"].unique())
    chosen = [name for name in dict.fromkeys(measures or _STUDY_MEASURES) if name in present] or present[:1]
    by_size = sizes(list(summary["scheme"].unique())) is not None
    kinds = summary["scheme"].map(scheme_name if by_size else lambda _: "")
    keys = [summary["target"], *(summary[name] for name in truth_columns(summary)), kinds]
    panels: list[Panel] = [
        [partial(plots.study, part, part["target"].iloc[0], measure)]
        for _, part in summary.groupby(keys, sort=False, dropna=False)
        for measure in chosen
        if (part["measure"] == measure).any()
    ]
    return _figure(panels, len(chosen) if 1 < len(chosen) <= 4 else 2 if len(panels) == 4 else 3)
