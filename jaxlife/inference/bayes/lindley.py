"""Lindley's (1980) approximation, about the MLE, in the family's own parameters."""

from typing import Any

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import Coordinates, LogPrior, Steps
from jaxlife.core.model import BaseModel, bind, checked_data, in_support
from jaxlife.core.moments import Moment
from jaxlife.core.status import Estimate, Status
from jaxlife.inference.bayes.edges import Bulk
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import maximise
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.elementary import log1p
from jaxlife.numerics.linear import inner, inverse_root, square, times
from jaxlife.targets import Target, Tilt


@public
def lindley(
    model: BaseModel, sample: Any, *, likelihood: str = ORDINARY, fit: Optimum | None = None
) -> Posterior:
    r"""Lindley's (1980) approximation to the posterior, an expansion about the MLE.

    For a function $u$ of the family's own parameters,

    $$
    E u \approx u + \frac{1}{2} \sum_{ij} (u_{ij} + 2 u_i \rho_j) \, \sigma_{ij} + \frac{1}{2} \sum_{ijkl}
    L_{ijk} \, \sigma_{ij} \, \sigma_{kl} \, u_l,
    $$

    all at the MLE. Here $L$ is the log-likelihood, $\sigma$ the inverse of $-L_{ij}$ and $\rho$ the log
    prior, and a subscript on $u$, $L$ or $\rho$ is a derivative. The derivatives are automatic, and the
    formula is applied to each expectation that the loss needs.

    It is the fastest Bayes method. The error is of order $1/n^2$, but has no estimate of its own: `ok` means
    that the formula could be evaluated and stayed in range, not that it is near the truth. The status is
    `invalid` if the MLE lies outside the prior's support, or an estimate leaves its range. A target of your
    own with a step or a kink is `inaccurate`, as `jl.targets.custom` explains.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place,
            and expand about its maximum.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves the losses that need only moments. It has no intervals or densities, and
            refuses `absolute` and a loss of your own.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, or `likelihood` is unknown.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> print(f"{jl.lindley(model, sample).estimate('shape').value:.4f}")
        2.0357
    """
    sample = checked_data("lindley", model, sample)
    method = lambda data, fit: expand_about(model, data, fit or maximise(model, data))
    return posterior_from(likelihood, model, sample, fit, method)


class Lindley(Posterior):
    """E u ≈ u + Σ u_i·shift_i + ½·Σ u_ij·σ_ij."""

    _method = "lindley"
    _fit: Optimum
    _steps: Steps
    _sigma: Array
    _shift: Array

    @hosted
    def _real_mean(self, target: Target) -> Estimate:
        u, u_i, u_ij = self._steps.derivatives(target, 2)
        return Estimate.of(u + times(u_i, self._shift) + inner(u_ij, self._sigma) / 2, self.status)

    _mean = _real_mean

    def _bulk(self) -> Bulk:
        model, ranges = self.model, self.model.source.ranges
        coordinates = Coordinates(model.free, tuple(ranges[name] for name in model.free), model.fixed)
        x = coordinates.position(self._fit.params)
        return Bulk(coordinates, x, xp.exp(-xp.array(coordinates.log_slopes(x)))[:, None] * self._fit._spread)

    @hosted
    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        # The same formula for u = exp(v), divided through by u, which may overflow.
        v, v_i, v_ij = self._steps.derivatives(Tilt.shared(target, moment), 2)
        correction = times(v_i, self._shift) + inner(v_ij + v_i * v_i[:, None], self._sigma) / 2
        return Estimate.of(v + log1p(correction), self.status)


@hosted
def expand_about(model: BaseModel, sample: Any, fit: Optimum) -> Lindley:
    # In steps of each parameter's own size the formula is unchanged, and no derivative overflows.
    likelihood = bind(model, sample)
    steps = Steps.natural(model, fit.params, likelihood)
    _, _, l_ij, l_ijk = steps.derivatives(likelihood.to_order(3), 3)
    rho, rho_i = steps.derivatives(LogPrior(model), 1)
    sigma = square(inverse_root(-l_ij))
    shift = times(sigma, rho_i + inner(l_ijk, sigma) / 2)
    allowed = in_support(model, fit.params) & xp.isfinite(rho)
    return Lindley(
        model,
        sample,
        fit.status | fit._irregular | Status.when(~allowed, "invalid"),
        fit,
        steps,
        sigma,
        shift,
    )
