"""The closed-form posterior of a parameter that enters the likelihood as a gamma kernel."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel, bind, checked_data
from jaxlife.core.moments import Moment
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature.trapezoid import integrate
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import log, log1p
from jaxlife.numerics.records import static
from jaxlife.numerics.special import log_gamma_ratio
from jaxlife.targets import Target


@public
def conjugate(model: BaseModel, sample: Any, *, fit: Optimum | None = None) -> Posterior:
    r"""The posterior in closed form, for one free parameter that enters the likelihood as a gamma kernel.

    $$
    L \propto x^A e^{-E x}, \quad x \sim \operatorname{Gamma}(a, b) \quad \Longrightarrow \quad x \mid
    \text{data} \sim \operatorname{Gamma}(a + A, \, b + E)
    $$

    The improper limits `log_uniform` and `flat` serve as priors too. All other parameters must be fixed, and
    $x$ is one of these:

    - The `power` of a family $F^{\mathrm{power}}$. The sample may have left censoring.
    - The `power` of a family $S^{\mathrm{power}}$, or the exponential's `rate`. The sample may have right
      censoring and left truncation.
    - The gamma's `rate` or the inverse Gaussian's `shape`, in a sample of failures alone.
    - 1 / `theta` of the generalized gamma type, with an `inverse_gamma` prior on `theta`, in a sample of
      failures alone.

    The parameter's moments are in closed form, and everything else is a one-dimensional integral.

    Args:
        model: A `Model` with one free parameter.
        sample: A `Sample`.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves every loss, credible intervals and densities.

    Raises:
        InputError: If the family, the free parameters, the censoring or the prior leave no conjugate
            posterior, as a hyperprior does. The message gives the reason, and `quadrature` serves all those
            cases.

    Examples:
        >>> model = jl.Model(jl.families.exponential, prior={"rate": jl.priors.gamma(2, 4)})
        >>> print(f"{jl.conjugate(model, jl.Sample.exact([1.0, 2.0, 3.0])).estimate('rate').value:.4f}")
        0.5000
    """
    return update(model, checked_data("conjugate", model, sample), fit, thorough=True)


def check(model: BaseModel, sample: Any) -> None:
    """Refuse what has no conjugate posterior, with the reason."""
    likelihood, family = (
        model.source.bind(jax.tree.map(lambda leaf: np.ones(np.shape(leaf)), sample)),
        model.source.name,
    )
    name, factor = likelihood.cheapest, likelihood.factor
    if name is None:
        reason = f"{family} has no parameter with a conjugate prior"
    elif model.free != (name,):
        reason = f"of {family}'s parameters, {name} alone must be free"
    elif factor is None:
        reason = f"this kind of censoring or truncation leaves no gamma kernel in {name}"
    elif model.prior[name].hyperpriors:
        reason = f"with its hyperpriors integrated out, the prior on {name} is not conjugate"
    elif LogPosterior.of(model, likelihood).conjugate is None:
        wanted = "inverse_gamma" if factor.inverse else "gamma"
        reason = f"the prior on {name} must be {wanted}, log_uniform or flat"
    else:
        return
    raise InputError(f"conjugate does not apply: {reason}; use quadrature")


def update(model: BaseModel, sample: Any, fit: Optimum | None, *, thorough: bool) -> Posterior:
    check(model, sample)
    density = LogPosterior.of(model, bind(model, sample))
    shape, rate = _gamma_posterior(density)
    status = Status.when((shape <= 0) | (rate <= 0), "improper")
    return Conjugate(model, sample, status, fit, shape, rate, density.conjugate.inverse, thorough)  # type: ignore[union-attr]


@program("a conjugate posterior")
def _gamma_posterior(density: LogPosterior) -> tuple[Array, Array]:
    return density.gamma_posterior(density.coordinates.params((jnp.zeros(()),)))


@program("a conjugate posterior")
def _gamma_moment(shape: Array, rate: Array, k: Any, c: Any) -> Estimate:
    """E x^k·exp(c·x) = Γ(shape + k) / Γ(shape) · rate^−k · (1 − c/rate)^−(shape + k)."""
    value = log_gamma_ratio(shape, k) - k * log(rate) - (shape + k) * log1p(-c / rate)
    return Estimate.of(value, Status.when((shape + k <= 0) | (c >= rate), "diverges"))


class Conjugate(Posterior):
    _method, _has_distribution, _exact = "conjugate", True, True
    _shape: Array
    _rate: Array
    _inverse: bool = static()
    _thorough: bool = static()

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        inverse = self._inverse
        with_x, against_x = (moment.inverse, moment.linear) if inverse else (moment.linear, moment.inverse)
        if not target.is_parameter or moment.other is not None:
            return self._by_integration("_log_moment", target, moment)
        if against_x is not None:
            # E exp(c/x) is a Bessel function for c < 0, and infinite for c > 0.
            found = self._by_integration("_log_moment", target, moment)
            return Estimate.of(found.value, found.status | Status.when(against_x > 0, "diverges"))
        power = 0.0 if moment.power is None else moment.power
        return _gamma_moment(
            self._shape, self._rate, -power if inverse else power, 0.0 if with_x is None else with_x
        )

    def _by_integration(self, hook: str, *arguments: Any) -> Any:
        posterior = integrate(self.model, self.sample, 1e-5, None, fine=True, thorough=self._thorough)
        found = getattr(posterior, hook)(*arguments)
        return found.replace(status=found.status | posterior.status) if hasattr(found, "status") else found

    def _real_mean(self, target: Target) -> Estimate:
        return self._by_integration("_real_mean", target)

    def _quantile(self, target: Target, probability: Any) -> Estimate:
        return self._by_integration("_quantile", target, probability)

    def _shortest(self, target: Target, level: Any) -> Interval:
        return self._by_integration("_shortest", target, level)

    def _density(self, target: Target, values: Array) -> Array:
        return self._by_integration("_density", target, values)

    def _minimiser(self, target: Target, loss: Any) -> Estimate:
        return self._by_integration("_minimiser", target, loss)
