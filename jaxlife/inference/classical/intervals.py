"""The kinds of confidence interval, by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number, parse, spell, whole
from jaxlife.core.status import Interval
from jaxlife.inference.classical.bootstrap import MAX_RESAMPLES, RESAMPLES, bootstrap_intervals
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.information import check_design, with_expected_information
from jaxlife.inference.classical.profile import profile_intervals
from jaxlife.inference.classical.wald import wald_interval
from jaxlife.schemes import Scheme
from jaxlife.targets import as_target

_METHODS = ("mle", "spacings")


@dataclass(frozen=True, repr=False)
class Procedure:
    """A way to make a confidence interval from a fit."""

    name: str
    information: str = "observed"
    resamples: int | None = None

    @property
    def needs_key(self) -> bool:
        return self.resamples is not None

    def check(self, method: str, sample: Sample, scheme: Scheme | None = None) -> None:
        """Raise an `InputError` if this cannot serve the method or the kind of sample. Shapes are enough."""
        if method not in _METHODS:
            raise InputError(f"the interval {self} needs the method mle or spacings, not {method}")
        if scheme is not None and not isinstance(scheme, Scheme):
            raise InputError(f"{scheme!r} is not a scheme; give one from jl.schemes")
        if self.information == "expected":
            check_design(sample, scheme)

    def __repr__(self) -> str:
        if self.resamples not in (None, RESAMPLES):
            return spell(self.name, resamples=self.resamples)
        return self.name if self.information == "observed" else spell(self.name, information=self.information)


def _information(value: Any) -> str:
    if value not in ("observed", "expected"):
        raise unknown("information", value, ("observed", "expected"))
    return value


def wald(information: str = "observed") -> Procedure:
    """g ± z·se, with se by the delta method from the observed or the expected information."""
    return Procedure("wald", _information(information))


def log_wald(information: str = "observed") -> Procedure:
    """The Wald interval on the log scale, or the logit for a probability. For a real target it is `wald`."""
    return Procedure("log_wald", _information(information))


def profile() -> Procedure:
    """The values of g at which the profile log-likelihood is within z²/2 of its maximum."""
    return Procedure("profile")


def bootstrap(resamples: int = RESAMPLES) -> Procedure:
    """The percentile interval: quantiles of the estimates from repeats of the test."""
    return Procedure("bootstrap", resamples=whole("bootstrap", "resamples", resamples, 2, MAX_RESAMPLES))


def bootstrap_t(resamples: int = RESAMPLES) -> Procedure:
    """`log_wald` with the quantiles of (estimate* − estimate) / se* in place of the normal's."""
    return Procedure("bootstrap_t", resamples=whole("bootstrap_t", "resamples", resamples, 2, MAX_RESAMPLES))


_MAKERS: list[Callable[..., Procedure]] = [wald, log_wald, profile, bootstrap, bootstrap_t]
BUILT_IN = {maker.__name__: maker for maker in _MAKERS}


def confidence_intervals(
    procedure: Procedure | str,
    fit: Fit,
    targets: Sequence[Any],
    level: float = 0.95,
    *,
    key: Array | None = None,
    scheme: Scheme | None = None,
) -> list[Interval]:
    """An interval for each target. They share the information, the compiled search or the resamples."""
    chosen = parse(procedure, "interval", BUILT_IN) if isinstance(procedure, str) else procedure
    if not isinstance(chosen, Procedure):
        raise unknown("interval", chosen, BUILT_IN)
    level = number("interval", "level", level, "between 0 and 1")
    wanted = tuple(as_target(target, fit.model) for target in targets)
    chosen.check(fit.method, fit.sample, scheme)
    if not wanted:
        return []
    if chosen.name == "profile":
        return profile_intervals(fit, wanted, level)
    if chosen.resamples is not None:
        return bootstrap_intervals(
            fit, wanted, level, chosen.name == "bootstrap_t", key, chosen.resamples, scheme
        )
    if chosen.information == "expected":
        fit = with_expected_information(fit, scheme)
    return [wald_interval(fit, target, level, chosen.name == "log_wald") for target in wanted]
