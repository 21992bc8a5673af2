"""The unnormalised log posterior in unconstrained coordinates, its mode, and any gamma conditional."""

import jax.numpy as jnp
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.model import BaseModel, Factor, Likelihood, log_prior_kernel
from jaxlife.core.ranges import POSITIVE, Params
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.starts import first_start, searched_start
from jaxlife.numerics.arrays import tracing
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.derivatives import Point
from jaxlife.numerics.maximise import best_maximum
from jaxlife.numerics.newton import Maximum, newton
from jaxlife.numerics.records import Record, static


class LogPosterior(Record):
    """ln(likelihood × prior) as a function of x, whose entries may be arrays that broadcast together.

    With `jacobian` it is the log density of x; without, that of the parameters, written in x.
    """

    model: BaseModel
    likelihood: Likelihood
    coordinates: Coordinates
    jacobian: bool = static()

    @classmethod
    def of(
        cls,
        model: BaseModel,
        likelihood: Likelihood,
        names: tuple[str, ...] | None = None,
        *,
        jacobian: bool = True,
    ) -> "LogPosterior":
        """`names` orders the free parameters, if not as the model does."""
        return cls(model, likelihood, Coordinates.of(model, likelihood, names, bounded=True), jacobian)

    def __call__(self, x: Point) -> Array:
        params = self.coordinates.params(x)
        places = dict(zip(self.coordinates.names, zip(self.coordinates.axes, x, strict=True), strict=True))
        value = self.likelihood(params) + log_prior_kernel(self.model, params, places)
        return value + self.coordinates.log_jacobian(x) if self.jacobian else value

    @property
    def conjugate(self) -> Factor | None:
        """The free parameter whose conditional is a gamma or an inverse gamma, if there is one."""
        factor, model = self.likelihood.factor, self.model
        if (
            factor is None
            or factor.parameter in model.fixed
            or model.joint_prior is not None
            or model.source.has_order
        ):
            return None
        prior, whole = model.prior[factor.parameter], model.source.ranges[factor.parameter] == POSITIVE
        return (
            factor
            if whole and prior.is_plain and (prior.rate if factor.inverse else prior.scale) is None
            else None
        )

    def gamma_posterior(self, params: Params) -> tuple[Array, Array]:
        """The shape and rate of the `conjugate` parameter (or of its reciprocal), given the rest."""
        factor = self.conjugate
        assert factor is not None
        prior = self.model.prior[factor.parameter]
        weight, exposure, _ = self.likelihood.gamma_kernel({**params, factor.parameter: 1.0})
        lift = 1.0 + (0.0 if prior.exponent is None else prior.exponent)
        decay = prior.scale if factor.inverse else prior.rate
        return jnp.asarray(weight + (-lift if factor.inverse else lift)), exposure + (
            0.0 if decay is None else decay
        )


def find_mode(density: LogPosterior, fit: Optimum | None = None, *, thorough: bool = True) -> Maximum:
    """The posterior mode, from the MLE if that is known.

    If `thorough`, a failed search is tried from elsewhere.
    """
    always = len(density.coordinates.names) > 2 if thorough else None
    return _find_mode(density, start_of_mode(density, fit), always)


def start_of_mode(density: LogPosterior, fit: Optimum | None) -> Array:
    """The MLE if there is one, and otherwise a guess."""
    coordinates = density.coordinates
    guess = lambda: first_start(density.likelihood, coordinates, density)
    if fit is None or not (tracing() or fit.status.has_value):
        return guess()
    start = coordinates.position(fit.params)
    return jnp.where(fit.status.has_value, start, guess()) if tracing() else start


@hosted
def _find_mode(density: LogPosterior, start: Array, always: bool | None) -> Maximum:
    likelihood, coordinates = density.likelihood, density.coordinates
    if always is None:
        return newton(density, start, coordinates.linear)
    others = lambda: [one(likelihood, coordinates, density) for one in (first_start, searched_start)]
    return best_maximum(density, start, others, coordinates.linear, always)[0]
