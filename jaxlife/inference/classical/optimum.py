"""The result of maximising a likelihood, and the estimates that follow from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel
from jaxlife.core.ranges import Params, Range
from jaxlife.core.status import OK, Estimate, Status, check_single
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.linear import length
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target, given_data, unless_constant


class Ending(NamedTuple):
    """What a search saw, from which an irregular result is explained."""

    # Where it stopped, even if there is no estimate.
    params: Params
    limits: dict[str, tuple[Any, Any]]
    # Whether a free parameter sets an end at which the density rises too steeply for the usual theory.
    sharp: Any
    # The value at the next best maximum.
    rival: Any


class Optimum(Record):
    """What a search for the maximum gives. `Fit` describes it, and adds the intervals."""

    model: BaseModel
    sample: Any
    params: dict[str, Array]
    status: Status
    log_likelihood: Array
    highest: Array
    # A square root of the covariance, a row to each free parameter. The covariance itself may overflow.
    _spread: Array
    # Whether a parameter lies at a limit that the data set, where no large-sample theory holds.
    _at_limit: Any
    # Whether it is the product of spacings that was maximised.
    _spaced: bool = static(default=False)
    _ending: Any = None
    # The distance that was minimised instead, if any. Its curvature gives no standard errors.
    _distance: str | None = static(default=None)

    @property
    def method(self) -> str:
        return self._distance or ("spacings" if self._spaced else "mle")

    def _need_likelihood(self, wanted_by: Any) -> None:
        if self._distance:
            raise InputError(
                f"{wanted_by} needs a likelihood or standard errors, and {self._distance} has neither; "
                "use the interval bootstrap"
            )

    @property
    def covariance(self) -> Array:
        """The inverse of the observed information, in the order of `model.free`."""
        return (self._spread[..., :, None, :] * self._spread[..., None, :, :]).sum(-1)

    @property
    def aic(self) -> Array:
        """2·k − 2·ln L, for k free parameters."""
        return 2 * len(self.model.free) - 2 * self.log_likelihood

    @property
    def aicc(self) -> Array:
        """AIC + 2·k·(k + 1) / (n − k − 1), for n units, censored ones included; NaN unless n > k + 1."""
        k = len(self.model.free)
        spare = self._n - k - 1
        return self.aic + 2 * k * (k + 1) / xp.where(spare > 0, spare, np.nan)

    @property
    def bic(self) -> Array:
        """k·ln n − 2·ln L, for n units, censored ones included."""
        return len(self.model.free) * xp.log(self._n) - 2 * self.log_likelihood

    @property
    def _n(self) -> Any:
        return self.model.source.units(self.sample)

    @property
    def _irregular(self) -> Status:
        return Status.when(self._at_limit, "invalid") | Status.when(self._sharp, "inaccurate")

    @property
    def _sharp(self) -> Any:
        return np.False_ if self._ending is None else self._ending.sharp & self.status.has_value

    @property
    def _ends(self) -> dict[str, Range]:
        """What is open to each free parameter that has ends of its own, or from the data."""
        limits, ranges = {} if self._ending is None else self._ending.limits, self.model.source.ranges
        allowed = {name: ranges[name].within(*limits.get(name, (None, None))) for name in self.model.free}
        return {name: one for name, one in allowed.items() if not one.is_open}

    @public
    def estimate(self, target: Any) -> Estimate:
        r"""The target at the estimated parameters, with its standard error by the delta method.

        With $V$ for the `covariance`, the standard error of a target $g$ is
        $\sqrt{\nabla g^\top V \, \nabla g}$. The estimate of a prediction is its median at the fitted
        parameters, with no standard error.

        Args:
            target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
                parameters.

        Returns:
            An `Estimate`. Its `se` is NaN after `minimum_distance`.

        Raises:
            InputError: If the target is unknown or fixed, or the fit is a batch that came out of `vmap`.

        Examples:
            >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
            >>> fit.estimate("mean")
            Estimate(value=2, se=1.41421, status=ok)
        """
        check_single(self.status)
        target = given_data(target, self.model, self.sample)
        # The error of a median would say nothing of how far the failure itself may lie from it.
        value, se = (target(self.params), np.nan) if target.is_random else with_error(self, target)
        status = self.status | accuracy(self, target)
        return unless_constant(target, lambda: Estimate.of(value, status, se), Estimate)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={self.params[name]}" for name in self.model.source.parameters)
        return f"Fit({self.model.source.name}: {values}, status={self.status})"


def with_error(fit: Optimum, target: Target, unbounded: bool = False) -> tuple[Array, Array]:
    """A target at the estimate, on its `unbounded` scale if so asked, and its standard error."""
    if target.is_integral:
        return _integral_with_error(fit, target, unbounded)[:2]
    return _with_error(target, fit.params, fit._spread, free=fit.model.free, unbounded=unbounded)


def accuracy(fit: Optimum, target: Target) -> Status:
    """Whether any integral in a target is accurate at the estimate."""
    return _integral_with_error(fit, target, True)[2] if target.is_integral else OK


def _integral_with_error(fit: Optimum, target: Target, unbounded: bool) -> tuple[Array, Array, Status]:
    """An integral is slow to compile, so one program serves both scales and the check."""
    found, se = _checked_with_error(target, fit.params, fit._spread, free=fit.model.free)
    if unbounded or not target.logged:
        return found.value, se, found.status()
    return xp.exp(found.value), xp.exp(found.value) * se, found.status()


@program("a standard error")
def _checked_with_error(target: Target, params: Params, spread: Array, *, free: tuple[str, ...]) -> Any:
    found, slopes = _with_slopes(target.checked, params, spread, free)
    return found, length(slopes.value)


def _with_slopes(
    function: Callable[[Params], Any], params: Params, spread: Array, free: tuple[str, ...]
) -> Any:
    """A function of the parameters, and its slope along each column of `spread`."""
    of_free = lambda *values: function({**params, **dict(zip(free, values, strict=True))})
    along = lambda column: jax.jvp(of_free, tuple(params[name] for name in free), tuple(column))
    return jax.vmap(along, in_axes=1, out_axes=(None, 0))(spread)


@program("a standard error")
def _with_error(
    target: Target, params: Params, spread: Array, *, free: tuple[str, ...], unbounded: bool
) -> tuple[Array, Array]:
    value, slopes = _with_slopes(target.unbounded if unbounded else target, params, spread, free)
    return value, length(slopes)
