"""The one interface behind which every Bayes method stands."""

from collections.abc import Callable
from dataclasses import field
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any, ClassVar

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import BaseModel, support
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Params
from jaxlife.core.spelling import number
from jaxlife.core.status import OK, Estimate, Interval, Status, check_single
from jaxlife.inference.bayes.edges import Bulk, has_edge, may_have_edge
from jaxlife.inference.bayes.minimiser import least_loss_at
from jaxlife.inference.classical.fit import ESTIMATORS
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.losses import Loss, as_loss
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.control import map_alike, when_needed
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target, Tilt, given_data, unless_constant

_WITH_DISTRIBUTION = "quadrature, conjugate, gibbs or nuts"


def equal_tailed() -> str:
    """The credible interval with the same posterior probability on each side."""
    return "equal_tailed"


def hpd() -> str:
    """The shortest credible interval."""
    return "hpd"


CREDIBLE_INTERVALS = {maker(): maker for maker in (equal_tailed, hpd)}


def check_loss(loss: Loss, target: Target, method: str, has_distribution: bool) -> None:
    """Refuse a loss that the method or the target cannot serve."""
    if loss.needs_distribution and not has_distribution:
        raise InputError(
            f"{method} gives only moments, so it cannot serve the loss {loss}; use {_WITH_DISTRIBUTION}"
        )
    if loss.anchor and loss.anchor not in ESTIMATORS:
        raise InputError(f"the loss {loss}: {unknown('estimator', loss.anchor, ESTIMATORS)}")
    if loss.needs_positive and target.range.signed:
        raise InputError(
            f"the loss {loss} needs a positive target, and {target} may be negative; use squared or linex"
        )


def _in_support(model: BaseModel, parameter: Target, value: Array) -> Array:
    ranges = {name: support(model, name) for name in model.free}
    low, high = (
        parameter({name: getattr(one, end) for name, one in ranges.items()}) for end in ("floor", "ceiling")
    )
    return (value >= low) & (value <= high)


class Posterior(Record):
    """A posterior distribution, as one Bayes method sees it.

    `lindley`, `tierney_kadane`, `quadrature`, `conjugate`, `e_bayes`, `gibbs` and `nuts` each return one. The
    first two give only estimates under losses that need moments. A sampler's posterior also holds its draws,
    which `gibbs` describes.

    None of them runs the tail probe, which costs more than most estimates, so call `existence` to learn
    whether the posterior is proper and an estimate finite. Call the methods inside the function that `vmap`
    maps, since they serve one posterior and not a batch. A posterior can be pickled, as a `Fit` can.

    Attributes:
        model: The `Model`.
        sample: The data.
        status: The `Status` of the method as a whole, which every estimate and interval inherits.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> posterior
        Posterior(conjugate, Model(exponential, rate ~ log_uniform), status=ok)
    """

    _method: ClassVar[str]
    _has_distribution: ClassVar[bool] = False
    _exact: ClassVar[bool] = False
    # Whether each interval or density takes so long that a figure does without them.
    _is_slow: ClassVar[bool] = False

    model: BaseModel
    sample: Any
    status: Status
    # The maximum of the likelihood, where it is already known.
    _fit: Optimum | None
    # The fits that balanced losses lean to, by their methods, where they are already known.
    _anchors: dict[str, Any] | None = field(default=None, kw_only=True)
    # Whether the product of spacings stands in the likelihood's place.
    _spaced: bool = static(default=False, kw_only=True)

    @public
    def estimate(self, target: Any, loss: Any = "squared") -> Estimate:
        r"""The Bayes estimate of a target under a loss.

        $$
        \hat g = \arg\min_d \, E \, L(d, g)
        $$

        Args:
            target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
                parameters.
            loss: One of `jl.losses` or its spelling, or a function of the estimate and the target.

        Returns:
            An `Estimate`. For a sampler its `se` is the Monte Carlo error, by a jackknife over 32 blocks of
                consecutive draws; otherwise it is NaN.

        Raises:
            InputError: If the target or the loss is unknown, the loss divides by a target that may be
                negative, or it needs the whole distribution and the method gives only moments.

        Examples:
            >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
            >>> print(f"{posterior.estimate('rate', 'linex(2)').value:.4f}")
            0.4315
        """
        check_single(self.status)
        target, loss = given_data(target, self.model, self.sample), as_loss(loss)
        check_loss(loss, target, self._method, self._has_distribution)
        found = unless_constant(target, lambda: self._estimate(target, loss), Estimate)
        if target.constant is None or loss.own is None:
            return found
        constant, value = target.constant
        # A user's loss need not be least at d = g.
        return when_needed(constant, lambda: least_loss_at(value, loss=loss.own), found)

    def _estimates(self, asks: list[tuple[Target, Loss]]) -> list[Estimate]:
        return map_alike(self.estimate, asks)

    def _estimate(self, target: Target, loss: Loss) -> Estimate:
        belief: Any = SimpleNamespace(
            # A random target has no one value at given parameters, so no method's shortcut applies to it.
            mean=partial(Posterior._mean, self, target) if target.is_random else partial(self._mean, target),
            log_moment=partial(self._log_moment, target),
            quantile=partial(self._quantile, target),
            minimiser=partial(self._minimiser, target),
            anchor=lambda name: self._anchors_for(loss)[name].estimate(target),
        )
        found = loss.rule(belief)
        allowed = target.range.allows(found.value)
        # An expansion can leave the prior's support. A balanced loss may, since it leans to the MLE.
        if target.is_parameter and not self._has_distribution and not loss.anchor:
            allowed = allowed & _in_support(self.model, target, found.value)
        status = self.status | found.status | Status.when(~allowed, "invalid")
        if not self._has_distribution and may_have_edge(target):
            status |= Status.when(has_edge(target, self._bulk()), "inaccurate")
        if not self._has_distribution and target.is_costly:
            moments = loss.moments(found.value) if target.is_random else (Moment(),)
            status |= self._accuracy([Tilt.shared(target, moment) for moment in moments])
        return Estimate.of(found.value, status)

    def _anchors_for(self, loss: Loss) -> dict[str, Optimum]:
        """The fit that a loss leans to, if any, by its method."""
        if (name := loss.anchor) is None:
            return {}
        known = ({self._fit.method: self._fit} if self._fit else {}) | (self._anchors or {})
        return {name: known.get(name) or ESTIMATORS[name](self.model, self.sample)}

    def _accuracy(self, tilts: list[Tilt]) -> Status:
        """Whether the integrals that an expansion differentiates are accurate where it is made."""
        bulk = self._bulk()
        params = bulk.coordinates.params(tuple(bulk.centre))
        return reduce(Status.__or__, [tilt.checked(params).status() for tilt in tilts], OK)

    @public
    def interval(self, target: Any, kind: str = "equal_tailed", level: float = 0.95) -> Interval:
        """A credible interval for a target, or a prediction interval for a failure to come.

        Args:
            target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
                parameters.
            kind: `"equal_tailed"` leaves the same probability on each side. `"hpd"` is the shortest interval,
                which is the region of highest density if the density has one mode. A sampler gives quantiles
                of its draws, or the shortest interval between two of them.
            level: The probability, between 0 and 1.

        Returns:
            An `Interval`.

        Raises:
            InputError: If the target or the kind is unknown, the level is out of range, or the method gives
                only moments.

        Examples:
            >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
            >>> interval = posterior.interval("rate", "equal_tailed", 0.9)
            >>> print(f"{interval.lower:.3f} {interval.upper:.3f}")
            0.136 1.049
        """
        check_single(self.status)
        target, level = (
            given_data(target, self.model, self.sample),
            number("interval", "level", level, "between 0 and 1"),
        )
        if kind not in CREDIBLE_INTERVALS:
            raise unknown("credible interval", kind, CREDIBLE_INTERVALS)
        if not self._has_distribution:
            raise self._only_moments()
        return unless_constant(target, lambda: self._interval(target, kind, level), Interval)

    def _interval(self, target: Target, kind: str, level: Any) -> Interval:
        if kind == "hpd":
            found = self._shortest(target, level)
            end = found.upper if target.is_random else found.lower
            never = Status.when(target.needs_failures & (end == xp.inf), "invalid")
            return Interval.of(found.lower, found.upper, self.status | found.status | never)
        lower, upper = (self._quantile(target, (1 + side * level) / 2) for side in (-1, 1))
        return Interval.of(lower.value, upper.value, self.status | lower.status | upper.status)

    @public
    def density(self, target: Any, values: Any) -> Array:
        """The marginal posterior density of a target.

        A sampler gives a Gaussian kernel estimate on the log or logit scale, which is zero outside the range
        of its draws.

        Args:
            target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
                parameters.
            values: A value of the target, or an array of them.

        Returns:
            An array of the shape of `values`. It is NaN if the status says that there is no posterior.

        Raises:
            InputError: If the target is unknown, or the method gives only moments.

        Examples:
            >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
            >>> print(np.round(posterior.density("rate", [0.5, 1.0]), 3))
            [1.344 0.268]
        """
        check_single(self.status)
        values = as_float(values)
        found = self._density(given_data(target, self.model, self.sample), values.ravel()).reshape(
            values.shape
        )
        return xp.where(self.status.has_value, found, xp.nan)

    def _mean(self, target: Target) -> Estimate:
        if target.range.signed:
            return self._real_mean(target)
        found = self._log_moment(target, Moment(power=1.0))
        return Estimate.of(xp.exp(found.value), found.status)

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        """ln E h(g)."""
        raise NotImplementedError

    def _real_mean(self, target: Target) -> Estimate:
        raise NotImplementedError

    def _bulk(self) -> Bulk:
        raise NotImplementedError

    def _quantile(self, target: Target, probability: Any) -> Estimate:
        raise self._only_moments()

    def _shortest(self, target: Target, level: Any) -> Interval:
        raise self._only_moments()

    def _density(self, target: Target, values: Array) -> Array:
        raise self._only_moments()

    def _minimiser(self, target: Target, loss: Callable[[Array, Array], Array]) -> Estimate:
        raise self._only_moments()

    def _points(self) -> tuple[Params, Array, Any]:
        """The parameters at some points, each point's probability, and how many draws they are worth."""
        raise InputError(f"{self._method} gives no joint region; use quadrature, gibbs or nuts")

    def _only_moments(self) -> InputError:
        return InputError(
            f"{self._method} gives only moments, not intervals or densities; use {_WITH_DISTRIBUTION}"
        )

    def __repr__(self) -> str:
        return f"Posterior({self._method}, {self.model}, status={self.status})"
