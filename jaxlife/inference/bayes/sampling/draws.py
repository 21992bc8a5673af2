"""A posterior known through the draws of a sampler."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Params
from jaxlife.core.status import OK, Estimate, Interval, Status
from jaxlife.inference.bayes.edges import has_jump, may_jump
from jaxlife.inference.bayes.minimiser import minimise_expected_loss
from jaxlife.inference.bayes.posterior import Posterior, check_loss
from jaxlife.inference.bayes.sampling.diagnostics import diagnose
from jaxlife.inference.bayes.sampling.sorting import in_order
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.losses import Loss, as_loss
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import pick, when_needed
from jaxlife.numerics.elementary import expm1, log, log1p
from jaxlife.numerics.records import static
from jaxlife.targets import Target, Tilt, given_data

_MAX_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.01, 400
# The effective draws that an average must rest on, and that must lie beyond a quantile.
_LEAST_CARRYING, _LEAST_BEYOND = 100, 10
# An average of terms with a heavier Pareto tail converges too slowly to use.
_MAX_TAIL_INDEX = 0.7
_BLOCKS = 32
_GOLDEN = (5**0.5 - 1) / 2
# An error in a target that is far below any Monte Carlo error.
_SLIGHT = 1e-4


class SampledPosterior(Posterior):
    """What `gibbs` and `nuts` return.

    `draws` (each [chains, draws]), `r_hat` and `effective_size` are dicts by free parameter. `failed_steps`
    marks the draws at which a trajectory diverged or a loop reached its bound.
    """

    _has_distribution = True

    draws: dict[str, Array]
    r_hat: dict[str, Array]
    effective_size: dict[str, Array]
    failed_steps: Array
    _sampler: str = static()
    # The block of draws that the jackknife leaves out; −1 for none.
    _left_out: Any = -1

    @property
    def _method(self) -> str:  # type: ignore[override]
        return self._sampler

    @public
    def estimate(self, target: Any, loss: Any = "squared") -> Estimate:
        """The Bayes estimate of a target under a loss, with its Monte Carlo error as `se`.

        The error is the jackknife's over 32 blocks of consecutive draws, which serves any loss.
        """
        target, loss = given_data(target, self.model, self.sample), as_loss(loss)
        check_loss(loss, target, self._method, self._has_distribution)
        anchors = {name: fit.replace(sample=None) for name, fit in self._anchors_for(loss).items()}
        return self._bare.replace(_anchors=anchors)._jackknife(target, loss)

    def interval(self, target: Any, kind: str = "equal_tailed", level: float = 0.95) -> Interval:
        return Posterior.interval(self._bare, given_data(target, self.model, self.sample), kind, level)

    interval.__doc__ = Posterior.interval.__doc__

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them, with `failed_steps` as their `diverging`.

        That is a `DataTree` from ArviZ 1.0 on, and an `InferenceData` before it.
        """
        if self.failed_steps.ndim != 2:
            raise InputError("to_arviz takes one posterior; pick it from the batch with jax.tree.map")
        try:
            import arviz
        except ImportError:
            raise InputError('to_arviz needs ArviZ; install it with pip install "jaxlife[arviz]"') from None
        groups = {
            "posterior": {name: np.asarray(self.draws[name]) for name in self.model.free},
            "sample_stats": {"diverging": np.asarray(self.failed_steps)},
        }
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    @property
    def _bare(self) -> "SampledPosterior":
        """Without what the draws have made needless, so that priors and samples share compiled code."""
        model = self.model.replace(prior={}, joint_prior=None)
        return self.replace(model=model, sample=None, _fit=None, _anchors=None, _sampler="")

    @program("a summary of the draws", SOME)
    def _jackknife(self, target: Target, loss: Loss) -> Estimate:
        without = lambda block: Posterior.estimate(self.replace(_left_out=block), target, loss)
        found = jax.vmap(without)(jnp.arange(-1, self._blocks))
        whole = pick(found, 0)
        gaps = found.value[1:] - whole.value
        unit = jnp.where(whole.value == 0, 1.0, jnp.abs(whole.value))
        se = unit * jnp.sqrt((self._blocks - 1) * (gaps / unit).var())
        status = whole.status | self._status_of(target) | Status.when(~jnp.isfinite(se), "inaccurate")
        return Estimate.of(whole.value, status, se)

    def _interval(self, target: Target, kind: str, level: Any) -> Interval:
        found = super()._interval(target, kind, level)
        return Interval.of(found.lower, found.upper, found.status | self._status_of(target))

    @property
    def _size(self) -> int:
        return self.failed_steps.size

    @property
    def _blocks(self) -> int:
        return min(_BLOCKS, self._size)

    @property
    def _block_starts(self) -> np.ndarray:
        """The first draw of each block, and then the number of draws."""
        return -(-np.arange(self._blocks + 1) * self._size // self._blocks)

    @property
    def _kept(self) -> Array:
        return jnp.arange(self._size) * self._blocks // self._size != self._left_out

    @property
    def _worth(self) -> Array:
        """How many independent draws these are worth."""
        return jnp.minimum(jnp.array(list(self.effective_size.values())).min(), self._size)

    @property
    def _params(self) -> Params:
        fixed = {name: as_float(value) for name, value in self.model.fixed.items()}
        return {**fixed, **{name: values.ravel() for name, values in self.draws.items()}}

    def _drawn(self, target: Target) -> Target:
        """A random target gets one value with each draw, at probabilities that fill 0 to 1 evenly."""
        return target.drawn((0.5 + np.arange(self._size) * _GOLDEN) % 1) if target.is_random else target

    def _at_draws(self, function: Callable[..., Array]) -> Array:
        function = self._drawn(function) if isinstance(function, Target) else function
        return jnp.broadcast_to(function(self._params), (self._size,))

    def _status_of(self, target: Target) -> Status:
        """Whether an integral in the target is accurate at the draws."""
        return target.checked(self._params).status(1 / self._size, _SLIGHT) if target.is_integral else OK

    def _points(self) -> tuple[Params, Array, Any]:
        worth = xp.minimum(xp.array(list(self.effective_size.values())).min(), self._size)
        return self.draws, xp.full(self.failed_steps.shape, 1 / self._size), worth

    def _by_block(self, values: Array, fill: float) -> Array:
        """A row for each block of draws, filled up to one length. The jackknife sums each only once."""
        starts = self._block_starts
        places = starts[:-1, None] + np.arange(np.diff(starts).max())
        if places.size == self._size:
            return values.reshape(places.shape)
        return jnp.where(places < starts[1:, None], values[np.minimum(places, self._size - 1)], fill)

    def _average(self, sums: Array) -> Array:
        """The average over the kept draws, from the sum in each block."""
        kept = jnp.arange(self._blocks) != self._left_out
        return jnp.where(kept, sums, 0.0).sum() / jnp.where(kept, np.diff(self._block_starts), 0).sum()

    def _trust(self, log_terms: Array) -> Status:
        """`inaccurate` if a few terms carry an average, so that unseen ones may outweigh them."""
        terms = jnp.exp(log_terms - log_terms.max())
        carrying = terms.sum() ** 2 / (terms**2).sum() * self._worth / self._size

        def is_heavy() -> Array:
            """By Hill's estimate of the tail index."""
            tail = in_order(log_terms)[-min(self._size // 5, 3 * math.isqrt(self._size)) - 1 :]
            return (tail[1:] - tail[0]).mean() > _MAX_TAIL_INDEX

        # A tail in which no term is a hundredth of the sum is cut off, however steeply it begins.
        heavy = when_needed(terms.sum() < 100, is_heavy, jnp.zeros((), bool))
        return Status.when((carrying < _LEAST_CARRYING) | heavy, "inaccurate")

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        log_terms = self._at_draws(Tilt(self._drawn(target), moment))
        rows = self._by_block(log_terms, -np.inf)
        tops, sizes = rows.max(1), np.diff(self._block_starts)
        top = jnp.where(jnp.arange(self._blocks) != self._left_out, tops, -jnp.inf).max()
        # In this form a slight tilt, as of linex(1e-9), keeps its digits.
        counted = (np.arange(rows.shape[1]) < sizes[:, None]) & (tops > -jnp.inf)[:, None]
        within, between = jnp.where(counted, expm1(rows - tops[:, None]), 0.0).sum(1), expm1(tops - top)
        average = self._average(within * (1 + between) + sizes * between)
        value = jnp.where(top == -jnp.inf, top, top + log1p(average))
        return Estimate.of(value, self._trust(log_terms) | Status.when(top == jnp.inf, "diverges"))

    def _real_mean(self, target: Target) -> Estimate:
        values = self._at_draws(target)
        infinite = Status.when(jnp.isinf(values).any(), "diverges")
        mean = self._average(self._by_block(values, 0.0).sum(1))
        return Estimate.of(mean, self._trust(log(jnp.abs(values - values.mean()))) | infinite)

    def _enough_beyond(self, values: Array, share: Any) -> Status:
        few = Status.when(self._worth * share < _LEAST_BEYOND, "inaccurate")
        return few | Status.when(jnp.isnan(values).any(), "invalid")

    @program("a summary of the draws", SOME)
    def _quantile(self, target: Target, probability: Any) -> Estimate:
        values = self._at_draws(target)
        order = jnp.argsort(values)
        counts = jnp.cumsum(self._kept[order])
        place = probability * (counts[-1] - 1)
        lower, upper = (values[order[(counts <= rank).sum()]] for rank in (jnp.floor(place), jnp.ceil(place)))
        status = self._enough_beyond(values, jnp.minimum(probability, 1 - probability))
        return Estimate.of(lower + (place - jnp.floor(place)) * (upper - lower), status)

    @program("a summary of the draws", SOME)
    def _shortest(self, target: Target, level: Any) -> Interval:
        values = in_order(self._at_draws(target))
        ends = jnp.arange(self._size) + jnp.floor(level * self._size).astype(int)
        widths = values.at[ends].get(mode="fill", fill_value=np.inf) - values
        first = jnp.argmin(jnp.where(jnp.isnan(widths), jnp.inf, widths))
        status = self._enough_beyond(values, jnp.minimum(level, (1 - level) / 2))
        return Interval.of(values[first], values[ends[first]], status)

    @program("a summary of the draws", SOME)
    def _density(self, target: Target, values: Array) -> Array:
        """A Gaussian kernel estimate on the log or logit scale, reflected at the extreme draws."""
        straighten = target.range.straightened
        slopes = jnp.exp(-target.range.log_slope(straighten(values)))
        points = in_order(straighten(self._at_draws(target)))
        finite = jnp.isfinite(points)
        low, high = points.min(where=finite, initial=np.inf), points.max(where=finite, initial=-np.inf)
        quartiles = points[3 * self._size // 4] - points[self._size // 4]
        # Silverman's rule.
        width = 0.9 * jnp.fmin(points.std(where=finite), quartiles / 1.34) * self._worth**-0.2

        def height(u: Array) -> Array:
            images = jnp.array([u, 2 * low - u, 2 * high - u])[:, None]
            return jnp.exp(-(((images - points) / width) ** 2) / 2).sum()

        at = straighten(values)
        heights = lax.map(height, at) / (self._size * width * math.sqrt(2 * math.pi))
        return jnp.where(
            (at >= low) & (at <= high), heights * slopes, jnp.where(jnp.isnan(values), values, 0.0)
        )

    def _minimiser(self, target: Target, loss: Callable[[Array, Array], Array]) -> Estimate:
        values = self._at_draws(target)
        lower, middle, upper = jnp.quantile(values, np.array([0.16, 0.5, 0.84]))
        spread = (upper - lower) / 2
        found = minimise_expected_loss(loss, values, self._kept / self._kept.sum(), middle, spread)
        # At the minimum the draws' pulls on the estimate cancel, so their average must be trusted.
        at = jnp.where(found.status.has_value, found.value, middle)
        nudge = 0.1 * jnp.where(at == 0, spread, jnp.minimum(spread, jnp.abs(at)))
        pulls = jnp.abs(loss(at + nudge, values) - loss(at - nudge, values))
        # Under a jump the least average lies at one of a few draws, and the jackknife cannot tell its error.
        jumps = may_jump(loss) and has_jump(loss, middle, spread, values.min() > 0)
        status = found.status | self._trust(log(pulls)) | Status.when(jumps, "inaccurate")
        return Estimate.of(found.value, status)


def summarise_chains(
    method: str,
    model: BaseModel,
    sample: Any,
    fit: Optimum | None,
    draws: dict[str, Array],
    failed_steps: Array,
    status: Status,
) -> SampledPosterior:
    """The posterior of these draws, `inaccurate` unless they pass the diagnostics."""
    r_hat, size, status = _diagnose_all([draws[name] for name in model.free], failed_steps, status)
    by_name = lambda values: dict(zip(model.free, values, strict=True))
    draws = {name: draws[name] for name in model.free}
    return SampledPosterior(
        model, sample, status, fit, draws, by_name(r_hat), by_name(size), failed_steps, method
    )


@program("the diagnostics", SOME)
def _diagnose_all(draws: list[Array], failed_steps: Array, status: Status) -> tuple[Any, Any, Status]:
    r_hat, size = jax.vmap(diagnose)(jnp.stack(draws))
    passed = (r_hat <= _MAX_R_HAT).all() & (size >= _LEAST_EFFECTIVE_SIZE).all() & ~failed_steps.any()
    return list(r_hat), list(size), status | Status.when(~passed, "inaccurate")
