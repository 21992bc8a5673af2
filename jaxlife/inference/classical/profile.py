"""The profile likelihood of any target, and the intervals that follow from it.

No constraint is solved. The maximum of ln L − ½·k·(h − c)², where h is the target on its unbounded scale,
has the highest likelihood of all the points with its value of h. So it lies on the profile, whose slope there
is k·(h − c), and moving the aim c moves it along. For an interval, a logarithm or logit beyond ±20 is
compressed once more: the logit of a reliability that underflows is itself an exponential.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import Coordinates
from jaxlife.core.errors import InputError
from jaxlife.core.model import Likelihood
from jaxlife.core.ranges import Params
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.one_sided import or_one_sided
from jaxlife.inference.classical.optimum import Optimum, with_error
from jaxlife.inference.classical.search import criterion, searched_model, searched_params
from jaxlife.inference.classical.wald import normal_point
from jaxlife.numerics.arrays import as_float, tracing
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select
from jaxlife.numerics.derivatives import Point
from jaxlife.numerics.elementary import log
from jaxlife.numerics.newton import newton
from jaxlife.numerics.records import Record
from jaxlife.targets import Target, as_target

_STIFFNESS = 50.0
_MAX_AIMS = 60
_TOLERANCE = 1e-5
# Logarithms beyond the first are near the end of float64, and beyond the second past it.
_EDGE, _LAST = 600.0, 709.0
_KNEE = 20.0
_CURVE = np.linspace(-4.0, 4.0, 61)


class _Compressed(Record):
    """A target whose unbounded scale is the h of an interval."""

    target: Target
    is_integral: ClassVar[bool] = False

    def unbounded(self, params: Params) -> Array:
        y = self.target.far_reaching(params)
        return y if self.target.range.linear else _KNEE * _asinh(y / _KNEE)


def _asinh(y: Array) -> Array:
    """asinh, with derivatives that do not overflow."""
    large = jnp.abs(y) > 1e8
    return jnp.where(large, jnp.sign(y) * log(2 * jnp.abs(y)), jnp.arcsinh(jnp.where(large, 0.0, y)))


class _Point(NamedTuple):
    """A point of the profile: h less its estimate, the fall in ln L, and the slope of that fall in h."""

    x: Array
    shift: Array
    fall: Array
    slope: Array
    converged: Array
    # Whether the search found the maximum, or a plateau on the way to the boundary.
    trusted: Array
    # The largest logarithm of a parameter, in absolute value.
    extent: Array


class _Profile:
    """The profile of h(params) about a fit. It lives within one trace."""

    def __init__(self, fit: Optimum, h: Callable[[Params], Array], centre: Array, se: Array) -> None:
        (model, restate), likelihood = searched_model(fit.model), criterion(fit, fit.sample)
        coordinates = Coordinates.of(model, likelihood)
        self.linear = coordinates.linear
        self.x = coordinates.position(searched_params(fit))
        self.centre, self.se = centre, se
        self._log_likelihood = lambda x: _resolved(likelihood, coordinates.params(x))
        self._shift = lambda x: h(restate(coordinates.params(x))) - self.centre
        self._top = self._log_likelihood(self.x) if fit._spaced else fit.log_likelihood

    def point(self, aim: Array, start: Array, reach: Array) -> _Point:
        # A profile that has come a long `reach` is flat, and a stiff penalty would only slow the search.
        width = jnp.hypot(self.se, reach / 2) / np.sqrt(_STIFFNESS)

        def penalised(x: Point) -> Array:
            return self._log_likelihood(x) - ((self._shift(x) - aim) / width) ** 2 / 2

        found = newton(penalised, start, self.linear)
        shift = self._shift(found.x)
        fall = self._top - self._log_likelihood(found.x)
        extent = jnp.where(np.array(self.linear), 0.0, jnp.abs(found.x)).max()
        trusted = (found.converged | (found.escaped & (extent < _EDGE))) & jnp.isfinite(shift + fall)
        return _Point(found.x, shift, fall, (aim - shift) / width / width, found.converged, trusted, extent)


def _resolved(likelihood: Likelihood, params: Params) -> Array:
    return likelihood.resolved(params, likelihood(params))


class _Walk(NamedTuple):
    """The search for one end. Aims are distances from the estimate; `inner` and `outer` are a bracket."""

    start: Array
    aim: Array
    inner: Array
    outer: Array
    reach: Array
    end: Array
    # What was left to go at the last point, as a multiple of the distance that it had come.
    left: Array
    steps: Array


def _end(profile: _Profile, side: Array, z: Array, real: Array) -> Array:
    """The distance at which the fall is z²/2: infinite if it never is, and NaN if the search fails."""

    def advance(walk: _Walk) -> _Walk:
        point = profile.point(side * walk.aim, walk.start, walk.reach)
        distance, root = side * point.shift, jnp.sqrt(jnp.maximum(2 * point.fall, 1e-30))
        remaining = (z - root) * root / jnp.maximum(side * point.slope, 1e-300)
        inside = point.fall < z * z / 2
        inner, outer = jnp.where(inside, walk.aim, walk.inner), jnp.where(inside, walk.outer, walk.aim)
        aim = walk.aim * jnp.minimum(1 + remaining / distance, 2.0)
        sound = point.trusted & (aim > inner) & (aim < outer)
        aim = jnp.where(sound, aim, jnp.minimum((inner + outer) / 2, 2 * walk.aim))
        # The end is open if, at its present slope, the profile would not fall far enough within float64.
        far = jnp.where(real, distance > 1e6 * profile.se, distance > 10.0)
        reached, left = side * profile.centre + distance, remaining / distance
        level = far & (remaining > jnp.where(real, 1e3 * distance, 2 * _EDGE - jnp.minimum(reached, 0.0)))
        # From an estimate that is all but 0, the profile starts flat and steepens. That is no levelling off.
        level &= (left >= walk.left) | (left > 1e8)
        level |= (point.extent > _EDGE / 2) & (remaining > 3 * distance)
        beyond = reached > jnp.where(real, 1e150, _KNEE * np.arcsinh(_LAST / _KNEE))
        end = jnp.where(inside & (beyond | (level & point.trusted & jnp.isinf(outer))), jnp.inf, jnp.nan)
        arrived = point.trusted & (jnp.abs(root - z) < _TOLERANCE)
        end = jnp.where(arrived, distance + jnp.clip(remaining, -1e-3 * distance, 1e-3 * distance), end)
        start = jnp.where(inside & point.converged, point.x, walk.start)
        # Once there is a bracket the penalty must stay as it is, or the bracket would not hold.
        reach = jnp.where(jnp.isinf(outer), distance, walk.reach)
        return _Walk(start, aim, inner, outer, reach, end, left, walk.steps + 1)

    def going(walk: _Walk) -> Array:
        return (
            jnp.isnan(walk.end)
            & (walk.steps < _MAX_AIMS)
            & (walk.inner < walk.outer * (1 - 1e-9))
            & (walk.aim > 0)
        )

    first = jnp.where(real, z * profile.se, jnp.minimum(z * profile.se, 5.0 + jnp.abs(profile.centre)))
    zero = jnp.zeros(())
    walk = _Walk(
        profile.x, first, zero, zero + jnp.inf, zero, zero + jnp.nan, zero + jnp.inf, jnp.zeros((), int)
    )
    return lax.while_loop(going, advance, walk).end


def profile_intervals(fit: Optimum, targets: tuple[Target, ...], level: float) -> list[Interval]:
    """For each target, the values around its estimate at which 2·(ln L̂ − profile) ≤ z²."""
    return or_one_sided(lambda: _intervals(_padded(fit), targets, level), fit, targets, level)


def _padded(fit: Optimum) -> Optimum:
    return fit if tracing() else fit.replace(sample=fit.model.source.padded(fit.sample, "wide"))


@program("a profile interval")
def _intervals(fit: Optimum, targets: tuple[Target, ...], level: float) -> list[Interval]:
    scales: list[Any] = [_Compressed(target) for target in targets]
    branches = [scale.unbounded for scale in scales]
    real = jnp.array([target.range.linear for target in targets])
    measured = jnp.array([with_error(fit, target, unbounded=True) for target in scales])

    def end(task: Array) -> tuple[Array, Array]:
        index, side = task // 2, 2.0 * (task % 2) - 1.0
        profile = _Profile(fit, lambda params: lax.switch(index, branches, dict(params)), *measured[index])
        distance = _end(profile, side, normal_point(level), real[index])
        return profile.centre + side * distance, jnp.isfinite(profile.centre) & (profile.se > 1e-290)

    ends, defined = lax.map(end, jnp.arange(2 * len(targets)))
    intervals = []
    for target, pair, usable in zip(targets, ends.reshape(-1, 2), defined[::2], strict=True):
        status = fit.status | fit._irregular | Status.when(~usable, "invalid")
        status |= Status.when(usable & jnp.isnan(pair).any(), "not_converged")
        pair = pair if target.range.linear else _KNEE * jnp.sinh(pair / _KNEE)
        intervals.append(Interval.of(*target.range.value(pair), status))  # type: ignore[call-arg]
    return intervals


@public
def profile_likelihood(fit: Optimum, target: Any, values: Any = None) -> tuple[Array, Array]:
    r"""The profile log-likelihood of a target: at each of its values, the most that ln L can be.

    $$
    \ell(c) = \max \, \{\ln L(\theta) : g(\theta) = c\}
    $$

    For a `spacings` fit the curve is that of the log product, moved so that its top is `fit.log_likelihood`.

    Args:
        fit: A `Fit` from `mle` or `spacings`.
        target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
            parameters.
        values: A list of the target's values. By default there are 61, out to four standard errors on the
            scale of `log_wald`.

    Returns:
        Two arrays: the values, and the profile at each. It is NaN where the maximum is not found.

    Raises:
        InputError: If `fit` is not such a fit, the target is unknown or a prediction, or `values` is not
            a list of numbers.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> values, heights = jl.profile_likelihood(jl.mle(model, sample), "shape", [1.0, 2.0])
        >>> print(np.round(heights, 3))
        [-121.439 -113.739]
    """
    if not isinstance(fit, Optimum):
        raise InputError(f"profile_likelihood needs a Fit, as from jl.mle or jl.spacings, not {fit!r:.60}")
    fit._need_likelihood("profile_likelihood")
    if values is not None:
        values = as_float(values)
        if values.ndim != 1 or not values.size:
            raise InputError("profile_likelihood: values must be a list of numbers, such as [0.5, 1, 2]")
    return _curve(_padded(fit), as_target(target, fit.model), values)


@program("a profile")
def _curve(fit: Optimum, target: Target, values: Array | None) -> tuple[Array, Array]:
    profile = _Profile(fit, target.unbounded, *with_error(fit, target, unbounded=True))
    if values is None:
        shifts = profile.se * _CURVE
        values = target.range.value(profile.centre + shifts)
    else:
        shifts = target.range.straightened(values) - profile.centre

    def visit(starts: Array, shift: Array) -> tuple[Array, Array]:
        side = (shift > 0).astype(int)
        missed = lambda point: jnp.abs(point.shift - shift) > _TOLERANCE * jnp.hypot(profile.se, shift)

        def advance(state: tuple[_Point, Array, Array]) -> tuple[_Point, Array, Array]:
            last, (last_aim, aim), steps = state
            point = profile.point(aim, jnp.where(last.converged, last.x, starts[side]), shift)
            secant = jnp.fmax((aim - last_aim) / (point.shift - last.shift), 1.0)
            return point, jnp.array([aim, aim + jnp.minimum(secant, 1e6) * (shift - point.shift)]), steps + 1

        zero, no = jnp.zeros(()), jnp.zeros((), bool)
        first = (
            _Point(profile.x, zero + jnp.inf, zero, zero, no, no, zero),
            jnp.array([zero, shift]),
            jnp.zeros((), int),
        )
        point, _, _ = lax.while_loop(lambda state: missed(state[0]) & (state[2] < _MAX_AIMS), advance, first)
        fall = point.fall + point.slope * (shift - point.shift)
        starts = select(point.converged, starts.at[side].set(point.x), starts)
        return starts, jnp.where(point.trusted & ~missed(point), fall, jnp.nan)

    # Outwards from the estimate, so that each search starts from its neighbour's maximum.
    order = jnp.argsort(jnp.abs(shifts))
    _, falls = lax.scan(visit, jnp.array([profile.x, profile.x]), shifts[order])
    return values, fit.log_likelihood - jnp.zeros_like(falls).at[order].set(falls)
