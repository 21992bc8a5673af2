"""The numbers behind the plots of a fit: what the data say alone, and what the fitted family says."""

import zlib
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.analysis.nonparametric import nonparametric_survival
from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import POSITIVE, UNIT, Params, Range
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number
from jaxlife.families.family import Family
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.numerics.compiler.programs import program
from jaxlife.schemes.records import records_behind
from jaxlife.targets import Target

_CURVES = ("survival", "density", "hazard")
_POINTS, _KNOTS = 120, 32
# Below this a step is what the EM algorithm has not yet taken from a time that the maximum gives nothing.
_LEAST_STEP = 1e-7


@dataclass(frozen=True)
class Observed:
    """A sample's nonparametric survival, which falls from `above` to `below` between `lower` and `upper`."""

    name: str
    lower: np.ndarray
    upper: np.ndarray
    above: np.ndarray
    below: np.ndarray
    censored: np.ndarray
    # Under truncation every curve is conditional on survival to `start`, the earliest entry.
    start: float
    first: float
    end: float
    logarithmic: bool
    failed: float
    fingerprint: str

    @classmethod
    def of(cls, sample: Sample) -> "Observed":
        if not isinstance(sample, Sample):
            raise InputError(
                "this plot needs lifetimes, and a custom_model has none; plot a profile or a posterior"
            )
        if records_behind(sample) is not None:
            raise InputError("records have no empirical curve to draw; plot a profile or a posterior")
        rows, steps = sample.to_rows(), nonparametric_survival(sample)
        below = np.asarray(steps.survival)
        above = np.append(1.0, below[:-1])
        falls = above - below > min(_LEAST_STEP, 0.1 / rows["count"].sum())
        right, exact = np.isinf(rows["upper"]), rows["lower"] == rows["upper"]
        name = "Kaplan-Meier" if (right | exact).all() else "Turnbull"
        start = float(rows["entry"].min())
        times = np.concatenate([rows["lower"], rows["upper"]])
        times = times[(times > 0) & np.isfinite(times)]
        return cls(
            name if steps.status == "ok" else f"{name} (not converged)",
            lower=np.asarray(steps.lower)[falls],
            upper=np.asarray(steps.upper)[falls],
            above=above[falls],
            below=below[falls],
            censored=np.unique(rows["lower"][right]),
            start=start,
            first=float(times.min()),
            end=float(times.max()),
            logarithmic=bool(times.max() > 25 * np.median(times)),
            failed=float(rows["count"][~right].sum()),
            fingerprint=str(zlib.crc32(np.stack(list(rows.values())).tobytes())),
        )

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and survivals of a line through the steps, straight where the data do not say."""
        times = [self.start, *np.column_stack([self.lower, self.upper]).ravel(), self.end]
        values = [1.0, *np.column_stack([self.above, self.below]).ravel()]
        return np.array(times), np.array([*values, values[-1]])

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, *self.corners())

    def times(self, logarithmic: bool) -> np.ndarray:
        """Where to evaluate a fitted curve."""
        if logarithmic:
            margin = max((self.end / self.first) ** 0.06, 1.1 if self.end > 1.01 * self.first else 2.0)
            return np.geomspace(max(self.first / margin, self.start), self.end * margin, _POINTS)
        return self.start + (1.04 * self.end - self.start) * np.linspace(0.002, 1, _POINTS)


def _log_reached(family: Family, params: Params, start: Array) -> Array:
    return jnp.where(start > 0, family.form.log_sf(Time.of(jnp.where(start > 0, start, 1.0)), params), 0.0)


def _log_curve(source: Any, params: Params, at: tuple[Array, Array, Array]) -> Array:
    """The curve is picked by a traced index, so that the three share one compiled program."""
    family = source.family
    index, time, reached = at[0], Time.of(at[1]), _log_reached(family, params, at[2])
    given = jnp.where(index == 0, family.form.log_sf(time, params), family.form.log_pdf(time, params))
    return jnp.where(index == 2, family.form.log_hazard(time, params), given - reached)


def checked(result: Any, plot: str, *kinds: type[Fit | Posterior]) -> Any:
    """`result`, refused unless it is one fit or posterior of the given kinds."""
    if not isinstance(result, kinds):
        makers = {Fit: "a fit from jl.mle", Posterior: "a posterior, such as jl.quadrature gives"}
        wanted = " or ".join(makers[kind] for kind in kinds)
        raise InputError(f"plots.{plot} needs {wanted}, not a {type(result).__name__}")
    if np.ndim(result.status.code):
        raise InputError(f"plots.{plot} draws one result, not a batch; pick one with jax.tree.map")
    return result


def method_of(result: Fit | Posterior) -> str:
    return result.method if isinstance(result, Fit) else result._method


def curve(result: Fit | Posterior, name: str, times: np.ndarray, start: float, level: float) -> np.ndarray:
    """The estimate at each time, and the lower and upper ends of its interval; NaN where there are none."""
    level = number(f"plots.{name}", "level", level, "between 0 and 1")
    whole = isinstance(result, Posterior) and result._has_distribution
    # Only an approximation needs to know that a survival is below 1.
    range, index = UNIT if name == "survival" and not whole else POSITIVE, _CURVES.index(name)
    if isinstance(result, Fit):
        # Without its sample, a fit shares compiled code with those of other data.
        return np.vstack(_curve(result.replace(sample=None), index, times, times, start, level, range=range))
    # Posterior quantiles are costly, so the band is taken at fewer times, most of them early.
    knots = times[np.unique(np.round(np.linspace(0, 1, _KNOTS) ** 1.3 * (len(times) - 1)).astype(int))]
    values, ends = _curve(result, index, times, knots, start, level, range=range)
    return np.vstack([values, *(_interpolated(knots, np.asarray(end), times) for end in ends)])


def _interpolated(knots: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    from scipy.interpolate import PchipInterpolator

    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(len(times), np.nan)
    return PchipInterpolator(knots[known], values[known], extrapolate=False)(times)


@program("the fitted curves")
def _curve(
    result: Fit | Posterior, index: int, times: Any, knots: Any, start: float, level: float, *, range: Range
) -> tuple[Array, Array]:
    target = lambda time: Target(
        "curve", _log_curve, range, True, (index, time, start), source=result.model.source
    )

    def ends(time: Array) -> Array:
        if result._distance if isinstance(result, Fit) else result._is_slow or not result._has_distribution:
            return jnp.full(2, jnp.nan)
        interval = result.interval(target(time), level=level)
        return jnp.array([interval.lower, interval.upper])

    return jax.lax.map(lambda time: result.estimate(target(time)).value, times), jax.lax.map(ends, knots).T


def fitted_quantiles(fit: Any, survival: np.ndarray, start: float) -> np.ndarray:
    """The times by which the fitted survival, given survival to `start`, has fallen that far."""
    padded = np.pad(np.clip(survival, 1e-300, 1 - 1e-15), (0, -len(survival) % 1024), mode="edge")
    return np.asarray(_quantiles(fit.params, np.log(padded), start, family=fit.model.family))[: len(survival)]


@program("the fitted curves")
def _quantiles(params: Params, log_survival: Any, start: Any, *, family: Family) -> Array:
    log_q = log_survival + _log_reached(family, params, start)
    return family.form.quantile(jnp.log(-jnp.expm1(log_q)), log_q, params)
