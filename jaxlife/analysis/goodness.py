"""Goodness of fit: distances of the data from the fitted distribution, and their bootstrap p-values."""

from typing import Any

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, counts_of, entries_of
from jaxlife.core.spelling import whole
from jaxlife.core.status import Status
from jaxlife.families.family import Family
from jaxlife.inference.classical.bootstrap import (
    MAX_RESAMPLES,
    RESAMPLES,
    check_key,
    over_resamples,
    status_of_resamples,
)
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.models.cells import cells_of, earliest_entry, log_cell_probabilities, may_be_grouped
from jaxlife.models.model import as_family
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import hosted, program
from jaxlife.numerics.elementary import log1mexp
from jaxlife.numerics.records import Record
from jaxlife.schemes import Scheme
from jaxlife.schemes.records import records_behind
from jaxlife.schemes.repeats import is_parametric, scheme_to_repeat

STATISTICS = ("ks", "cvm", "ad")


class GoodnessOfFit(Record):
    """The `statistics` and their `p_values`, each a dict with the keys "ks", "cvm" and "ad".

    `failed` resamples had no estimate and are left out; the `status` is then `inaccurate`. It is `invalid`
    if most failed, or if the rows define no statistics or no test to repeat.
    """

    statistics: dict[str, Array]
    p_values: dict[str, Array]
    failed: Array
    status: Status


@public
def goodness_of_fit(
    fit: Optimum, key: Array | None = None, *, resamples: int = RESAMPLES, scheme: Scheme | None = None
) -> GoodnessOfFit:
    r"""The `distances` of the data from a fit, with p-values from a parametric bootstrap.

    $$
    p = \frac{1 + \text{the number of resamples at least as distant}}{1 + \text{the number of resamples}}
    $$

    Each resample is a repeat of the test under the fitted distribution, and is fitted again. So the p-values
    allow for the censoring and for the estimated parameters, and are smaller than those from the usual
    tables.

    There are no p-values where the bootstrap could only draw units with replacement. Resamples are not
    rounded, so on coarsely rounded times the p-values are too small; give such times as intervals. With few
    units at risk after the earliest entry, the tests have little power.

    Args:
        fit: A `Fit`.
        key: A random key, such as `jax.random.key(0)`. Without it there are only the statistics.
        resamples: The number of resamples.
        scheme: The test that gave the data, from `jl.schemes`. Without it the design is read from the rows,
            as `Fit.interval` describes.

    Returns:
        A result with the dicts `statistics` and `p_values`, whose keys are `"ks"`, `"cvm"` and `"ad"`. Its
            `failed` counts the resamples that had no estimate and are left out; its `status` is then
            `inaccurate`. The status is `invalid` if most failed, or if the rows define no statistics or no
            test to repeat.

    Raises:
        InputError: If `fit`, `key` or `scheme` is of the wrong kind, `resamples` is out of its range, or the
            model has no lifetime distribution.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> print(f"{jl.goodness_of_fit(jl.mle(model, sample)).statistics['ks']:.3f}")
        0.151
    """
    if not isinstance(fit, Optimum) or not isinstance(scheme, Scheme | None):
        raise InputError(
            "goodness_of_fit takes the result of jl.mle or jl.spacings, and a scheme from jl.schemes"
        )
    resamples = whole("goodness_of_fit", "resamples", resamples, 1, MAX_RESAMPLES)
    fit.model.source.lifetime("goodness_of_fit")
    observed = _measured(fit)
    if key is None:
        return _conclude(fit.status, observed, None)
    check_key(key)
    scheme = scheme_to_repeat(fit.sample, scheme, fit.model.family)  # type: ignore[attr-defined]
    if not is_parametric(scheme):
        return _conclude(fit.status | Status.when(True, "invalid"), observed, None)
    return _conclude(
        fit.status, observed, _resampled(fit.replace(sample=None), key, scheme, resamples=resamples)
    )


def _measured(fit: Any) -> Array:
    return _distances(fit.params, fit.sample, family=fit.model.family)


@program("the bootstrap", SOME)
def _resampled(fit: Optimum, key: Array, scheme: Scheme, *, resamples: int) -> Array:
    return over_resamples(_measured, fit, key, resamples, scheme)


@hosted
def _conclude(status: Status, observed: Array, resampled: Array | None) -> GoodnessOfFit:
    status |= Status.when(xp.isnan(observed).any(), "invalid")
    p, failed = xp.full_like(observed, xp.nan), xp.zeros((), int)
    if resampled is not None:
        used = ~xp.isnan(resampled).any(1)
        failed = xp.where(status.has_value, (~used).sum(), 0)
        status |= status_of_resamples(failed, len(used))
        # Tables of counts recur, and must tie whatever the rounding.
        farther = used[:, None] & (resampled >= observed * (1 - 1e-7) - 1e-12)
        p = xp.where(status.has_value, (1.0 + farther.sum(0)) / (1.0 + used.sum()), xp.nan)
    return GoodnessOfFit(_named(observed), _named(p), failed, status)


def _named(values: Array) -> dict[str, Array]:
    return dict(zip(STATISTICS, values, strict=True))


@public
def distances(family: Family | str, params: Params, sample: Sample) -> dict[str, Array]:
    r"""The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling distances of a sample from a
    distribution.

    $$
    \mathrm{ks} = \sup |F_n - F|, \qquad \mathrm{cvm} = n \int (F_n - F)^2 \, dF, \qquad \mathrm{ad} = n \int
    \frac{(F_n - F)^2}{F \, (1 - F)} \, dF
    $$

    With censoring or truncation, $F_n$ is the product-limit estimate, over the range on which the data
    determine it, and $F$ is conditional on the earliest entry. For grouped data the integrals are sums over
    the times of inspection, each weighted by half the probability of its two cells.

    All three are NaN where the rows give no such estimate or table. That is so for overlapping intervals,
    current-status data, exact times among intervals, and left-censoring after the first failure together with
    right-censoring.

    Args:
        family: A `Family`, or its name or expression as text.
        params: The value of each parameter, by name.
        sample: A `Sample`.

    Returns:
        A dict with the keys `"ks"`, `"cvm"` and `"ad"`.

    Raises:
        InputError: If the family is unknown, a parameter is missing or unknown, or `sample` is not a
            `Sample`.

    Examples:
        >>> found = jl.distances("exponential", {"rate": np.log(2)}, jl.Sample.exact([1.0, 2.0]))
        >>> print(f"{found['ks']:.2f}")
        0.50
    """
    family = as_family(family)
    if not isinstance(sample, Sample):
        raise InputError("distances needs a jl.Sample; make one with jl.read(data)")
    return _named(_distances(family.checked(params), sample, family=family))


def _log_tails(family: Family, params: Params, times: Array) -> tuple[Array, Array]:
    """ln F and ln S. On the host the times are padded, so that all small samples share a program."""
    more = 0 if tracing() else max(256, 1 << (len(times) - 1).bit_length()) - len(times)
    both = _compiled_tails(params, xp.pad(times, (0, more), mode="edge"), family=family)
    return both[0][: len(times)], both[1][: len(times)]


@program("a family's tails")
def _compiled_tails(params: Params, times: Array, *, family: Family) -> tuple[Array, Array]:
    return family.form.log_cdf(Time.of(times), params), family.form.log_sf(Time.of(times), params)


@program("a family's tails")
def _log_cells(params: Params, edges: Array, *, family: Family) -> Array:
    return log_cell_probabilities(family.form, edges, params)


@hosted
def _distances(params: Params, sample: Sample, *, family: Family) -> Array:
    if may_be_grouped(sample):
        return _grouped(family, params, sample)
    # Each record is alone at risk, so a product-limit estimate says nothing.
    of_records = sample.has_cutoffs or (not tracing() and records_behind(sample) is not None)
    if sample.failures is None or sample.intervals is not None or of_records:
        return xp.full(len(STATISTICS), xp.nan)
    return _timed(family, params, sample)


def _grouped(family: Family, params: Params, sample: Sample) -> Array:
    """Sums over the edges, each weighted by half the probability of its two cells."""
    table = cells_of(sample)
    log_cdf, log_sf = _log_tails(family, params, table.edges)
    cells = xp.exp(_log_cells(params, table.edges, family=family))
    weights = (cells[:-1] + cells[1:]) / 2
    gap = xp.where(
        log_cdf < log_sf,
        table.failed / sample.n - xp.exp(log_cdf),
        xp.exp(log_sf) - (1 - table.failed / sample.n),
    )
    terms = sample.n * gap**2 * weights
    weighted = xp.where(terms == 0, 0.0, terms / xp.exp(log_cdf + log_sf))
    return xp.where(table.partition, xp.array([xp.abs(gap).max(), terms.sum(), weighted.sum()]), xp.nan)


def _timed(family: Family, params: Params, sample: Sample) -> Array:
    """Exact integrals over the steps of the product-limit estimate."""
    # With censoring on the left alone, time runs backwards and the two tails change places.
    mirrored = sample.left is not None and sample.right is None and not sample.truncated
    kinds = sample.kinds
    column = lambda of: xp.concatenate([of(kind, rows) for kind, rows in kinds.items()])
    time, count = column(lambda _, rows: rows.time), column(lambda _, rows: counts_of(rows))
    failed = column(lambda kind, rows: xp.full(rows.time.shape, kind != ("left" if mirrored else "right")))
    # An empty row is moved to the last time, where it adds a piece of no width.
    place = -time if mirrored else time
    place = xp.where(count > 0, place, xp.where(count > 0, place, -xp.inf).max())
    early = column(lambda kind, rows: xp.full(rows.time.shape, kind == "left" and not mirrored))
    order = xp.lexsort([~early, ~failed, place])
    place, count, ended = place[order], count[order], xp.where(failed, count, 0.0)[order]
    at_risk = sample.n - xp.cumsum(count) + count
    if sample.truncated:
        entry, units = column(lambda _, rows: entries_of(rows)), column(lambda _, rows: counts_of(rows))
        # A unit is at risk after its entry, and also at it if that is when it left.
        entry = xp.where(entry < time, entry, xp.nextafter(time, 0.0))
        by_entry = xp.argsort(entry)
        entered = xp.cumsum(xp.pad(units[by_entry], (1, 0)))[xp.searchsorted(entry[by_entry], place)]
        at_risk -= sample.n - entered
    surviving = xp.cumprod(xp.pad(1 - ended / xp.maximum(at_risk, 1.0), (1, 0), constant_values=1.0))

    log_u, log_v = _log_tails(family, params, xp.abs(place))
    if mirrored:
        log_u, log_v = log_v, log_u
    elif sample.truncated:
        origin = earliest_entry(sample)
        log_v = xp.minimum(log_v - family.log_sf(origin, params), 0.0)
        log_u = xp.where(origin > 0, log1mexp(log_v), log_u)
    log_u = xp.pad(log_u, 1, constant_values=(-xp.inf, 0.0))
    log_v = xp.pad(log_v, 1, constant_values=(0.0, -xp.inf))
    # Fₙ is unknown after a last time that is censored, and before the left-censored units have all failed.
    known = (xp.arange(len(surviving)) < len(place)) | (surviving[-1] == 0)
    defined = ~xp.isnan(log_u + log_v).any()
    if sample.left is not None and not mirrored:
        passed = xp.cumsum(xp.pad(count, (1, 0)))
        known &= passed >= sample.left.units
        defined &= ~(early[order] & (count > 0) & (passed[1:] > sample.left.units)).any() & (
            not sample.truncated
        )
    ks, cvm, ad = (xp.where(known, piece, 0.0) for piece in _pieces(surviving, log_u, log_v))
    return xp.where(defined, xp.array([ks.max(), sample.n * cvm.sum(), sample.n * ad.sum()]), xp.nan)


def _pieces(surviving: Array, log_u: Array, log_v: Array) -> tuple[Array, Array, Array]:
    """The statistics over each step of Fₙ = 1 − surviving, where u = F and v = 1 − F at the steps' ends."""
    u, level = xp.exp(log_u), 1 - surviving
    before, after = u[:-1] - level, u[1:] - level
    rise = lambda weight, logs: xp.where((weight == 0) | (logs[1:] == logs[:-1]), 0.0, weight * xp.diff(logs))
    return (
        xp.maximum(xp.abs(before), xp.abs(after)),
        xp.diff(u) * (before**2 + before * after + after**2) / 3,
        rise(level**2, log_u) - rise(surviving**2, log_v) - xp.diff(u),
    )
