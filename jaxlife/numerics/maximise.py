"""The best interior maximum: Newton's method from one start or several, and L-BFGS as a second try."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array, lax

from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import each, pick, repeat_while, select
from jaxlife.numerics.derivatives import Function, derivatives
from jaxlife.numerics.newton import MAX_STEPS, Maximum, is_far, newton, newton_with_hessian

# How far each coordinate is pulled from the best point, while the others follow, to look for other maxima.
_PULLS = (0.75, 1.5, 3.0, 5.0, 8.0, 14.0)
_RELEASED_AT = (1.5, 5.0, 14.0)
_LBFGS_STEPS = 300
_ROUNDING = 1e-14
# A run that ends unconverged beyond this distance may have been climbing rounding errors.
_HORIZON = 30.0

# Looks at the end of a run, and may rule that it does not count as a maximum.
Review = Callable[[Maximum], Maximum]


class _Survey(NamedTuple):
    run: Array
    best: Maximum
    highest: Array
    centre: Array
    before: Array
    latest: Array
    hessian: Array


def _better(new: Maximum, old: Maximum) -> Maximum:
    """An interior maximum before any other ending; then the higher."""
    higher = (new.value > old.value + 1e-9) | ~xp.isfinite(old.value)
    return select(xp.where(new.converged == old.converged, higher, new.converged), new, old)


def _seen_from(origin: Array, found: Maximum, linear: tuple[bool, ...]) -> Maximum:
    """A run that began far from `origin` and stalled there has escaped too."""
    stalled = ~found.converged & xp.isfinite(found.value)
    return found._replace(escaped=found.escaped | (stalled & is_far(found.x, origin, linear)))


def _schedule(size: int, starts: int) -> dict[str, np.ndarray]:
    """The runs: each start; each coordinate pulled both ways and now and then released; the best point."""
    runs = [(-1, 0.0, 0.0, False)] * starts
    for axis in range(size):
        for sign in (1.0, -1.0):
            earlier, last = 0.0, 0.0
            for pull in _PULLS:
                runs.append((axis, sign * pull, (pull - last) / (last - earlier) if last else 0.0, True))
                runs += [(axis, sign * pull, 0.0, False)] * (pull in _RELEASED_AT)
                earlier, last = last, pull
    runs.append((-1, 0.0, 0.0, False))
    return dict(zip(("axis", "pull", "ahead", "held"), map(np.array, zip(*runs, strict=True)), strict=True))


def climb(
    objective: Function, start: Array, held: Any, max_steps: Array | int, *, linear: tuple[bool, ...]
) -> tuple[Maximum, Array]:
    """One run of Newton's method, and the Hessian at the last point that it accepted."""
    # A survey of three axes takes thousands of steps, so an objective that `is_slow` gets better code.
    slow = len(linear) > 2 and getattr(objective, "is_slow", False)
    return (_optimised_climb if slow else _climb)(objective, start, held, max_steps, linear=linear)


def _run(objective: Function, start: Array, held: Any, max_steps: Any, *, linear: tuple[bool, ...]) -> Any:
    return newton_with_hessian(objective, start, linear, held, max_steps)


_climb, _optimised_climb = (program("the search for a maximum", effort)(_run) for effort in (None, SOME))


def height(objective: Function, linear: tuple[bool, ...], x: Array) -> Array:
    """The objective at x. On the host it is read off one step of `climb`, which a survey needs anyway."""
    if tracing():
        return objective(tuple(x))
    return climb(objective, x, np.zeros(len(x), bool), 1, linear=linear)[0].value


def survey(
    objective: Function, starts: Array, linear: tuple[bool, ...], always: Any, review: Review | None = None
) -> tuple[Maximum, Array, Array]:
    """The best maximum, the highest value met anywhere, and the Hessian at the maximum.

    The highest value may lie on the way to the boundary. Unless `always`, the survey ends with the first
    start if that leads to a maximum.
    """
    size = len(linear)
    schedule = _schedule(size, len(starts))
    last = len(schedule["axis"]) - 1

    def advance(s: _Survey) -> _Survey:
        run = {name: xp.asarray(column)[s.run] for name, column in schedule.items()}
        opening, pulled = run["axis"] < 0, xp.arange(size) == run["axis"]
        fresh = run["held"] & (run["ahead"] == 0)
        latest = xp.where(fresh, s.centre, s.latest)
        start = xp.where(pulled, s.centre + run["pull"], latest + run["ahead"] * (latest - s.before))
        start = xp.where(opening, starts[xp.minimum(s.run, len(starts) - 1)], start)
        start = xp.where(s.run == last, s.best.x, start)
        steps = xp.where(s.run == last, 1, xp.where(run["held"], 40, MAX_STEPS))
        found, hessian = climb(objective, start, pulled & run["held"], steps, linear=linear)
        found = _seen_from(s.centre, found if review is None else review(found), linear)
        best = select(run["held"] | (s.run == last), s.best, _better(found, s.best))
        # With no maximum to pull away from, the pulls spread out from the start.
        centre = xp.where(opening & best.converged, best.x, s.centre)
        # An extrapolated start may have no likelihood. The run is then repeated without extrapolating.
        again = (found.value == -xp.inf) & (run["ahead"] > 0) & (xp.abs(latest - s.before) > 0).any()
        reached = xp.where(again, latest, found.x)
        before, latest = select(run["held"], (latest, reached), (s.before, latest))
        # Far out, a value is the difference of huge terms. The curvature shows their size and rounding.
        value = found.value - _ROUNDING * xp.abs(hessian).max()
        lost = ~found.converged & is_far(found.x, s.centre, linear, _HORIZON)
        highest = xp.where(lost, s.highest, xp.fmax(s.highest, value))
        following = xp.where(always | (s.run != 0) | ~best.converged, s.run + 1 - again, last)
        return _Survey(following, best, highest, centre, before, latest, hessian)

    lowest, no = xp.full((), -xp.inf, xp.float64), xp.zeros((), bool)
    first = _Survey(
        xp.zeros((), int),
        Maximum(starts[0], lowest, no, no),
        lowest,
        starts[0],
        starts[0],
        starts[0],
        xp.zeros((size, size)),
    )
    end = repeat_while(lambda s: s.run <= last, advance, first)
    return (
        end.best,
        xp.fmax(end.highest, xp.where(end.best.converged, end.best.value, -xp.inf)),
        end.hessian,
    )


def from_each(
    objective: Function, starts: Array, linear: tuple[bool, ...], review: Review | None
) -> tuple[Maximum, Maximum]:
    """The best of the runs from several starts, and all of them."""

    def run(start: Array) -> Maximum:
        found = climb(objective, start, xp.zeros(len(linear), bool), xp.asarray(MAX_STEPS), linear=linear)[0]
        return found if review is None else review(found)

    runs = each(run, starts)
    counts = (runs.converged | ~runs.converged.any()) & xp.isfinite(runs.value)
    return pick(runs, xp.argmax(xp.where(counts, runs.value, -xp.inf))), runs


def best_maximum(
    objective: Function,
    first: Array,
    others: Callable[[], list[Array]],
    linear: tuple[bool, ...],
    always: Any,
    review: Review | None = None,
) -> tuple[Maximum, Array, Array]:
    """`survey` from `first` and the `others`. On the host the survey is compiled only if it must go on."""
    if not tracing() and not always and review is None:
        found = newton(objective, first, linear, xp.zeros(len(linear), bool))
        if found.converged:
            return found, found.value, derivatives(objective, found.x, 2)[2]
    return survey(objective, xp.array([first, *others()]), linear, always, review)


@program("a second search", uses=["optax"])
def second_try(objective: Function, first: Maximum, *, linear: tuple[bool, ...]) -> Maximum:
    """L-BFGS from where an unconverged search ended, and Newton's method to judge the point it reaches."""
    import optax  # slow to import, and seldom needed

    def loss(x: Array) -> Array:
        value = -objective(tuple(x))
        return xp.where(xp.isnan(value), xp.inf, value)

    solver = optax.lbfgs(memory_size=5, linesearch=optax.scale_by_backtracking_linesearch(30))

    def advance(carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        x, state, steps = carry
        # Forward mode, because a reverse pass turns the unused side of a `where` into NaN.
        value, gradient = (-part for part in derivatives(objective, x, 1))
        updates, state = solver.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        gained = optax.tree.get(state, "value") < value
        return xp.where(gained, x + updates, x), state, xp.where(gained, steps + 1, _LBFGS_STEPS)

    begun = first.x, solver.init(first.x), xp.zeros((), int)
    x, _, _ = lax.while_loop(lambda carry: carry[2] < _LBFGS_STEPS, advance, begun)
    return _seen_from(first.x, newton(objective, x, linear), linear)
