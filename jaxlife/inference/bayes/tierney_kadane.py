"""Tierney and Kadane's (1986) ratio of two Laplace approximations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import InCoordinates
from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel, bind, checked_data
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Params
from jaxlife.core.status import Estimate, Status
from jaxlife.inference.bayes.density import LogPosterior, find_mode, start_of_mode
from jaxlife.inference.bayes.edges import Bulk
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import status_of
from jaxlife.losses import Loss
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.control import each, map_alike
from jaxlife.numerics.derivatives import Function, Point, Sum, derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root, length, times
from jaxlife.numerics.newton import MAX_STEPS, Polish, newton_with_hessian
from jaxlife.numerics.records import Record
from jaxlife.targets import Target, Tilt

SPACES = ("own", "unconstrained")
# A tilt that moves the mode by fewer standard deviations than this would be lost in rounding.
_LEAST_TILT = 1e-5
# The determinant moves with the mode. So a tilted mode is found to this share of its distance from the
# posterior's, and the posterior's to this many standard deviations, which even the faintest tilt cannot feel.
_WITHIN, _ROUNDING = 1e-9, 1e-14
# A tilted search starts beside the mode, and seldom ends well if it takes longer than this. A batch waits for
# its slowest member, so only a wide search goes on.
_TILTED_STEPS = 20


@public
def tierney_kadane(
    model: BaseModel,
    sample: Any,
    *,
    space: str = "own",
    likelihood: str = ORDINARY,
    fit: Optimum | None = None,
) -> Posterior:
    r"""Tierney and Kadane's (1986) approximation to the posterior, a ratio of two Laplace approximations.

    For a positive function $u$ of the parameters,

    $$
    E u \approx \sqrt{\frac{\det \Sigma^*}{\det \Sigma}} \, \exp\left(L^*(\theta^*) - L(\theta)\right).
    $$

    Here $L$ is the log posterior, $\theta$ its mode and $\Sigma$ the inverse of $-L''$ there. The starred
    quantities are those of $L + \ln u$. The derivatives are automatic, and the formula is applied to each
    expectation that the loss needs. The mean of a target $g$ that may be negative is the slope at 0 of
    $\ln E e^{s g}$ (Tierney, Kass and Kadane, 1989).

    It is often nearer than `lindley`, and a positive mean stays positive. The error is of order $1/n^2$, but
    has no estimate of its own: `ok` means that the formula could be evaluated and stayed in range, not that
    it is near the truth. Where either maximum is not interior, the status is `boundary`. A target of your own
    with a step or a kink is `inaccurate`, as `jl.targets.custom` explains.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        space: `"own"` for the family's own parameters, or `"unconstrained"` for their logarithms, and logits
            under a bounded prior. Use the second where a bounded prior puts the mode on its edge.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves the losses that need only moments. It has no intervals or densities, and
            refuses `absolute` and a loss of your own.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, or `space` or `likelihood` is unknown.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> print(f"{jl.tierney_kadane(model, sample).estimate('shape').value:.4f}")
        2.0362
    """
    if space not in SPACES:
        raise unknown("space", space, SPACES)
    method = lambda data, fit: expand(model, data, space, fit, "wide")
    return posterior_from(likelihood, model, checked_data("tierney_kadane", model, sample), fit, method)


def expand(model: BaseModel, sample: Any, space: str, fit: Optimum | None, search: str) -> Posterior:
    density = LogPosterior.of(model, bind(model, sample), jacobian=space == "unconstrained")
    if search == "quick":
        peak = _laplace(density, density, start_of_mode(density, fit), MAX_STEPS, Polish(_ROUNDING))
    else:
        mode = find_mode(density, fit)
        peak = _laplace(density, density, mode.x, 0, Polish(_ROUNDING, mode.converged))
        peak = peak._replace(status=status_of(mode))
    steps = MAX_STEPS if search == "wide" else _TILTED_STEPS
    return TierneyKadane(model, sample, peak.status, fit, density, peak, steps)


class _Peak(NamedTuple):
    x: Array
    root: Array
    log_integral: Array
    status: Status


@hosted
def _laplace(
    density: LogPosterior, log_integrand: Function, start: Array, max_steps: Array | int, polish: Polish
) -> _Peak:
    """Laplace's approximation to the log of an integral, but for a constant."""
    linear = density.coordinates.linear
    mode, hessian = newton_with_hessian(log_integrand, start, linear, None, max_steps, polish=polish)
    root = inverse_root(-hessian)
    log_integral = mode.value + sum(log(root[i, i]) for i in range(len(root)))
    # At a mode, the Hessian in the family's own parameters differs from that in x by the Jacobian alone.
    if not density.jacobian:
        log_integral = log_integral + density.coordinates.log_jacobian(mode.x)
    return _Peak(mode.x, root, log_integral, status_of(mode))


class _Magnified(Record):
    """gain·(function − offset)."""

    function: Function
    gain: Any
    offset: Any

    def __call__(self, x: Point) -> Array:
        return self.gain * (self.function(x) - self.offset)


class TierneyKadane(Posterior):
    _method = "tierney_kadane"
    _log_posterior: LogPosterior
    _peak: _Peak
    _max_steps: Array | int
    # The log moments that the next loss will ask for, where they have been found already.
    _found: list[Estimate] | None = None

    def _estimates(self, asks: list[tuple[Target, Loss]]) -> list[Estimate]:
        """A search is slow to compile, so in a trace one copy finds the moments of every loss in turn."""
        if not tracing():
            return super()._estimates(asks)
        # The mean of a signed target is no log moment, and a random target's moments are integrals.
        wanted = [
            () if target.range.signed or target.is_random else loss.first_moments() for target, loss in asks
        ]
        jobs = [(ask[0], moment) for ask, moments in zip(asks, wanted, strict=True) for moment in moments]
        if len({jax.tree.structure(moment) for _, moment in jobs}) > 1:
            jobs = [(target, moment.dense) for target, moment in jobs]
        found = iter(map_alike(self._tilted, jobs, in_turn=True))
        answer = lambda target, loss, known: self.replace(_found=list(known)).estimate(target, loss)
        given = [[next(found) for _ in moments] for moments in wanted]
        return map_alike(answer, [(*ask, known) for ask, known in zip(asks, given, strict=True)])

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        return self._found.pop(0) if self._found else self._tilted(target, moment)

    @hosted
    def _tilted(self, target: Target, moment: Moment) -> Estimate:
        tilt, at_mode, push = self._at_mode(Tilt.shared(target, moment))
        # A faint tilt is magnified, and the result is scaled back by its first two cumulants.
        size = length(push)
        gain = xp.where(size > 0, xp.maximum(_LEAST_TILT / size, 1.0), 1.0)
        found = self._log_ratio(_Magnified(tilt, gain, at_mode), push)
        return Estimate.of(at_mode + found.value / gain - (gain - 1) * size**2 / 2, found.status)

    @hosted
    def _real_mean(self, target: Target) -> Estimate:
        g, at_mode, push = self._at_mode(target)
        s = 10 * _LEAST_TILT / xp.where(length(push) > 0, length(push), 1.0)
        found = each(
            lambda s: self._log_ratio(_Magnified(g, s, at_mode), push), xp.array([s, -s]), in_turn=False
        )
        return Estimate.of(
            at_mode + (found.value[0] - found.value[1]) / (2 * s), Status(found.status.code.max())
        )

    def _bulk(self) -> Bulk:
        return Bulk(self._log_posterior.coordinates, self._peak.x, self._peak.root)

    def _at_mode(self, function: Callable[[Params], Array]) -> tuple[Function, Array, Array]:
        """A function of the parameters as one of x, its value at the mode, and its standardised slopes."""
        in_x = InCoordinates(function, self._log_posterior.coordinates)
        # On the host, the program that the tilted search needs serves here too.
        value, gradient, *_ = derivatives(_Magnified(in_x, 1.0, 0.0), self._peak.x, 1 if tracing() else 2)
        return in_x, value, times(self._peak.root.T, gradient)

    def _log_ratio(self, tilt: _Magnified, push: Array) -> Estimate:
        """ln E exp(tilt)."""
        density, peak, push = self._log_posterior, self._peak, tilt.gain * push
        size = xp.sqrt(times(push, push))
        start = peak.x + times(peak.root, push / xp.maximum(size, 1.0))
        steps = xp.where(peak.status.has_value, self._max_steps, 0)
        top = _laplace(density, Sum((density, tilt)), start, steps, Polish(_WITHIN * xp.minimum(size, 1.0)))
        status = Status(xp.where(peak.status.has_value, top.status.code, peak.status.code))
        return Estimate.of(top.log_integral - peak.log_integral, status)
