"""Families whose cdf is a function of another family's cdf. F₀ and S₀ are the curves of that `base`."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife.core.lifetime import Curve, Form, Time, redirected
from jaxlife.core.ranges import POSITIVE, UNIT, Params, Range
from jaxlife.core.sample import Sample, counts_of
from jaxlife.families.building import beside, built, derived
from jaxlife.families.combinators import exponentiate
from jaxlife.families.family import Family, Summary
from jaxlife.families.forms import balanced
from jaxlife.families.guesses import in_turn, start_of
from jaxlife.families.summary import summarise
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log, log1mexp, log1p, log_add, log_growth, softplus

# A function of ln F₀, ln S₀ and the new parameter.
_OfTails = Callable[[Array, Array, Array], tuple[Array, ...]]


def _generated(base: Form, name: str, ratios: _OfTails, back: _OfTails) -> Form:
    """`ratios` gives the logs of F/F₀, S/S₀ and f/f₀, and `back` maps ln F and ln S to ln F₀ and ln S₀."""

    def parts(t: Time, params: Params) -> tuple[Array, ...]:
        tails = base.log_cdf(t, params), base.log_sf(t, params)
        return *tails, *ratios(*tails, params[name])

    def tails(t: Time, params: Params) -> tuple[Array, Array]:
        log_cdf, log_sf, lower, upper, _ = parts(t, params)
        return balanced(log_cdf + lower, log_sf + upper)

    def rate(curve: Curve, tail: int) -> Curve:
        def log_rate(t: Time, params: Params) -> Array:
            found = parts(t, params)[2:]
            return curve(t, params) + (found[2] - found[tail])

        return log_rate

    return replace(
        base,
        log_pdf=lambda t, params: base.log_pdf(t, params) + parts(t, params)[4],
        log_cdf=lambda t, params: tails(t, params)[0],
        log_sf=lambda t, params: tails(t, params)[1],
        log_hazard=rate(base.log_hazard, 1),
        log_reversed_hazard=rate(base.log_reversed_hazard, 0),
        quantile=redirected(
            base.quantile, lambda log_p, log_q, params: (*balanced(*back(log_p, log_q, params[name])), params)
        ),
        log_mean=None,
        parts=(),
    )


def _beside_base(base: Family, name: str, *values: float) -> Callable[[Summary], Params]:
    return lambda summary: {name: in_turn(summary, values), **start_of(base, summary)}


def exponentiated(base: Family) -> Family:
    r"""The exponentiated family, F = F₀^power. Here and in the other expressions, a parameter of `base` whose
    name is needed becomes `base.power`, say.

    $$
    F(t) = F_0(t)^{\mathrm{power}}
    $$

    It keeps the base's accuracy in the tails. To choose the names yourself, use `exponentiate`.

    Args:
        base: The family to build on.

    Returns:
        A family with the new positive parameter `power`, which is a gamma factor.

    Raises:
        InputError: If `base` is not a family, or includes a law of censoring.

    Examples:
        >>> jl.families.exponentiated(jl.families.lomax).parameters
        ('power', 'base.power', 'scale')
    """
    return built(_exponentiated, (beside(base, "power"),))


def _exponentiated(base: Family) -> Family:
    raised, start = exponentiate(base), _beside_base(base, "power", 1.0)
    name = f"exponentiated({base.name})"
    return derived(base, name, {"power": POSITIVE}, raised.form, start, factor=raised.factor)


def marshall_olkin(base: Family) -> Family:
    r"""The Marshall-Olkin family, S = tilt·S₀ / (1 − (1 − tilt)·S₀): the odds of survival are `tilt` times
    the base's.

    $$
    S(t) = \frac{\mathrm{tilt} \cdot S_0(t)}{1 - (1 - \mathrm{tilt}) \, S_0(t)}
    $$

    Args:
        base: The family to build on.

    Returns:
        A family with the new positive parameter `tilt`. At 1 it is the base.

    Raises:
        InputError: If `base` is not a family, or includes a law of censoring.

    Examples:
        >>> family = jl.families.marshall_olkin(jl.families.exponential)
        >>> print(f"{family.quantile(0.5, {'tilt': 3.0, 'rate': 1.0}):.6f} {np.log(4):.6f}")
        1.386294 1.386294
    """
    return built(_marshall_olkin, (beside(base, "tilt"),))


def _marshall_olkin(base: Family) -> Family:
    def ratios(log_cdf: Array, log_sf: Array, tilt: Array) -> tuple[Array, ...]:
        total = log_add(log_cdf, log_sf + log(tilt))
        return -total, log(tilt) - total, log(tilt) - 2 * total

    def back(log_p: Array, log_q: Array, tilt: Array) -> tuple[Array, ...]:
        logit = log_p - log_q + log(tilt)
        return -softplus(-logit), -softplus(logit)

    form, start = _generated(base.form, "tilt", ratios, back), _beside_base(base, "tilt", 1.0)
    return derived(base, f"marshall_olkin({base.name})", {"tilt": POSITIVE}, form, start)


def transmuted(base: Family) -> Family:
    r"""The transmuted family, F = (1 + mix)·F₀ − mix·F₀², for `mix` between −1 and 1.

    $$
    F(t) = (1 + \mathrm{mix}) \, F_0(t) - \mathrm{mix} \cdot F_0(t)^2
    $$

    A fit has the status `boundary` if the likelihood rises to an end of that range. A `wald` interval that
    passes an end is `inaccurate`, while `log_wald` keeps inside.

    Args:
        base: The family to build on.

    Returns:
        A family with the new parameter `mix`. At 0 it is the base.

    Raises:
        InputError: If `base` is not a family, or includes a law of censoring.

    Examples:
        >>> jl.families.transmuted(jl.families.weibull).parameters
        ('mix', 'shape', 'scale')
    """
    return built(_transmuted, (beside(base, "mix"),))


def _log_blend(a: ArrayLike, log_p: Array, b: ArrayLike, log_q: Array) -> Array:
    """ln(a·p + b·q), where p + q = 1. The sum underflows only at an end of `mix`, where a or b is 0."""
    total = a * jnp.exp(log_p) + b * jnp.exp(log_q)
    lost = total < 1e-290
    return jnp.where(lost, jnp.minimum(log_p, log_q) + log(a + b), log(jnp.where(lost, 1.0, total)))


def _transmuted(base: Family) -> Family:
    # Written as sums of positive terms, so that nothing cancels as mix nears an end.
    def ratios(log_cdf: Array, log_sf: Array, mix: Array) -> tuple[Array, ...]:
        weights = (1.0, 1.0 + mix), (1.0 - mix, 1.0), (1.0 - mix, 1.0 + mix)
        return tuple(_log_blend(a, log_cdf, b, log_sf) for a, b in weights)

    def back(log_p: Array, log_q: Array, mix: Array) -> tuple[Array, ...]:
        log_root = _log_blend((1.0 - mix) ** 2, log_p, (1.0 + mix) ** 2, log_q) / 2
        sides = (log_p, 1.0 + mix), (log_q, 1.0 - mix)
        return tuple(log_tail + log(2.0) - log_add(log(weight), log_root) for log_tail, weight in sides)

    form, start = _generated(base.form, "mix", ratios, back), _beside_base(base, "mix", 0.1, 0.7, -0.7)
    return derived(base, f"transmuted({base.name})", {"mix": Range(True, -1.0, 1.0)}, form, start, attempts=3)


def alpha_power(base: Family) -> Family:
    r"""The alpha power family, F = (alpha^F₀ − 1) / (alpha − 1), which is F₀ at alpha = 1.

    $$
    F(t) = \frac{\mathrm{alpha}^{F_0(t)} - 1}{\mathrm{alpha} - 1}
    $$

    Args:
        base: The family to build on.

    Returns:
        A family with the new positive parameter `alpha`.

    Raises:
        InputError: If `base` is not a family, or includes a law of censoring.

    Examples:
        >>> family = jl.families.alpha_power(jl.families.exponential)
        >>> print(f"{family.log_sf(2.0, {'alpha': 1.0, 'rate': 1.5}):.6f}")
        -3.000000
    """
    return built(_alpha_power, (beside(base, "alpha"),))


def _alpha_power(base: Family) -> Family:
    def ratios(log_cdf: Array, log_sf: Array, alpha: Array) -> tuple[Array, ...]:
        early, late, whole = (
            log(alpha) * jnp.exp(log_cdf),
            log(alpha) * jnp.exp(log_sf),
            log_growth(log(alpha)),
        )
        return log_growth(early) - whole, early + log_growth(late) - whole, early - whole

    def back(log_p: Array, log_q: Array, alpha: Array) -> tuple[Array, ...]:
        a = log(alpha)
        early = log_add(log_q, log_p + a)
        return log_p + log_growth(a) - log_growth(early), log_q + log_growth(-a) - log_growth(early - a)

    form, start = _generated(base.form, "alpha", ratios, back), _beside_base(base, "alpha", 1.5, 0.05, 50.0)
    return derived(base, f"alpha_power({base.name})", {"alpha": POSITIVE}, form, start, attempts=3)


def cure(base: Family) -> Family:
    r"""The cure model, S = cured + (1 − cured)·S₀: the share `cured` never fails. The mean is infinite, and
    so is every quantile from 1 − cured up.

    $$
    S(t) = \mathrm{cured} + (1 - \mathrm{cured}) \, S_0(t)
    $$

    A scheme that waits for a failure may never end under such a family, and is refused. Use one that a time
    ends whatever fails, such as `type1` or `hybrid1`.

    Args:
        base: The family of the units that do fail.

    Returns:
        A family with the new parameter `cured`, between 0 and 1.

    Raises:
        InputError: If `base` is not a family, or includes a law of censoring.

    Examples:
        >>> family = jl.families.cure(jl.families.exponential)
        >>> print(np.round(family.quantile(np.array([0.3, 0.7]), {"cured": 0.4, "rate": 1.0}), 4))
        [0.6931    inf]
    """
    return built(_cure, (beside(base, "cured"),))


def _cure(base: Family) -> Family:
    inner = base.form
    log_pdf: Curve = lambda t, p: log1p(-p["cured"]) + inner.log_pdf(t, p)
    log_cdf: Curve = lambda t, p: log1p(-p["cured"]) + inner.log_cdf(t, p)

    def log_sf(t: Time, p: Params) -> Array:
        return balanced(log_cdf(t, p), log_add(log(p["cured"]), log1p(-p["cured"]) + inner.log_sf(t, p)))[1]

    def quantile(log_p: Array, log_q: Array, p: Params) -> Array:
        log_share = log1p(-p["cured"])
        # The gap to the last quantile is taken in whichever tail keeps its digits.
        early = log_share < log(p["cured"])
        gap = jnp.where(early, log_p - log_share, log(p["cured"]) - log_q)
        never = gap >= 0
        rest = log1mexp(jnp.where(never, -1.0, gap)) + jnp.where(early, 0.0, log_q - log_share)
        tails = balanced(jnp.where(never, -1.0, log_p - log_share), jnp.where(never, -0.5, rest))
        return jnp.where(never, jnp.inf, inner.quantile(*tails, p))

    def start(summary: Summary) -> Params:
        """Either nearly every survivor is cured, or few are."""
        sample, (doubt, kept) = summary.sample, in_turn(summary, [(1.2, 1e-6), (4.0, 0.5)])
        right = sample.right
        survived = 0.0 if right is None else right.units / sample.n
        failing = sample.replace(right=right and right.replace(count=kept * counts_of(right)))
        cured = xp.clip(survived**doubt, 0.02, 1.0 - 0.5 / sample.n)
        return {"cured": cured, **start_of(base, summarise(failing, summary.attempt))}

    form = replace(
        inner,
        log_pdf=log_pdf,
        log_cdf=log_cdf,
        log_sf=log_sf,
        log_hazard=lambda t, p: log_pdf(t, p) - log_sf(t, p),
        quantile=quantile,
        log_mean=None,
        endless=True,
        parts=(),
    )
    quirks = replace(base.quirks, lacks=_survivors)
    return derived(base, f"cure({base.name})", {"cured": UNIT}, form, start, attempts=2, quirks=quirks)


def _survivors(sample: Sample) -> str | None:
    if sample.right is not None and sample.right.units > 0:
        return None
    return "every unit failed, so the likelihood is highest with no cured share; fit the family without cure"
