"""The kinds of confidence interval, by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import unknown
from jaxlife.core.model import Source
from jaxlife.core.spelling import number, parse, spell, whole
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.bootstrap import MAX_RESAMPLES, RESAMPLES, bootstrap_intervals
from jaxlife.inference.classical.optimum import Optimum, accuracy
from jaxlife.inference.classical.profile import profile_intervals
from jaxlife.inference.classical.wald import wald_interval, with_expected_information
from jaxlife.targets import Target, as_target, unless_constant


class Request(NamedTuple):
    """What every procedure is given."""

    fit: Optimum
    targets: tuple[Target, ...]
    level: Any
    key: Array | None
    scheme: Any


@dataclass(frozen=True, repr=False)
class Procedure:
    """A way to make confidence intervals from a fit."""

    name: str
    run: Callable[["Procedure", Request], list[Interval]]
    # Whether it works on the target's scale that has no ends.
    unbounded: bool = True
    information: str = "observed"
    resamples: int | None = None

    @property
    def random(self) -> bool:
        return self.resamples is not None

    @property
    def needs_likelihood(self) -> bool:
        """Whether it uses standard errors or the likelihood, and not the estimates alone."""
        return self.unbounded or not self.random

    @property
    def reads_design(self) -> bool:
        return self.random or self.information == "expected"

    def check(self, source: Source, data: Any, scheme: Any) -> None:
        """Raise an `InputError` if this cannot serve the model or the kind of data. Shapes are enough."""
        if self.information == "expected":
            source.information(data, scheme)
        if self.random:
            source.repeat(data, scheme)

    def __repr__(self) -> str:
        if self.resamples not in (None, RESAMPLES):
            return spell(self.name, resamples=self.resamples)
        return self.name if self.information == "observed" else spell(self.name, information=self.information)


def _wald(procedure: Procedure, ask: Request) -> list[Interval]:
    fit = with_expected_information(ask.fit, ask.scheme) if procedure.information == "expected" else ask.fit
    return [wald_interval(fit, target, ask.level, unbounded=procedure.unbounded) for target in ask.targets]


def _profile(_: Procedure, ask: Request) -> list[Interval]:
    return profile_intervals(ask.fit, ask.targets, ask.level)


def _bootstrap(procedure: Procedure, ask: Request) -> list[Interval]:
    return bootstrap_intervals(*ask, resamples=procedure.resamples, studentized=procedure.unbounded)


def _information(value: Any) -> str:
    if value not in ("observed", "expected"):
        raise unknown("information", value, ("observed", "expected"))
    return value


def wald(information: str = "observed") -> Procedure:
    """g ± z·se, with se by the delta method from the observed or the expected information."""
    return Procedure("wald", _wald, False, _information(information))


def log_wald(information: str = "observed") -> Procedure:
    """The Wald interval on the log scale, or the logit for a bounded target; `wald` for a real one."""
    return Procedure("log_wald", _wald, True, _information(information))


def profile() -> Procedure:
    """The values of g at which the profile log-likelihood is within z²/2 of its maximum."""
    return Procedure("profile", _profile)


def bootstrap(resamples: int = RESAMPLES) -> Procedure:
    """The percentile interval: quantiles of the estimates from repeats of the test."""
    return Procedure(
        "bootstrap", _bootstrap, False, resamples=whole("bootstrap", "resamples", resamples, 2, MAX_RESAMPLES)
    )


def bootstrap_t(resamples: int = RESAMPLES) -> Procedure:
    """`log_wald` with the quantiles of (estimate* − estimate) / se* in place of the normal's."""
    return Procedure(
        "bootstrap_t", _bootstrap, resamples=whole("bootstrap_t", "resamples", resamples, 2, MAX_RESAMPLES)
    )


_MAKERS: list[Callable[..., Procedure]] = [wald, log_wald, profile, bootstrap, bootstrap_t]
BUILT_IN = {maker.__name__: maker for maker in _MAKERS}


@public
def confidence_intervals(
    procedure: Procedure | str,
    fit: Optimum,
    targets: Sequence[Any],
    level: float = 0.95,
    *,
    key: Array | None = None,
    scheme: Any = None,
) -> list[Interval]:
    """An interval for each target. They share the information, the compiled search or the resamples."""
    chosen = parse(procedure, "interval", BUILT_IN) if isinstance(procedure, str) else procedure
    if not isinstance(chosen, Procedure):
        raise unknown("interval", chosen, BUILT_IN)
    if chosen.needs_likelihood:
        fit._need_likelihood(f"the interval {chosen}")
    level = number("interval", "level", level, "between 0 and 1")
    wanted = tuple(as_target(target, fit.model) for target in targets)
    found = chosen.run(chosen, Request(fit, wanted, level, key, scheme)) if wanted else []
    for i, target in enumerate(wanted):
        if target.is_integral:
            # With no estimate there may still be a one-sided limit.
            rough = (accuracy(fit, target) == "inaccurate") & fit.status.has_value
            found[i] = found[i].replace(status=found[i].status | Status.when(rough, "inaccurate"))
    return [
        unless_constant(target, partial(found.__getitem__, i), Interval) for i, target in enumerate(wanted)
    ]
