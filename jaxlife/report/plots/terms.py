"""Fits with groups, covariates or causes, against their data."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.boundary import in_core
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import POSITIVE, UNIT, Params
from jaxlife.core.sample import Sample, counts_of, entries_of
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.groups import Group
from jaxlife.models.structure import Structure
from jaxlife.numerics.compiler.programs import program
from jaxlife.report.plots import style
from jaxlife.report.plots.curves import Observed
from jaxlife.targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_MARKS = 8, 1000
Conditions = dict[str, Any]


def panels(fit: Fit, level: float) -> list[Callable[..., Any]]:
    """The plots that suit a model."""
    structure = _structure(fit)
    if not fit.status.has_value:
        return [partial(survival_by_group, fit, level)]
    numeric = [name for name in structure.columns if name not in dict(structure.levels)]
    groups = range(len(fit.sample))[:_MOST_CURVES]
    return [
        *[partial(survival_by_group, fit, level)] * (0 < len(_strata(fit)) <= _MOST_CURVES or not numeric),
        *(partial(incidence, fit, group) for group in groups if structure.causes),
        *(partial(life_against, fit, name, level) for name in numeric),
        partial(residuals, fit),
    ]


def _structure(fit: Fit) -> Structure:
    return fit.model.source.structure  # type: ignore[attr-defined]


def _columns(fit: Fit, group: Group) -> Conditions:
    names = _structure(fit).columns
    return dict(zip(names, np.asarray(group.joined(group.covariates)) if names else (), strict=True))


def _usual(fit: Fit) -> Conditions:
    """The covariates in `at`, and for the others their median or their first level."""
    structure, at = _structure(fit), dict(fit.model.source.at)  # type: ignore[attr-defined]
    middle = lambda name: np.median(np.concatenate([_columns(fit, group)[name] for group in fit.sample]))
    texts = dict(structure.levels)
    return {name: float(at.get(name, 0.0 if name in texts else middle(name))) for name in structure.columns}


def _label(structure: Structure, group: int | None, conditions: Conditions) -> str:
    texts = dict(structure.levels)
    value = lambda name, x: texts[name][int(x)] if name in texts else f"{x:.4g}"
    named = [f"{structure.by} = {structure.groups[group]}"] if structure.by and group is not None else []
    return ", ".join([*named, *(f"{name} = {value(name, x)}" for name, x in conditions.items())])


def _strata(fit: Fit) -> list[tuple[int, Conditions, Group]]:
    """The units that are alike, with their group and covariates; none if they make very many sets."""
    strata: list[tuple[int, Conditions, Group]] = []
    for index, group in enumerate(fit.sample):
        if not (columns := _columns(fit, group)):
            strata.append((index, {}, group))
            continue
        levels, which = np.unique(np.array(list(columns.values())), axis=1, return_inverse=True)
        if levels.shape[1] > 4 * _MOST_CURVES:
            return []
        for place, values in enumerate(levels.T):
            strata.append(
                (index, dict(zip(columns, values, strict=True)), group.where(which.ravel() == place))
            )
    return strata


def _own(structure: Structure, params: Params, group: Array, columns: Conditions) -> Params:
    each = [structure.family_params(index, params, columns) for index in range(len(structure.groups) or 1)]
    return jax.tree.map(lambda *values: jnp.stack(values)[group], *each)


def _log_survival(source: Any, params: Params, at: Any) -> Array:
    group, columns, time, start = at
    form, own = source.structure.family.form, _own(source.structure, params, group, columns)
    reached = form.log_sf(Time.of(jnp.where(start > 0, start, 1.0)), own)
    return form.log_sf(Time.of(time), own) - jnp.where(start > 0, reached, 0.0)


def _log_life(source: Any, params: Params, at: Any) -> Array:
    group, columns, p, _ = at
    own = _own(source.structure, params, group, columns)
    return jnp.log(source.structure.family.form.quantile(jnp.log(p), jnp.log1p(-p), own))


@program("the fitted curves")
def _compiled_band(fit: Fit, points: Any, level: float, *, life: bool) -> Array:
    def one(point: Any) -> Array:
        rule, range = (_log_life, POSITIVE) if life else (_log_survival, UNIT)
        target = Target("curve", rule, range, True, point, source=fit.model.source)
        interval = fit.interval(target, level=level)
        return jnp.array([target(fit.params), interval.lower, interval.upper])

    return jax.lax.map(one, points).T


def _band(fit: Fit, point: tuple[Any, ...], level: float, life: bool) -> np.ndarray:
    """A curve with its `log_wald` band, along whichever part of `point` is an array."""
    size = max(np.size(leaf) for leaf in jax.tree.leaves(point))
    points = jax.tree.map(lambda leaf: np.broadcast_to(leaf, size), point)
    return np.asarray(_compiled_band(fit.replace(sample=None), points, level, life=life))


def _shade(ax: "Axes", x: np.ndarray, band: np.ndarray, label: str) -> dict[str, Any]:
    look = style.next_series(ax)
    ax.plot(x, band[0], label=style.literal(label), **look)
    ax.fill_between(x, *band[1:], color=look["color"], alpha=0.12, linewidth=0)
    return look


def survival_by_group(fit: Fit, level: float, ax: "Axes") -> "Axes":
    """Each group's or level's fitted S(t) with a pointwise band, over its nonparametric steps."""
    structure, strata = _structure(fit), _strata(fit)
    if not strata:
        style.remark(ax, "the covariates take too many values to draw each")
    logarithmic = False
    if shown := [(*one[:2], Observed.of(one[2].sample)) for one in strata[:_MOST_CURVES]]:
        first, end = min(seen.first for *_, seen in shown), max(seen.end for *_, seen in shown)
        logarithmic = end > 50 * first and any(seen.logarithmic or 10 * seen.end < end for *_, seen in shown)
    for group, conditions, seen in shown:
        low = max(seen.start, first / 1.5 if logarithmic else end / 500)
        times = (np.geomspace if logarithmic else np.linspace)(low, 1.04 * end, 120)
        label = _label(structure, group, conditions) or "all units"
        label += f", given survival to {seen.start:g}" * (seen.start > 0)
        band = _band(fit, (group, conditions, times, seen.start), level, life=False)
        look = _shade(ax, times, band, label)
        corners, values = seen.corners()
        ax.plot(np.maximum(corners, low), values, color=look["color"], linewidth=0.9)
    if len(shown) < len(strata):
        style.remark(ax, f"the first {len(shown)} of {len(strata)}")
    if not fit.status.has_value:
        style.remark(ax, f"mle: no estimate ({fit.status})")
    ax.set(xscale="log" if logarithmic else "linear", ylim=(0, 1.02))
    if logarithmic:
        style.plain_log_ticks(ax.xaxis)
    title = f"Survival: the data, and the fit with {100 * level:.10g}% bands"
    return style.finish(ax, title, "time", "probability of survival")


@program("the fitted curves")
def _causes_at(times: Any, params: Params, *, causes: Any) -> tuple[Array, Array]:
    time = Time.of(times)
    return causes.system.form.log_sf(time, params), jnp.stack(causes.shares(time, params))


@in_core()
def incidence(fit: Fit, index: int, ax: "Axes") -> "Axes":
    """The probability of having failed of each cause, over Aalen and Johansen's steps where those exist."""
    structure, group, usual = _structure(fit), fit.sample[index], _usual(fit)
    causes: Any = structure.causes
    seen, own = Observed.of(group.sample), structure.family_params(index, fit.params, usual)
    times = seen.start + (1.04 * seen.end - seen.start) * np.geomspace(1e-9, 1, 4000)
    log_sf, shares = _causes_at(times, own, causes=causes)
    failed = -np.expm1(log_sf - (log_sf[0] if seen.start else 0.0))
    middle = (shares + np.concatenate([shares[:, :1], shares[:, :-1]], 1)) / 2
    fitted = np.cumsum(middle * np.diff(failed, prepend=0.0), 1)
    steps = None
    if (
        (rows := group.sample.failures) is not None
        and set(group.sample.kinds) <= {"failures", "right"}
        and not usual
    ):
        distinct, which = np.unique(rows.time, return_inverse=True)
        known, count = group.causes["failures"], counts_of(rows)
        # A masked failure is shared out as the fit says.
        units = known + (count - known.sum(0)) * _causes_at(rows.time, own, causes=causes)[1]
        falls = np.bincount(np.searchsorted(distinct, seen.upper), seen.above - seen.below, len(distinct))
        steps = np.cumsum([np.bincount(which, one) / np.bincount(which, count) * falls for one in units], 1)
    for cause, name in enumerate(causes.names):
        look = style.next_series(ax)
        ax.plot(times, fitted[cause], label=style.literal(name), **look)
        if steps is not None:
            x, y = [seen.start, *distinct, seen.end], [0.0, *steps[cause], steps[cause][-1]]
            ax.step(x, y, where="post", color=look["color"], linewidth=0.9)
    ax.set(xlim=(seen.start, times[-1]), ylim=(0, None))
    title = ", ".join(filter(None, ["Cumulative incidence", _label(structure, index, usual)]))
    return style.finish(ax, title, "time", "probability of failure by the cause")


def life_against(fit: Fit, name: str, level: float, ax: "Axes") -> "Axes":
    """The median life with its band, and the 10% and 90% lives, against one covariate, over the units."""
    structure, usual = _structure(fit), _usual(fit)
    values = np.concatenate([[usual[name]], *(_columns(fit, group)[name] for group in fit.sample)])
    x = np.linspace(values.min(), values.max(), 60)
    for index, group in enumerate(fit.sample[:_MOST_CURVES]):
        life = lambda p, index=index: _band(fit, (index, usual | {name: x}, p, 0.0), level, life=True)
        label = ", ".join(filter(None, [_label(structure, index, {}), "median"]))
        colour = _shade(ax, x, life(0.5), label)["color"]
        for p in (0.1, 0.9):
            label = "10% and 90% lives" if p < 0.5 and not index else ""
            ax.plot(x, life(p)[0], color=colour, linestyle=":", linewidth=1, label=label)
        for kind, rows in group.sample.kinds.items():
            marker, label = {"right": ("^", "still working"), "left": ("v", "failed earlier")}.get(
                kind, ("o", "failed")
            )
            time = rows.time if rows.upper is None else (rows.time + rows.upper) / 2
            some = slice(None, None, len(time) // _MOST_MARKS + 1)
            look = {"color": colour, "markersize": 4, "fillstyle": "full" if marker == "o" else "none"}
            fresh = label not in ax.get_legend_handles_labels()[1]
            ax.plot(
                _columns(fit, group)[name][group.spans[kind]][some],
                time[some],
                marker,
                label=label * fresh,
                **look,
            )
    ax.set_yscale("log")
    style.plain_log_ticks(ax.yaxis)
    others = _label(structure, None, {key: value for key, value in usual.items() if key != name})
    return style.finish(ax, f"Life against {name}" + f", at {others:.40}" * bool(others), name, "time")


@in_core()
def cox_snell(fit: Fit) -> Sample:
    """The sample with each time t as −ln S(t) of its own unit. If the model is right, it is exponential."""
    structure, columns = _structure(fit), []
    for index, group in enumerate(fit.sample):
        kinds = group.sample.kinds
        own = structure.family_params(index, fit.params, _columns(fit, group))
        ends = {
            kind: (
                0 * rows.time if kind == "left" else rows.time,
                {"right": np.inf + rows.time, "intervals": rows.upper}.get(kind, rows.time),
                entries_of(rows),
            )
            for kind, rows in kinds.items()
        }
        times = np.asarray(group.joined({kind: np.array(three) for kind, three in ends.items()}))
        lower, upper, entry = -np.asarray(structure.family.log_sf(times, own))
        # The exponential has no memory, so a late entry only shifts the residual.
        shifted = np.maximum(
            [lower - entry, np.where(np.isinf(times[1]), np.inf, upper - entry)], [[0.0], [1e-300]]
        )
        shifted[0] = np.where(
            times[0] == times[1], shifted[1], np.where(shifted[0] < 1e-300, 0.0, shifted[0])
        )
        columns.append([*shifted, group.counts])
    return Sample.from_rows(*np.concatenate(columns, 1))


def residuals(fit: Fit, ax: "Axes") -> "Axes":
    """The cumulative hazard of the Cox-Snell residuals, which follows the diagonal if the model is right."""
    seen = Observed.of(cox_snell(fit))
    some = slice(None, None, len(seen.upper) // _MOST_MARKS + 1)
    x, y = ((seen.lower + seen.upper) / 2)[some], -np.log((seen.above + seen.below) / 2)[some]
    ax.plot(x, y, "o", color=style.DATA_COLOUR, markersize=3, label=seen.name)
    top = 1.05 * max(x.max(initial=0.1), y.max(initial=0.1))
    ax.plot([0, top], [0, top], label="a perfect fit", **style.next_series(ax))
    ax.set(xlim=(0, top), ylim=(0, top))
    return style.finish(ax, "Cox-Snell residuals", "residual", "cumulative hazard of the residuals")
