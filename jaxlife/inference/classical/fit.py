"""The result of maximising a likelihood, and the estimates that follow from it."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.sample import Sample
from jaxlife.core.status import Estimate, Interval, Status, check_single
from jaxlife.families.family import Params
from jaxlife.models.model import Model
from jaxlife.numerics.linear import square, times
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target, as_target

if TYPE_CHECKING:
    from jaxlife.schemes import Scheme


class Fit(Record):
    """Estimates of all the parameters, fixed ones included; NaN where the `status` says that there are none.

    `log_likelihood` is the value at the estimate. `highest` is the highest value that the search met
    anywhere: if it is larger, the estimate is a local maximum that the boundary beats. (For `spacings` the
    excess is that of the log product of spacings.)
    """

    model: Model
    sample: Sample
    params: dict[str, Array]
    status: Status
    log_likelihood: Array
    highest: Array
    # A square root of the covariance, a row to each free parameter. The covariance itself may overflow.
    _spread: Array
    method: str = static(default="mle")

    @property
    def covariance(self) -> Array:
        """The inverse of the observed information, in the order of `model.free`."""
        return jnp.vectorize(square, signature="(i,j)->(i,i)")(self._spread)

    @property
    def aic(self) -> Array:
        """2·k − 2·ln L, for k free parameters."""
        return 2 * len(self.model.free) - 2 * self.log_likelihood

    @property
    def aicc(self) -> Array:
        """AIC + 2·k·(k + 1) / (n − k − 1), for n units, censored ones included; NaN unless n > k + 1."""
        k = len(self.model.free)
        spare = self.sample.n - k - 1
        return self.aic + 2 * k * (k + 1) / jnp.where(spare > 0, spare, jnp.nan)

    @property
    def bic(self) -> Array:
        """k·ln n − 2·ln L, for n units, censored ones included."""
        return len(self.model.free) * jnp.log(self.sample.n) - 2 * self.log_likelihood

    def estimate(self, target: Any) -> Estimate:
        """The target at the estimated parameters, with its standard error by the delta method."""
        check_single(self.status)
        return _estimate(self, as_target(target, self.model))

    def interval(
        self,
        target: Any,
        kind: Any = "log_wald",
        level: float = 0.95,
        *,
        key: Array | None = None,
        scheme: "Scheme | None" = None,
    ) -> Interval:
        """A confidence interval: `wald`, `log_wald`, `profile`, `bootstrap` or `bootstrap_t`.

        The bootstraps need a `key`. They and the expected information follow the `scheme`, if one is given.

        >>> fit = jl.mle(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
        >>> interval = fit.interval("power", "log_wald")
        >>> print(f"{interval.lower:.2f} {interval.upper:.2f}")
        2.47 11.30
        """
        from jaxlife.inference.classical.intervals import confidence_intervals  # which builds on this module

        check_single(self.status)
        return confidence_intervals(kind, self, [target], level, key=key, scheme=scheme)[0]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={self.params[name]}" for name in self.model.family.parameters)
        return f"Fit({self.model.family.name}: {values}, status={self.status})"


def with_error(fit: Fit, function: Callable[[Params], Array]) -> tuple[Array, Array]:
    """A function of the parameters at the estimate, and its standard error."""
    free = {name: fit.params[name] for name in fit.model.free}

    def along(column: Array) -> tuple[Array, Array]:
        return jax.jvp(
            lambda free: function({**fit.params, **free}), (free,), (dict(zip(free, column, strict=True)),)
        )

    value, slopes = jax.vmap(along, in_axes=1, out_axes=(None, 0))(fit._spread)
    largest = jnp.maximum(jnp.abs(slopes).max(), 1e-300)
    return value, largest * jnp.sqrt(times(slopes / largest, slopes / largest))


@jax.jit
def _estimate(fit: Fit, target: Target) -> Estimate:
    value, se = with_error(fit, partial(target.value, fit.model.family))
    return Estimate.of(value, fit.status, se)


def fit_warning(fit: Fit) -> str | None:
    """Why one fit has no estimate, or that the boundary beats it, in a sentence."""
    criterion = "likelihood" if fit.method == "mle" else "product of spacings"
    if fit.status == "boundary":
        if fit.sample.right is not None and fit.sample.right.units == fit.sample.n:
            return f"no unit failed, so the {criterion} has no maximum; use Bayes with a proper prior"
        return (
            f"the {criterion} has no interior maximum: it is level or still rising as a parameter "
            "goes to 0 or infinity; fix a parameter or choose a simpler family"
        )
    if fit.status == "not_converged":
        return "the search for a maximum did not converge; fix a parameter or choose another family"
    excess = float(fit.highest - fit.log_likelihood)
    if excess > 1e-6 + 1e-11 * abs(float(fit.log_likelihood)):
        return f"a local maximum: towards the boundary the log {criterion} is higher by {excess:.3g} or more"
    return None
