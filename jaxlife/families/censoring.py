"""Random censoring whose own law is estimated. The lifetime is the base's, and so is every target."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Form
from jaxlife.core.ranges import POSITIVE, Params, Range
from jaxlife.core.sample import Sample
from jaxlife.families.building import built, check_base, prefixed
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import WHOLE_LINE, Family, Summary, split_ranges
from jaxlife.families.guesses import start_of
from jaxlife.families.summary import summarise
from jaxlife.numerics.arrays import xp

_POWER = "censoring.power"


def censored_by(base: Family, censoring: Family) -> Family:
    """Lives from `base`, each censored at an independent time from `censoring`, whose law is estimated too.

    With g and G for that law's density and survival, a failure adds f·G to the likelihood, and a censored
    unit g·S. Its parameters are `censoring.NAME`. Targets are those of the life.

    >>> jl.families.censored_by(jl.families.weibull, jl.families.exponential).parameters
    ('shape', 'scale', 'censoring.rate')
    """
    check_base(base)
    law = prefixed(censoring, "censoring")
    _check_law("censored_by", censoring)
    if censoring.support not in (WHOLE_LINE, base.support) or censoring.quirks.mixing:
        raise InputError(
            f"censored_by: {censoring.name} cannot be the law of censoring for {base.name}; choose one that "
            "covers the same times, and is no mixture"
        )
    return built(_censored_by, (base, law))


def _censored_by(base: Family, law: Family) -> Family:
    def start(summary: Summary) -> Params:
        sample = summary.sample
        swapped = Sample(failures=sample.right, right=sample.failures)
        return start_of(law, summarise(swapped, summary.attempt) if len(sample.kinds) > 1 else summary)

    return _with_law(f"censored_by({base.name}, {law.name})", base, law.ranges, law.form, start, law)


def koziol_green(base: Family) -> Family:
    """Lives from `base`, each censored at an independent time with the survival S₀^`censoring.power`.

    The share power / (1 + power) is censored on average. Targets are those of the life.

    >>> jl.families.koziol_green(jl.families.weibull).parameters
    ('shape', 'scale', 'censoring.power')
    """
    check_base(base)
    _check_law("koziol_green", base)
    return built(_koziol_green, (base,))


def _koziol_green(base: Family) -> Family:
    def start(summary: Summary) -> Params:
        censored = 0.0 if summary.sample.right is None else summary.sample.right.units
        return {_POWER: xp.asarray((censored + 0.5) / (summary.sample.n - censored + 0.5))}

    form = exponentiate_survival(base, power=_POWER).form
    return _with_law(f"koziol_green({base.name})", base, {_POWER: POSITIVE}, form, start, base)


def _check_law(owner: str, law: Family) -> None:
    if law.form.endless or law.support.moving:
        fault = "some times are infinite" if law.form.endless else "a parameter moves the support"
        raise InputError(
            f"{owner}: under {law.name} {fault}, so it gives no law of censoring; use "
            "censored_by(FAMILY, exponential), or another plain family"
        )


def _with_law(
    name: str,
    base: Family,
    new: Mapping[str, Range],
    form: Form,
    start: Callable[[Summary], Params],
    law: Family,
) -> Family:
    def lacks(sample: Sample) -> str | None:
        if sample.right is None or not sample.right.units:
            return f"no unit is censored, so the law of censoring has no estimate; fit {base.name} alone"
        return base.quirks.lacks(sample) if base.quirks.lacks else None

    ranges = {**base.ranges, **new}
    return Family(
        name,
        tuple(ranges),
        base.form,
        start=lambda summary: {**start_of(base, summary), **start(summary)},
        support=base.support,
        own=tuple(dict.fromkeys((*base.own, *law.own))),
        costly_tails=base.costly_tails or law.costly_tails,
        # The search for confounded parameters sees only the life, in which the new ones play no part.
        quirks=replace(
            base.quirks, attempts=max(base.quirks.attempts, law.quirks.attempts), identified=True, lacks=lacks
        ),
        censoring=form,
        **split_ranges(ranges),
    )
