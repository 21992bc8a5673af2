"""A study's measure against the sample size."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.core.errors import InputError, unknown
from jaxlife.report.formats import kind_of
from jaxlife.report.layout import wrap
from jaxlife.report.plots import style
from jaxlife.report.studies import MEASURES, Row, checked_measures, figures, label, truth_columns
from jaxlife.schemes import as_scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IDEAL = {"bias": 0.0, "relative_mean": 1.0}
_ON_LOG_SCALE = ("mse", "rmse", "relative_rmse", "relative_absolute_bias", "risk", "length")


def sizes(schemes: list[str]) -> dict[str, int] | None:
    """The number of units under each scheme, if that and the scheme's name tell the schemes apart."""
    try:
        found = {scheme: int(as_scheme(scheme).n) for scheme in schemes}
    except InputError:
        return None
    names = [scheme_name(scheme) for scheme in schemes]
    distinct = len(set(zip(names, found.values(), strict=True))) == len(schemes)
    return found if distinct and len(set(names)) < len(names) else None


def scheme_name(scheme: str) -> str:
    return scheme.partition("(")[0]


def study(summary: Any, target: str, measure: str = "mse", ax: "Axes | None" = None) -> "Axes":
    """A study's measure against n, with bars of two Monte Carlo standard errors on either side.

    There is a line for each estimator and truth, so select rows of the summary for fewer. Where n does not
    tell the schemes apart, they stand along the axis by name. A hollow marker has a warning or failed
    replications.

    Args:
        summary: The data frame from `jl.run_study`.
        target: A target, as the summary spells it.
        measure: A measure of the summary, such as `"bias"`, `"mse"` or `"coverage"`.
        ax: The matplotlib axes to draw on. By default they are new ones.

    Returns:
        The axes.

    Raises:
        InputError: If `summary` is not that of a study, or has no such target or measure.

    Examples:
        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> jl.plots.study(jl.run_study(study), "rate", "bias").get_ylabel()
        'bias'
    """
    if kind_of(summary) != "study":
        raise InputError("plots.study needs the data frame from jl.run_study")
    checked_measures(measure)
    if str(target) not in (targets := list(summary["target"].unique())):
        raise unknown("target", str(target), targets)
    rows = figures(summary[(summary["target"] == str(target)) & (summary["measure"] == measure)])
    if not rows:
        raise InputError(f"this study has no {measure} for {target}; choose another measure")

    ax, schemes = style.axes(ax), list(dict.fromkeys(row["scheme"] for row in rows))
    size = sizes(schemes)
    place = size or {scheme: index for index, scheme in enumerate(schemes)}
    truths = truth_columns(summary)
    varies = lambda name: len({row[name] for row in rows} - {None}) > 1
    truth = lambda row, names: [f"{name.removeprefix('true_')} = {label(row[name])}" for name in names]
    changing, kinds = [name for name in truths if varies(name)], {*map(scheme_name, schemes)}
    shown = ["method", *["prior"] * varies("prior"), "loss", "interval"]
    lines: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: place[row["scheme"]]):
        kind = [scheme_name(row["scheme"])] * bool(size and len(kinds) > 1)
        words = [*(label(row[name]) for name in shown), *truth(row, changing), *kind]
        lines.setdefault(", ".join(filter(None, words)), []).append(row)

    # Estimators often nearly agree, so each is set a little to one side.
    gap = min(np.diff(sorted(set(place.values()))), default=1)
    room = min(0.4 * gap, 0.04 * np.ptp(list(place.values()))) if size else 0.4
    for index, (name, line) in enumerate(lines.items()):
        shift = room * ((index + 0.5) / len(lines) - 0.5)
        _draw_line(
            ax, index, name, np.array([place[row["scheme"]] for row in line]) + shift, line, bool(size)
        )

    ideal = summary.attrs.get("level") if measure == "coverage" else _IDEAL.get(measure)
    if ideal is not None:
        ax.axhline(ideal, color="#888888", linewidth=0.8, zorder=1)
    values = [row["value"] for row in rows if row["value"] is not None]
    if measure in _ON_LOG_SCALE and values and 0 < 8 * min(values) < max(values) < np.inf:
        ax.set(yscale="log", ylim=(min(values) / 1.5, max(values) * 2))
        style.plain_log_ticks(ax.yaxis)
    if size:
        ax.set_xticks(sorted(set(size.values())))
    else:
        names = ["\n".join(wrap(style.literal(name), 24)) for name in schemes]
        crowded = sum(min(len(name), 24) for name in schemes) > 55
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
        ax.set_xticks(range(len(schemes)), names, fontsize="small", **slant)
        ax.set_xlim(-0.5, len(schemes) - 0.5)
    shared = ", ".join(truth(rows[0], [name for name in truths if name not in changing]))
    xlabel = "scheme" if not size else f"n, {min(kinds)}" if len(kinds) == 1 else "n"
    return style.finish(
        ax, f"{target} (truth: {shared})" if shared else str(target), xlabel, MEASURES[measure]
    )


def _draw_line(ax: "Axes", index: int, name: str, x: np.ndarray, rows: list[Row], joined: bool) -> None:
    value, error = (np.array([row[column] for row in rows], float) for column in ("value", "mcse"))
    look: dict[str, Any] = {
        "color": style.COLOURS[index % len(style.COLOURS)],
        "marker": style.MARKERS[index % len(style.MARKERS)],
        "markersize": 5,
    }
    dashes = style.DASHES[index % len(style.DASHES)] if joined else "none"
    ax.errorbar(x, value, 2 * error, fmt="none", ecolor=look["color"], elinewidth=1)
    ax.plot(x, value, linestyle=dashes, linewidth=1.2, label=style.literal(name), **look)
    doubtful = np.array([bool(row["warning"] or row["failed"]) for row in rows])
    if doubtful.any():
        ax.plot(x[doubtful], value[doubtful], linestyle="none", markerfacecolor="white", zorder=3, **look)
