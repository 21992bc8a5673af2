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
    r"""Lives from `base`, each censored at an independent time from `censoring`, whose law is estimated too.
    Its parameters are `censoring.NAME`. Targets are those of the life.

    With $g$ and $G$ for the density and the survival function of the censoring times, the likelihood is

    $$
    L = \prod_{\text{failed}} f(t_i) \, G(t_i) \prod_{\text{censored}} g(t_i) \, S(t_i).
    $$

    The data are failures and right-censored times, with no truncation; groups and formulas apply. The family
    draws its own censoring times, so its scheme in a study is `complete(n)`. `jl.spacings` and the expected
    information do not apply, and `jl.compare` ranks such families only against each other. It must be the
    outermost part of an expression. If the two laws share a parameter, write them as competing causes with
    `share`.

    Args:
        base: The family of the lives.
        censoring: The family of the censoring times.

    Returns:
        A family with the parameters of both.

    Raises:
        InputError: If either is not a family, or the law of censoring has a threshold or a cured share, is a
            mixture, or does not cover the times of the base.

    Examples:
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
    r"""Lives from `base`, each censored at an independent time with the survival S₀^`censoring.power`. The
    share power / (1 + power) is censored on average. Targets are those of the life.

    In this model of Koziol and Green the censoring times have the survival function

    $$
    G(t) = S_0(t)^{\mathrm{power}},
    $$

    so they inform the law of the lives too. With $g$ for their density, a failure adds $f G$ to the
    likelihood, and a censored unit adds $g S$.

    The data are failures and right-censored times, with no truncation; groups and formulas apply. The family
    draws its own censoring times, so its scheme in a study is `complete(n)`. `jl.spacings` and the expected
    information do not apply, and `jl.compare` ranks such families only against each other. It must be the
    outermost part of an expression.

    Args:
        base: The family of the lives.

    Returns:
        A family with the new positive parameter `censoring.power`.

    Raises:
        InputError: If `base` is not a family, or has a threshold, a cured share or a law of censoring.

    Examples:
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
