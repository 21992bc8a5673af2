"""Whether a posterior is proper, and whether the expectations that a loss needs are finite."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.model import BaseModel, bind, checked_data, is_boxed
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Range
from jaxlife.core.status import Status
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.likelihoods import ORDINARY, data_for
from jaxlife.inference.bayes.posterior import check_loss
from jaxlife.inference.bayes.probe.judging import judge_moment, judge_posterior, judge_region
from jaxlife.inference.bayes.probe.tilts import Readings, may_be_unbounded, read, tilt
from jaxlife.inference.bayes.probe.verdict import Verdict
from jaxlife.inference.bayes.probe.walks import Walks, no_walks, walk
from jaxlife.losses import Loss, as_loss
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.compiler.programs import hosted, hosted_until
from jaxlife.numerics.control import map_alike, select, when_needed
from jaxlife.targets import Target, given_data

Ask = tuple[Target, Loss, Any]

# With no estimate to go by, a loss is asked about one this far below the target's typical size. The
# moments of `modified_linex` grow with the estimate, and rule one out only if infinite however small it is.
_SMALL_ESTIMATE = 1e-3
# Judging on the host takes a millisecond a time. After this many seconds of it, it is worth compiling.
_HOST_SECONDS = 1.5


@public
def existence(
    model: BaseModel, sample: Any, target: Any = None, loss: Any = "squared", *, likelihood: str = ORDINARY
) -> Verdict:
    r"""Whether the posterior is proper and, given a target, whether its Bayes estimate exists.

    An improper prior can leave the posterior improper, and under any prior an expectation that a loss needs
    can be infinite. Every numerical method still returns a number. This function, the tail probe, tells those
    cases apart. `fit` always runs it, and a study runs it on the first 32 replications of each condition (4
    for predictions and for targets that are integrals). The posterior median and credible intervals exist
    whenever the posterior is proper.

    The probe takes five steps.

    1. From a guess made from the data, each unconstrained coordinate is moved both ways, in steps that grow
       by $\sqrt 2$, out to 512. That is a factor of $e^{512}$ in a positive parameter. At each step the other
       coordinates climb to the ridge, and the mass across it is integrated along conjugate lines. This gives
       the marginal density of the distance $t$ walked. No derivative is used, since curvature misleads where
       a ridge has a cliff on one side.
    2. The walk stops where rounding, overflow or the end of a parameter's range makes the values
       untrustworthy.
    3. The last four values of the log marginal are read as $a + b t - c \ln t$. The integral is infinite if
       $b > 0$, or if $b = 0$ and $c < 1.2$. So a tail like $1/t^2$ is slow but finite.
    4. Each moment that the loss needs multiplies the same nodes, and is read in the same way. Where it moves
       the mass off the ridge, it is infinite if the integrand is greatest where the nodes run out. It is also
       infinite if the target is infinite at a node with positive density.
    5. In a large sample $c$ is so large that the integrand is still falling where the walk ends, so $b$ is
       also solved for from the last six values. The posterior is improper if $b > 0$. An expectation is
       infinite if, at a node whose depth below the ridge stays the same, its function's logarithm rises
       faster than $b t$ falls. It is also infinite if that logarithm grows exponentially until it overflows,
       under a log marginal that falls no faster than a line.

    Bounded integrands, and continuous ones on a closed box, pass without this work. Above 1,024 rows of one
    kind, 512 weighted rows that include the extreme times stand for the rest.

    The status `ok` is evidence and not proof. The probe can miss these:

    - A rise that starts beyond the range of float64, with no linear term before that to foretell it.
    - A second ridge that no walk climbs onto. This is likelier with three or more free parameters, where the
      nodes are sparse.
    - A pole inside the range, as in the target `1 / (shape - 2)`. `quadrature` says `inaccurate` if the pole
      lies in the posterior's bulk.
    - The tails of a formula that rounds. A family written as `(1 - exp(-x)) ** power` can be followed only
      while that keeps its digits. The combinators in `jl.families` keep theirs.

    It can also raise a false alarm, on a tail between $1/t$ and $1/t^{1.2}$, or on an integrand that is still
    rising where the walk stops and falls only later. Under proper priors it reports `improper` only if the
    marginal rises.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        target: What is to be estimated. Without one, only the posterior itself is probed.
        loss: One of `jl.losses`, or its spelling.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place.

    Returns:
        A verdict, whose `status` is `improper` if the likelihood times the prior does not integrate,
            `diverges` if an expectation that the loss needs is infinite, and otherwise `ok`. Its `parameter`
            and `direction` ("grows" or "shrinks") name the tail at fault, and its `sentence` gives a way out;
            all three are None if it is `ok`. Under `jit` and `vmap` only the status can be read.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, a name is unknown, or the loss divides by a
            target that may be negative.

    Examples:
        Under the default priors, a Weibull's shape has a posterior mean and its scale has none.

        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> jl.existence(model, sample, "shape")
        ok
        >>> verdict = jl.existence(model, sample, "scale")
        >>> print(verdict.status, verdict.parameter, verdict.direction)
        diverges scale grows
    """
    sample = checked_data("existence", model, sample)
    data = data_for(likelihood, model, sample)
    loss = as_loss(loss)
    if target is None:
        return probe(model, data, [])[0]
    target = given_data(target, model, sample)
    check_loss(loss, target, "existence", has_distribution=True)
    return probe(model, data, [(target, loss, np.nan)])[1][0]


def probe(model: BaseModel, sample: Any, asks: Sequence[Ask]) -> tuple[Verdict, list[Verdict]]:
    """The verdict on the posterior, and one for each target, loss and estimate (NaN if there is none).

    The posterior is walked once. An ask costs only its target's values on the nodes, and a sum over them.
    """
    wanted = [(index, *ask) for index, ask in enumerate(asks) if ask[1].moments(as_float(1.0))]
    density = thinned_density(model, sample)
    walks = _walks(density, [target for _, target, _, _ in wanted])
    ends = xp.array([[axis.floor, axis.ceiling] for axis in density.coordinates.axes], float)
    proper = xp.array([prior.proper for prior in model.prior.values()]).all()
    found = _judge_posterior(walks, proper)
    posterior = Verdict(
        Status.when(found.infinite, "improper"), model.free, found.walk, found.ridge, ends, xp.array(False)
    )
    verdicts = [posterior] * len(asks)
    if not wanted or (not is_traced(posterior) and np.any(posterior.status.code)):
        return posterior, verdicts

    owners, jobs = [], []
    for index, target, loss, estimate in (one for one in wanted if one[1].is_random):
        for job in _of_prediction(target, loss, estimate, density, walks, posterior):
            owners.append(index)
            jobs.append(job)
    wanted = [one for one in wanted if not one[1].is_random]

    targets = {_identity(target): target for _, target, _, _ in wanted}
    needed: dict[Any, Any] = dict.fromkeys(targets, np.False_)
    for _, target, loss, _ in wanted:
        needed[_identity(target)] = _or_needed(needed[_identity(target)], loss, posterior, range=target.range)
    for key, target in targets.items():
        needed[key] = needed[key] if target.constant is None else needed[key] & ~target.constant[0]
    on_nodes = map_alike(
        lambda target, needed: read(target, density.coordinates, walks, needed),
        [(targets[key], needed[key]) for key in targets],
        in_turn=True,
    )
    readings = dict(zip(targets, on_nodes, strict=True))

    for index, target, loss, estimate in wanted:
        at_nodes = readings[_identity(target)]
        for moment, unbounded in _moments(loss, as_float(estimate), at_nodes.typical, range=target.range):
            owners.append(index)
            jobs.append((moment, unbounded, at_nodes))
    judged = map_alike(partial(_judge_moment, walks, posterior), jobs, in_turn=True)
    for index, verdict in zip(owners, judged, strict=True):
        verdicts[index] = _graver(verdicts[index], verdict)
    return posterior, verdicts


def _of_prediction(
    target: Target, loss: Loss, estimate: Any, density: LogPosterior, walks: Walks, posterior: Verdict
) -> Iterator[tuple[Moment, Array, Readings]]:
    """A predictive moment is the posterior mean of that moment at given parameters."""
    top = walks.points[:, :, 0].reshape(-1, walks.points.shape[-1])[walks.heights[:, :, 0].argmax()]
    median = lambda: target(density.coordinates.params(tuple(top)))
    typical = when_needed(~xp.isfinite(estimate), median, as_float(estimate))
    for moment, unbounded in _moments(loss, as_float(estimate), typical, range=target.range):
        needed = unbounded & (posterior.status == "ok")
        yield (
            Moment(power=1.0).dense,
            unbounded,
            read(target.expected(moment), density.coordinates, walks, needed),
        )


def _identity(target: Target) -> Any:
    """A key that is equal for targets known to be the same."""
    argument = target.argument
    return jax.tree.structure(target), id(argument) if is_traced(argument) else repr(argument)


def thinned_density(model: BaseModel, sample: Any) -> LogPosterior:
    """The density that is walked."""
    return LogPosterior.of(model, bind(model, sample).thinned())


def _walks(density: LogPosterior, targets: list[Target]) -> Walks:
    """The walks, unless all that is asked for is continuous on a closed box, and so finite."""
    model = density.model
    smooth = model.joint_prior is None and all(
        prior.other is None and not prior.reads_place for prior in model.prior.values()
    )
    if (
        not (smooth and is_boxed(model) and all(target.continuous for target in targets))
        or density.likelihood.limits
    ):
        return walk(density)
    pairs = zip(density.coordinates.axes, (model.source.ranges[name] for name in model.free), strict=True)
    touches = xp.array([(box.floor <= whole.floor) | (box.high >= whole.ceiling) for box, whole in pairs])
    return when_needed(touches.any(), lambda: walk(density), no_walks(len(model.free)))


_judge_posterior = hosted_until(_HOST_SECONDS, "the probe's verdict")(judge_posterior)


@hosted
def _or_needed(needed: Array, loss: Loss, posterior: Verdict, *, range: Range) -> Array:
    unbounded = xp.array([may_be_unbounded(moment.dense, range) for moment in loss.moments(as_float(1.0))])
    return needed | (unbounded.any() & (posterior.status == "ok"))


@hosted
def _moments(loss: Loss, estimate: Array, typical: Array, *, range: Range) -> list[tuple[Moment, Array]]:
    usable = xp.isfinite(estimate) & ((estimate > 0) | range.signed)
    moments = [moment.dense for moment in loss.moments(xp.where(usable, estimate, _SMALL_ESTIMATE * typical))]
    return [(moment, may_be_unbounded(moment, range)) for moment in moments]


@hosted_until(_HOST_SECONDS, "the probe's verdict")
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
    return select(second.status.code > first.status.code, second, first)
