"""Maximum likelihood, the maximum product of spacings and the minimum distances, as users call them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel, bind, checked_data
from jaxlife.core.status import Interval, check_single
from jaxlife.inference.classical import distances
from jaxlife.inference.classical.intervals import confidence_intervals
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import maximise, minimise_distance
from jaxlife.numerics.compiler.programs import evaluate


class Fit(Optimum):
    """Estimates of all the parameters, fixed ones included; NaN where the `status` says that there are none.

    `log_likelihood` is the value at the estimate. `highest` is the highest value that the search met
    anywhere: if it is larger, the estimate is a local maximum that the boundary beats. (For `spacings` the
    excess is that of the log product of spacings, and for `minimum_distance` that of a scaled distance.)
    """

    @public
    def interval(
        self,
        target: Any,
        kind: Any = "log_wald",
        level: float = 0.95,
        *,
        key: Array | None = None,
        scheme: Any = None,
    ) -> Interval:
        """A confidence interval: `wald`, `log_wald`, `profile`, `bootstrap` or `bootstrap_t`.

        The bootstraps need a `key`. They and the expected information follow the `scheme`, if one is given.

        >>> fit = jl.mle(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
        >>> interval = fit.interval("power", "log_wald")
        >>> print(f"{interval.lower:.2f} {interval.upper:.2f}")
        2.47 11.30
        """
        check_single(self.status)
        return confidence_intervals(kind, self, [target], level, key=key, scheme=scheme)[0]


@public
def mle(model: BaseModel, sample: Any, *, search: str = "auto") -> Fit:
    """The best interior local maximum of the likelihood, or the status `boundary` if there is none.

    The `search` is "quick" (one run of Newton's method), "wide" (many starts, some far out towards the
    boundary, and L-BFGS if none converges) or "auto": wide where the first run fails, or with three or more
    free parameters.

    >>> fit = jl.mle(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
    >>> print(f"{fit.params['power']:.4f} {fit.params['rate']:.6f} {fit.status}")
    5.2832 0.032296 ok
    """
    return Fit(**vars(maximise(model, checked_data("mle", model, sample), search)))


@public
def spacings(model: BaseModel, sample: Any, *, search: str = "auto") -> Fit:
    """The maximum of Π (F(xᵢ) − F(xᵢ₋₁)) · S(xₘ) over the distinct failure times x₁ < ... < xₘ, with x₀ = 0.

    Each repeat of a failure time adds the density there. Censored rows and entry times add what they add to
    the likelihood, and x₀ is the earliest entry. With no exact failure the estimate is the MLE. Standard
    errors come from the curvature of the log product; `search` is as for `mle`.

    >>> fit = jl.spacings(jl.Model(jl.families.exponential), jl.Sample.exact([2.0]))
    >>> print(f"{fit.params['rate']:.6f} {np.log(2) / 2:.6f}")
    0.346574 0.346574
    """
    sample = checked_data("spacings", model, sample)
    return _with_likelihood(
        maximise(model, model.source.spaced(sample), search).replace(_spaced=True), sample
    )


@public
def minimum_distance(model: BaseModel, sample: Any, method: str, *, search: str = "auto") -> Fit:
    """The parameters that bring the distribution closest to a complete sample x₁ ≤ ... ≤ xₙ.

    With Fᵢ = F(xᵢ), the `method` "least_squares" minimises Σ (Fᵢ − i/(n + 1))², "weighted_least_squares" the
    same with weights 1 / (i·(n − i + 1)), "cramer_von_mises" and "anderson_darling" those statistics, and
    "percentiles" Σ (xᵢ − quantile(i/(n + 1)))². The fit has no standard errors, and its one interval is
    `bootstrap`. `search` is as for `mle`, but "auto" is always wide.

    >>> fit = jl.minimum_distance(jl.Model("weibull"), jl.read("ball_bearings"), "least_squares")
    >>> print(f"{fit.params['shape']:.4f} {fit.status}")
    1.9695 ok
    """
    if method not in distances.DISTANCES:
        raise unknown("distance", method, distances.DISTANCES)
    sample = checked_data("minimum_distance", model, sample)
    distances.check(method, model.source, sample)
    return _with_likelihood(minimise_distance(method, model, sample, search), sample)


def _with_likelihood(fit: Optimum, sample: Any) -> Fit:
    """The maximum of another criterion, with the log-likelihood there in place of that criterion's value."""
    value = evaluate(bind(fit.model, sample), fit.params)
    highest = value + (fit.highest - fit.log_likelihood)
    return Fit(**vars(fit.replace(sample=sample, log_likelihood=value, highest=highest)))


# The classical methods by name. Each takes a model, a sample and `search`.
ESTIMATORS: dict[str, Callable[..., Fit]] = {
    "mle": mle,
    "spacings": spacings,
    **{name: partial(minimum_distance, method=name) for name in distances.DISTANCES},
}
