"""The unnormalised log posterior in unconstrained coordinates, and its mode."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.sample import Sample
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.starts import first_start, searched_start, summarise
from jaxlife.models.model import Model, log_prior_kernel
from jaxlife.models.sample_likelihood import Likelihood
from jaxlife.numerics.derivatives import Point
from jaxlife.numerics.maximise import survey
from jaxlife.numerics.newton import Maximum, newton
from jaxlife.numerics.records import Record, static


class LogPosterior(Record):
    """ln(likelihood × prior) as a function of x, whose entries may be arrays that broadcast together.

    With `jacobian` it is the log density of x; without, that of the parameters, written in x.
    """

    model: Model
    likelihood: Likelihood
    coordinates: Coordinates
    jacobian: bool = static()

    @classmethod
    def of(
        cls, model: Model, sample: Sample, names: tuple[str, ...] | None = None, *, jacobian: bool = True
    ) -> "LogPosterior":
        """`names` orders the free parameters, if not as the family does."""
        coordinates = Coordinates.of(model, names, bounded=True)
        return cls(model, Likelihood.of(model.family, sample), coordinates, jacobian)

    def __call__(self, x: Point) -> Array:
        params = self.coordinates.params(x)
        value = self.likelihood(params) + log_prior_kernel(self.model, params)
        return value + self.coordinates.log_jacobian(x) if self.jacobian else value


def find_mode(density: LogPosterior, fit: Fit | None = None, *, thorough: bool = True) -> Maximum:
    """The posterior mode, from the MLE if that is known.

    If `thorough`, a failed search is tried from elsewhere.
    """
    return _find_mode(density, fit, len(density.coordinates.names) > 2 if thorough else None)


@jax.jit
def _find_mode(density: LogPosterior, fit: Fit | None, always: bool | None) -> Maximum:
    coordinates, summary = density.coordinates, summarise(density.likelihood.sample)
    guess = first_start(density.model.family, coordinates, density, summary)
    start = guess if fit is None else jnp.where(fit.status.has_value, coordinates.position(fit.params), guess)
    if always is None:
        return newton(density, start, coordinates.linear)
    starts = jnp.array([start, guess, searched_start(coordinates, density, summary)])
    return survey(density, starts, coordinates.linear, always)[0]
