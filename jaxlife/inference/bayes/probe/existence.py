"""Whether a posterior is proper, and whether the expectations that a loss needs are finite."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.errors import InputError
from jaxlife.core.moments import Moment
from jaxlife.core.sample import Sample
from jaxlife.core.status import Status
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.posterior import check_loss
from jaxlife.inference.bayes.probe.judging import judge_moment, judge_posterior, judge_region
from jaxlife.inference.bayes.probe.tilts import Readings, dense, may_be_unbounded, read, tilt
from jaxlife.inference.bayes.probe.verdict import Verdict
from jaxlife.inference.bayes.probe.walks import Walks, no_walks, walk
from jaxlife.losses import Loss, as_loss
from jaxlife.models.model import Model, support
from jaxlife.models.thinning import thinned
from jaxlife.numerics.control import is_traced, map_alike, select, when_needed
from jaxlife.numerics.elementary import as_float
from jaxlife.targets import Target, as_target

Ask = tuple[Target, Loss, Any]

# With no estimate to go by, a loss is asked about one this far below the target's typical size. The
# moments of `modified_linex` grow with the estimate, and rule one out only if infinite however small it is.
_SMALL_ESTIMATE = 1e-3
_CONTINUOUS = ("reliability", "hazard", "cumulative_hazard", "quantile")


def existence(model: Model, sample: Sample, target: Any = None, loss: Any = "squared") -> Verdict:
    """Whether the posterior is proper and, given a target, whether its Bayes estimate under `loss` exists.

    The status is `improper` if ∫ likelihood × prior is infinite, and `diverges` if an expectation that the
    loss needs is. The probe follows each parameter's tails numerically, so `ok` is evidence and not proof.

    >>> model, sample = jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings")
    >>> jl.existence(model, sample)
    ok
    >>> verdict = jl.existence(model, sample, "power", "linex(-0.5)")
    >>> str(verdict.status), verdict.parameter, verdict.direction
    ('diverges', 'power', 'grows')
    """
    if not isinstance(model, Model) or not isinstance(sample, Sample):
        raise InputError(
            "existence takes a model and a sample, as in existence(jl.Model(family), jl.read(data))"
        )
    loss = as_loss(loss)
    if target is None:
        return probe(model, sample, [])[0]
    target = as_target(target, model)
    check_loss(loss, target, "existence", has_distribution=True)
    return probe(model, sample, [(target, loss, np.nan)])[1][0]


def probe(model: Model, sample: Sample, asks: Sequence[Ask]) -> tuple[Verdict, list[Verdict]]:
    """The verdict on the posterior, and one for each target, loss and estimate (NaN if there is none).

    The posterior is walked once. An ask costs only its target's values on the nodes, and a sum over them.
    """
    wanted = [(index, *ask) for index, ask in enumerate(asks) if ask[1].moments(as_float(1.0))]
    walks = _walks(model, sample, [target for _, target, _, _ in wanted])
    posterior = _judge_posterior(model, walks)
    verdicts = [posterior] * len(asks)
    if not wanted or (not is_traced(posterior) and np.any(posterior.status.code)):
        return posterior, verdicts

    targets = {_identity(target): target for _, target, _, _ in wanted}
    needed = dict.fromkeys(targets, np.False_)
    for _, target, loss, _ in wanted:
        needed[_identity(target)] = _or_needed(needed[_identity(target)], loss, target.range, posterior)
    found = map_alike(
        partial(_read, model, walks), [(targets[key], needed[key]) for key in targets], in_turn=True
    )
    readings = dict(zip(targets, found, strict=True))

    owners, jobs = [], []
    for index, target, loss, estimate in wanted:
        at_nodes = readings[_identity(target)]
        for moment, unbounded in _moments(loss, target.range, as_float(estimate), at_nodes.typical):
            owners.append(index)
            jobs.append((moment, unbounded, at_nodes))
    judged = map_alike(partial(_judge_moment, walks, posterior), jobs, in_turn=True)
    for index, verdict in zip(owners, judged, strict=True):
        verdicts[index] = _graver(verdicts[index], verdict)
    return posterior, verdicts


def _identity(target: Target) -> Any:
    """A key that is equal for targets known to be the same."""
    argument = target.argument
    return jax.tree.structure(target), id(argument) if is_traced(argument) else repr(argument)


def _walks(model: Model, sample: Sample, targets: list[Target]) -> Walks:
    """The walks, unless all that is asked for is continuous on a closed box, and so finite."""
    ends = {name: support(model, name) for name in model.free}
    boxed = model.joint_prior is None and all(
        low is not None and high is not None and model.prior[name].other is None
        for name, (low, high) in ends.items()
    )
    if not boxed or not all(target.is_parameter or target.name in _CONTINUOUS for target in targets):
        return _walk(model, sample)
    reaches_zero = jnp.array([low <= 0 for name, (low, _) in ends.items() if name not in model.family.real])
    return when_needed(reaches_zero.any(), lambda: _walk(model, sample), no_walks(len(ends)))


@jax.jit
def _walk(model: Model, sample: Sample) -> Walks:
    return walk(LogPosterior.of(model, thinned(sample)))


@jax.jit
def _judge_posterior(model: Model, walks: Walks) -> Verdict:
    found = judge_posterior(walks, jnp.array([prior.proper for prior in model.prior.values()]).all())
    axes = Coordinates.of(model, bounded=True).axes
    ends = jnp.array([axis.value(jnp.array([-jnp.inf, jnp.inf])) for axis in axes])
    status = Status.when(found.infinite, "improper")
    return Verdict(status, model.free, found.walk, found.ridge, ends, jnp.array(False))


@partial(jax.jit, static_argnames="range")
def _or_needed(needed: Array, loss: Loss, range: str, posterior: Verdict) -> Array:
    unbounded = jnp.array([may_be_unbounded(dense(moment), range) for moment in loss.moments(as_float(1.0))])
    return needed | (unbounded.any() & (posterior.status == "ok"))


@jax.jit
def _read(model: Model, walks: Walks, target: Target, needed: Array) -> Readings:
    return read(
        target, model.family, Coordinates.of(model, bounded=True), walks, needed & walks.trusted.any()
    )


@partial(jax.jit, static_argnames="range")
def _moments(loss: Loss, range: str, estimate: Array, typical: Array) -> list[tuple[Moment, Array]]:
    usable = jnp.isfinite(estimate) & ((estimate > 0) | (range == "real"))
    moments = map(dense, loss.moments(jnp.where(usable, estimate, _SMALL_ESTIMATE * typical)))
    return [(moment, may_be_unbounded(moment, range)) for moment in moments]


@jax.jit
def _judge_moment(
    walks: Walks, posterior: Verdict, moment: Moment, unbounded: Array, readings: Readings
) -> Verdict:
    def judge() -> Verdict:
        log_h, overflowed, infinite = tilt(moment, readings)
        region = judge_region(walks, infinite)
        found = select(region.infinite, region, judge_moment(walks, log_h, overflowed).led_by(readings.axis))
        return posterior.replace(
            status=Status.when(found.infinite, "diverges"),
            _heading=found.walk,
            _ridge=found.ridge,
            _target_is_infinite=region.infinite,
        )

    return when_needed(unbounded & (posterior.status == "ok") & walks.trusted.any(), judge, posterior)


def _graver(first: Verdict, second: Verdict) -> Verdict:
    if is_traced((first, second)):
        return select(second.status.code > first.status.code, second, first)
    return max(first, second, key=lambda verdict: int(verdict.status.code))
