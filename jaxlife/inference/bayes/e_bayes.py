"""E-Bayes (Han, 2009): the Bayes estimate, averaged over the priors of the hyperparameters."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel, bind, checked_data
from jaxlife.core.spelling import number
from jaxlife.core.status import OK, Estimate, Interval, Status
from jaxlife.inference.bayes import conjugate
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature import trapezoid
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.losses import Loss
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.gauss import average
from jaxlife.numerics.grids import Rule
from jaxlife.numerics.records import static
from jaxlife.targets import Target

# By the number of parameters: a grid that is small, since it is weighed anew at each value of the
# hyperparameters, and that is even far enough out to serve a posterior which these move.
_SHARED_RULES = {2: Rule(45, 3.0, 30.0, trust=2.5), 3: Rule(41, 3.0, 30.0, passes=2, trust=2.5)}
_MOST_HYPERPRIORS = 6

# What is read from each posterior: some numbers, and their status.
Reading = Callable[[Posterior], tuple[Array, Status]]


@public
def e_bayes(
    model: BaseModel,
    sample: Any,
    *,
    tolerance: float = 1e-5,
    likelihood: str = ORDINARY,
    fit: Optimum | None = None,
) -> Posterior:
    r"""The E-Bayes estimate (Han, 2009): the Bayes estimate, averaged over the priors of the hyperparameters.

    $$
    \hat g = \int d(h) \, \pi(h) \, dh
    $$

    Here $d(h)$ is the exact Bayes estimate under the loss, given the hyperparameters $h$. $\pi$ is the
    product of the hyperpriors, which the data do not update. An interval has the average of each end, and a
    density is the average density.

    Each hyperprior gets a Gauss rule, so singular ends cost nothing. The rules are lengthened, up to 68 nodes
    each, until none moves the average by more than the tolerance. That takes 15 to 200 posteriors for one
    hyperprior, and 100 to 2,000 for four. With several parameters they share one grid, except for quantiles,
    intervals and losses of your own, which take many seconds. So `--plot` draws its curves without bands.

    The status is `inaccurate` if the average did not settle, or rests on a hyperprior's far tail. It may be
    infinite although every $d(h)$ is finite, as under a hyperprior with no mean. A kink in $d(h)$, as under
    `balanced(absolute, w)`, also keeps it from settling. `fit` reports `diverges` if an expectation that the
    loss needs is infinite under the integrated prior, as it is when $d(h)$ is infinite on any part of the
    hyperpriors' range. That test is cautious: under a hyperprior that is unbounded or reaches 0, the
    hierarchical expectation can be infinite while the average is finite.

    Args:
        model: A `Model` in which some hyperparameter has a prior, as `jl.priors` describes.
        sample: A `Sample`, or the data of a `custom_model`.
        tolerance: The estimated relative error above which a result is `inaccurate`. A larger one shortens a
            study.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves every loss, credible intervals and densities.

    Raises:
        InputError: If the model has no hyperprior, more than six, or more than four free parameters; or if
            the tolerance is not between 0 and 1.

    Examples:
        With 3 failures in a total time of 6, the estimate given the prior's rate $b$ is $5 / (b + 6)$. Its
        average is $5 \ln(10 / 6) / 4$.

        >>> model = jl.Model("exponential", {"rate": "gamma(shape=2, rate=uniform(0, 4))"})
        >>> print(f"{jl.e_bayes(model, jl.Sample.exact([1.0, 2.0, 3.0])).estimate('rate').value:.6f}")
        0.638532
    """
    tolerance = number("e_bayes", "tolerance", tolerance, "between 0 and 1")
    method = lambda data, fit: prepare(model, data, tolerance, fit, thorough=True)
    return posterior_from(likelihood, model, checked_data("e_bayes", model, sample), fit, method)


def check(model: BaseModel, sample: Any) -> None:
    count = sum(len(prior.hyperpriors) for prior in model.prior.values())
    if not count:
        raise InputError(
            f'e_bayes needs a hyperparameter with a prior, as in "{model.free[0]}=gamma(2, uniform(1, 30))"; '
            "without one, use quadrature"
        )
    if count > _MOST_HYPERPRIORS or len(model.free) > trapezoid.MAX_PARAMETERS:
        raise InputError(
            f"e_bayes takes at most {trapezoid.MAX_PARAMETERS} free parameters and {_MOST_HYPERPRIORS} "
            f"hyperpriors, and this model has {len(model.free)} and {count}; fix some"
        )


def _hierarchical(model: BaseModel) -> list[str]:
    return [name for name in model.free if model.prior[name].hyperpriors]


def _stacked(model: BaseModel, field: str) -> Any:
    """A field of the priors, with a row for each hyperprior of the model."""
    fields = [getattr(model.prior[name], field) for name in _hierarchical(model)]
    return jax.tree.map(lambda *parts: xp.concatenate(parts), *fields)


def _given(model: BaseModel, values: Array) -> BaseModel:
    """The model with its hyperparameters at these values."""
    rest, priors = iter(values), dict(model.prior)
    for name in _hierarchical(model):
        priors[name] = priors[name].given([next(rest) for _ in priors[name].hyperpriors])
    return model.replace(prior=priors)


def prepare(
    model: BaseModel, sample: Any, tolerance: Any, fit: Optimum | None, *, thorough: bool
) -> Posterior:
    check(model, sample)
    typical, size = _given(model, _stacked(model, "typical")), len(model.free)
    closed = size == 1 and LogPosterior.of(typical, bind(typical, sample)).conjugate is not None
    shared = None
    if size > 1:
        rule = _SHARED_RULES.get(size)
        shared = trapezoid.integrate(typical, sample, tolerance, fit, fine=True, thorough=False, rule=rule)
    return EBayes(model, sample, OK, fit, sample, shared, tolerance, closed, thorough)


class EBayes(Posterior):
    _method, _has_distribution, _exact, _is_slow = "e_bayes", True, True, True
    # The data of the likelihood, which under the product of spacings are not the `sample`.
    _data: Any
    # With several parameters: the posterior at typical hyperparameters, whose grid the others share.
    _shared: Any
    _tolerance: Any
    _conjugate: bool = static()
    _thorough: bool = static()

    def _estimate(self, target: Target, loss: Loss) -> Estimate:
        anchors = self._anchors_for(loss)

        def read(posterior: Posterior) -> tuple[Array, Status]:
            found = posterior.replace(_anchors=anchors)._estimate(target, loss)
            return found.value, found.status

        # Where the conjugate posterior has no closed form, it would lay a new grid for every moment.
        closed = target.is_parameter and all(moment.inverse is None for moment in loss.moments(as_float(1.0)))
        chosen = self.replace(_conjugate=self._conjugate and closed)
        return Estimate.of(*chosen._averaged(read, (), moments=not loss.needs_distribution))

    def _interval(self, target: Target, kind: str, level: Any) -> Interval:
        def read(posterior: Posterior) -> tuple[Array, Status]:
            found = posterior._interval(target, kind, level)
            return xp.array([found.lower, found.upper]), found.status

        (lower, upper), status = self._averaged(read, (2,))
        return Interval.of(lower, upper, status)

    def _density(self, target: Target, values: Array) -> Array:
        # Densities keep fewer digits than estimates.
        rough = self.replace(_tolerance=xp.maximum(self._tolerance, 1e-3))
        found, status = rough._averaged(lambda one: (one._density(target, values), one.status), values.shape)
        return xp.where(status.has_value, found, xp.nan)

    def _averaged(self, read: Reading, shape: tuple[int, ...], moments: bool = False) -> tuple[Array, Status]:
        def at(values: Array) -> tuple[Array, Array, Array]:
            model = _given(self.model, values)
            afresh = lambda: read(self._posterior(model))
            found = read(self._shared.under(model)) if moments and self._shared else afresh()
            if moments and self._shared and self._thorough:
                found = when_needed(found[1] != "ok", afresh, found)
            value, status = found
            return value, status != "ok", xp.where(status.has_value, np.int8(0), status.code)

        value, missed, code = average(at, _stacked(self.model, "rules"), self._tolerance, shape)
        return value, Status(code) | Status.when(missed, "inaccurate")

    def _posterior(self, model: BaseModel) -> Posterior:
        if self._conjugate:
            return conjugate.update(model, self._data, self._fit, thorough=self._thorough)
        return trapezoid.integrate(
            model, self._data, self._tolerance, self._fit, fine=True, thorough=self._thorough
        )
