"""The kinds of region, as users ask for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import BaseModel
from jaxlife.core.spelling import number
from jaxlife.core.status import check_single
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.regions.confidence import ratio_region, wald_region
from jaxlife.inference.regions.credible import credible_region
from jaxlife.inference.regions.outline import Region


class _Kind(NamedTuple):
    make: Callable[..., Region]
    bayes: bool = False
    # Whether it needs the density of its two parameters, which is known only if there are no others.
    alone: bool = False


_KINDS = {
    "wald": _Kind(partial(wald_region, unbounded=False)),
    "log_wald": _Kind(partial(wald_region, unbounded=True)),
    "profile": _Kind(ratio_region),
    "hpd": _Kind(partial(credible_region, densest=True), bayes=True, alone=True),
    "ellipse": _Kind(partial(credible_region, densest=False), bayes=True),
}


@dataclass(frozen=True)
class Joint:
    """A kind of region for two parameters. With no `parameters`, they are the model's only two."""

    kind: str
    parameters: tuple[str, ...]

    @property
    def bayes(self) -> bool:
        return _KINDS[self.kind].bayes

    def bound(self, model: BaseModel) -> "Joint":
        """With its parameters named, and checked against the model."""
        free = model.free
        if len(free) < 2:
            raise InputError(f"a region needs two free parameters, and there is only {free[0]}")
        names = self.parameters or (free if len(free) == 2 else ())
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(
                f"name the region's two parameters, as in region({self.kind}, {free[0]}, {free[1]})"
            )
        for name in names:
            if name not in free:
                raise unknown("free parameter", name, free)
        if _KINDS[self.kind].alone and len(free) > 2:
            raise InputError(
                f"the region {self.kind} needs a model with two free parameters, and this has {len(free)}; "
                "use the region ellipse"
            )
        return replace(self, parameters=names)

    def __call__(self, result: Any, level: Any) -> Region:
        return _KINDS[self.kind].make(result, self.parameters, self.kind, level)


def joint(kind: Any, first: str | None = None, second: str | None = None) -> Joint:
    """A joint region for two parameters: wald, log_wald or profile; or a credible one, hpd or ellipse."""
    if str(kind) not in _KINDS:
        raise unknown("region", str(kind), _KINDS)
    return Joint(str(kind), tuple(str(name) for name in (first, second) if name is not None))


@public
def region(result: Any, kind: str, parameters: Sequence[str] | None = None, level: float = 0.95) -> Region:
    r"""A joint confidence or credible region for two parameters.

    With $c$ for the `level` quantile of $\chi^2$ on two degrees of freedom, a `Fit` from `mle` or `spacings`
    has three kinds of region.

    - `wald` is the ellipse $(\theta - \hat\theta)^\top V^{-1} (\theta - \hat\theta) \le c$, where $V$ is the
      covariance from the observed information.
    - `log_wald` is that ellipse in the logarithms or logits of the parameters.
    - `profile` holds the values with $2 (\ln \hat L - \ln L) \le c$, where $\ln L$ is maximised over any
      other parameters.

    A `Posterior` from `quadrature`, `gibbs` or `nuts` has two, each with the probability `level`. Whether the
    posterior is proper is for `existence` to say.

    - `hpd` has the highest density. It needs a model with just two free parameters.
    - `ellipse` is shaped by the posterior mean and covariance of the logarithms or logits, and sized to hold
      the probability.

    In `fit` or a study, write `region(kind, first, second)` among the intervals. A fit then gives its `area`
    and `boundary`, and a study its `coverage` and `area`.

    Args:
        result: A `Fit` or a `Posterior`.
        kind: One of the five names above.
        parameters: The names of two free parameters. They may be left out if there are only two.
        level: The confidence or the probability.

    Returns:
        A `Region`, with its `boundary`, `area` and `status`. `jl.plots.region` draws it.

    Raises:
        InputError: If the result has no region of that kind, the parameters are not two free ones, or the
            level is not between 0 and 1.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> region = jl.region(jl.mle(model, sample), "profile")
        >>> print(f"{region.area:.2f}", region.contains({"shape": 1, "scale": 70}))
        52.14 False
    """
    if not isinstance(result, Optimum | Posterior):
        raise InputError(
            f"region needs a Fit or a Posterior, as from jl.mle or jl.quadrature, not {result!r:.60}"
        )
    if parameters is not None and (isinstance(parameters, str) or len(parameters) != 2):
        raise InputError(
            f'region: parameters is a pair of names, such as ["shape", "scale"], not {parameters!r:.60}'
        )
    check_single(result.status)
    chosen = joint(kind, *(parameters or ())).bound(result.model)
    if chosen.bayes != (bayes := isinstance(result, Posterior)):
        choices = " or ".join(name for name, one in _KINDS.items() if one.bayes == bayes)
        raise InputError(f"a {'posterior' if bayes else 'fit'} has no region {kind}; use {choices}")
    if isinstance(result, Optimum):
        result._need_likelihood("a region")
    return chosen(result, number("region", "level", level, "between 0 and 1"))
