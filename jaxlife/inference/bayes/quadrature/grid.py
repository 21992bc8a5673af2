"""A grid that follows a posterior: each line is centred and scaled on the conditional density along it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.model import BaseModel, bind
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.derivatives import derivatives
from jaxlife.numerics.elementary import expm1, log
from jaxlife.numerics.grids import Rule, marginal, normalised
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.newton import newton

_FINE_NODES = {1: 257, 2: 193, 3: 81, 4: 37}
_FEWEST_NODES = 29
# Nodes times rows: the most to evaluate in all, and the most at once.
_WORK, _AT_ONCE = 4e8, 2e7
# On a logarithmic axis, a density wider than this is a plateau, whose cliffs need the nodes closer.
_WIDEST = 2.0
_LINE_STEPS = 60
# The bulk of a grid: its reach in standard deviations, and the least log mass of a node in it.
_BULK, _SLIGHT = 30.0, -28.0
_FEWEST_THINNED = 80


class Grid(NamedTuple):
    """The parameters at the nodes, which broadcast together, and each node's share of the integral."""

    params: dict[str, Array]
    mass: Array
    log_mass: Array
    log_total: Array

    def where_above(self, least: float) -> dict[str, Any]:
        """The parameters; on the host NaN where the log mass is below `least`, to spare an integral there."""
        if tracing():
            return self.params
        return {name: np.where(self.log_mass > least, value, np.nan) for name, value in self.params.items()}

    def thinned(self, rule: Rule, fine: bool) -> tuple["Grid", Rule]:
        """The bulk alone, and of a `fine` grid every second node. Its rule serves only to judge errors."""
        grid = self
        if fine and rule.nodes > _FEWEST_THINNED:
            # A rule of two passes has been cut down to the bulk already.
            z = rule.core * np.sinh(np.linspace(*rule.span, rule.nodes) / rule.core)
            cut = int((z < -_BULK).sum()) if rule.passes == 1 else 0
            kept = slice(cut, rule.nodes - cut, 2)
            some = lambda array: array[tuple(kept if size > 1 else slice(None) for size in np.shape(array))]
            grid = jax.tree.map(lambda array: some(xp.asarray(array)), self)
            rule = rule._replace(nodes=len(grid.mass))
        mass, log_share = normalised(log_mass := xp.where(grid.log_mass > _SLIGHT, grid.log_mass, -np.inf))
        return Grid(grid.params, mass, log_mass - log_share, grid.log_total), rule


def on_axes(model: BaseModel, sample: Any) -> LogPosterior:
    """The density with its cheapest parameter last, so that a line shares its sums over the data."""
    likelihood = bind(model, sample, "tight" if len(model.free) > 2 else None)
    return LogPosterior.of(
        model, likelihood, tuple(sorted(model.free, key=lambda name: name == likelihood.cheapest))
    )


def choose_rule(density: LogPosterior, fine: bool) -> tuple[Rule, bool]:
    """The rule for a model and sample, and whether its lines must follow the conditional modes.

    The coarse rules serve the moments of a posterior that is not far from normal, at a small part of the
    cost.
    """
    size, rows = len(density.coordinates.names), density.likelihood.size
    if size == 2 and not fine:
        return (
            Rule(21, 4.0, 8.0, trust=2.5)
            if density.likelihood.is_near_normal
            else Rule(35, 3.0, 20.0, trust=2.5)
        ), False
    summed_axes = max(size - _shares_sums(density), 1)
    nodes = min(_FINE_NODES[size], max(_FEWEST_NODES, int((_WORK / rows) ** (1 / summed_axes)) | 1))
    return Rule(nodes, passes=1 if nodes > 150 else 2), True


def _shares_sums(density: LogPosterior) -> bool:
    factor = density.likelihood.factor
    return factor is not None and density.coordinates.names[-1] == factor.parameter


@program("the quadrature grid", SOME)
def build_grid(
    density: LogPosterior, tilt: Any, mode: Array, hessian: Array | None, *, rule: Rule, follow: bool
) -> Grid:
    """The grid for density × exp(tilt), whose mode is `mode`, with the `hessian` there if it is known.

    `tilt` is a function of the parameters, or None.
    """
    coordinates, size = density.coordinates, len(mode)
    # The axes that are searched and summed over the data. Along any other the density is a gamma's.
    laid = size - (tilt is None and density.conjugate is not None)

    def log_integrand(x: Sequence[Array]) -> Array:
        return density(x) if tilt is None else density(x) + tilt(coordinates.params(x))

    def column_at(held: Sequence[Array], rest: Array, otherwise: Array) -> Array:
        return _lower_root(derivatives(lambda rest: log_integrand((*held, *rest)), rest, 2)[2], otherwise)

    def conditional(held: tuple[Array, ...], guess: Array, parent: Array, root: Array) -> tuple[Array, Array]:
        """The mode of the remaining coordinates given the earlier ones, and a root of their covariance."""
        objective = lambda rest: log_integrand((*held, *rest))
        starts = jnp.array([guess, parent])
        heights = jax.vmap(lambda rest: objective(tuple(rest)))(starts)
        start = jnp.where(heights[0] >= jnp.nan_to_num(heights[1], nan=-jnp.inf), guess, parent)
        rest = newton(objective, start, coordinates.linear[len(held) :], max_steps=_LINE_STEPS).x
        return rest, column_at(held, rest, root)

    first_root = (
        column_at((), mode, jnp.eye(size)) if hessian is None else _lower_root(hessian, jnp.eye(size))
    )

    def lay(spans: Any) -> Grid:
        x: list[Array] = []
        centre, root, log_weight = mode, first_root, jnp.zeros(())
        for axis in range(laid):
            column = root[..., 0]
            if not coordinates.linear[axis]:
                column /= _narrowing(column[..., :1])
            z, log_spacing = rule.line(spans[axis])
            points = centre[..., None, :] + z[:, None] * column[..., None, :]
            log_weight = (log_weight + log(column[..., 0]))[..., None] + log_spacing
            x = [*(earlier[..., None] for earlier in x), points[..., 0]]
            parent, centre, root = centre[..., None, 1:], points[..., 1:], root[..., None, 1:, 1:]
            if follow and axis < laid - 1:
                lines = points.shape[:-1]
                flat = lambda array, tail=0, lines=lines: _flattened(array, lines, tail)
                found = lax.map(
                    lambda line: conditional(*line),
                    (tuple(map(flat, x)), flat(centre, 1), flat(parent, 1), flat(root, 2)),
                    batch_size=_batch(lines, density.likelihood.size),
                )
                centre, root = (array.reshape(*lines, *array.shape[1:]) for array in found)
        if laid < size:
            gamma = _GammaLines.of(density, x)
            x, log_weight = [*(earlier[..., None] for earlier in x), gamma.centre], log_weight[..., None]
        work = rule.nodes ** (size - _shares_sums(density)) * density.likelihood.size
        sliced = work > _AT_ONCE and size > _shares_sums(density)
        log_terms = (lax.map(log_integrand, tuple(x)) if sliced else log_integrand(x)) + log_weight
        if laid < size:
            return gamma.grid(coordinates, x[:-1], log_terms, rule.line(spans[-1]), not follow)
        mass, log_total = normalised(log_terms := _sound(log_terms))
        return Grid(coordinates.params(x), mass, log_terms - log_total, log_total)

    if rule.passes == 1:
        return lay([rule.span] * size)

    def narrow(_: int, state: tuple[Array, Grid]) -> tuple[Array, Grid]:
        grid = lay(state[0])
        return jnp.array([rule.narrowed(state[0][k], marginal(grid.mass, k)) for k in range(size)]), grid

    spans = jnp.array([rule.span] * size)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(lay, spans))
    return lax.fori_loop(0, rule.passes, narrow, (spans, blank))[1]


def _lower_root(hessian: Array, otherwise: Array) -> Array:
    """The lower triangular root of the covariance, or `otherwise` if there is none."""
    lower = inverse_root(-hessian[::-1, ::-1])[::-1, ::-1]
    return jnp.where(jnp.isfinite(lower).all(), lower, otherwise)


def _narrowing(width: Array) -> Array:
    return jnp.sqrt(1.0 + (width / _WIDEST) ** 2)


def _sound(log_terms: Array) -> Array:
    """Far out the arithmetic gives way. If that cuts off any mass, the step shows in the rule's error."""
    return jnp.where(log_terms < jnp.inf, log_terms, -jnp.inf)


def _flattened(array: Array, lines: tuple[int, ...], tail: int) -> Array:
    each = array.shape[array.ndim - tail :]
    return jnp.broadcast_to(array, (*lines, *each)).reshape(-1, *each)


def _batch(lines: tuple[int, ...], rows: int) -> int:
    """How many lines to search together.

    It divides their number, since a remainder would be compiled apart.
    """
    return lines[-1] if lines[-1] * rows <= _AT_ONCE / 10 else 1


class _GammaLines(NamedTuple):
    """A last axis along which the parameter, or its reciprocal, has a gamma density.

    The data are read at each line's mode alone. Usually all lines have one shape, and so one set of weights.
    """

    centre: Array
    shape: Array
    sign: int

    @classmethod
    def of(cls, density: LogPosterior, x: Sequence[Array]) -> "_GammaLines":
        # Shaped as they will be in the grid, so that the compiler takes the sums over the data only once.
        params = density.coordinates.params((*(earlier[..., None] for earlier in x), jnp.zeros(())))
        shape, rate = density.gamma_posterior(params)
        sign = -1 if density.conjugate.inverse else 1  # type: ignore[union-attr]
        return cls(jnp.broadcast_to(sign * log(shape / rate), (*x[-1].shape, 1) if x else (1,)), shape, sign)

    def grid(
        self,
        coordinates: Coordinates,
        x: Sequence[Array],
        log_tops: Array,
        line: tuple[Array, Array],
        short: bool,
    ) -> Grid:
        """The grid whose earlier axes are `x`, given the log terms at the modes."""
        width = lax.rsqrt(self.shape)
        width /= _narrowing(width)
        steps = line[0] * width
        log_along = _sound(self.shape * (self.sign * steps - expm1(self.sign * steps)) + line[1])
        along = jnp.exp(log_along)
        totals = along.sum(-1, keepdims=True)
        log_tops = _sound(log_tops + log(width))
        shares, log_total = normalised(log_tops + log(totals))
        params = coordinates.params((*x, self.centre + steps))
        if short:  # Neither factor can overflow, and they take far fewer exponentials.
            params[coordinates.names[-1]] = jnp.exp(self.centre) * jnp.exp(steps)
        mass = jnp.where(totals > 0, shares / totals, shares) * along
        return Grid(params, mass, log_tops - log_total + log_along, log_total)
