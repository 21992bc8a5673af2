"""The maximum product of spacings (Cheng and Amin 1983; Ranneby 1984)."""

import jax
import jax.numpy as jnp

from jaxlife.core.sample import Rows, Sample
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.mle import check_arguments, mle
from jaxlife.models.cells import counts_of, earliest_entry, entries_of
from jaxlife.models.model import Model
from jaxlife.models.sample_likelihood import Likelihood


def spacings(model: Model, sample: Sample, *, search: str = "auto") -> Fit:
    """The maximum of Π (F(xᵢ) − F(xᵢ₋₁)) · S(xₘ) over the distinct failure times x₁ < ... < xₘ, with x₀ = 0.

    Each repeat of a failure time adds the density there. Censored rows and entry times add what they add to
    the likelihood, and x₀ is the earliest entry. With no exact failure the estimate is the MLE. Standard
    errors come from the curvature of the log product; `search` is as for `mle`.

    >>> fit = jl.spacings(jl.Model(jl.families.exponential), jl.Sample.exact([2.0]))
    >>> print(f"{fit.params['rate']:.6f} {np.log(2) / 2:.6f}")
    0.346574 0.346574
    """
    check_arguments("spacings", model, sample, search)
    return _restore(mle(model, spaced(sample), search=search), sample)


@jax.jit
def spaced(sample: Sample) -> Sample:
    """The sample whose likelihood is the product of spacings: it has one unit in each spacing."""
    failures = sample.failures
    if failures is None:
        return sample
    order = jnp.argsort(jnp.where(counts_of(failures) > 0, failures.time, jnp.inf))
    time, count = failures.time[order], counts_of(failures)[order]
    entry = None if failures.entry is None else failures.entry[order]
    origin = earliest_entry(sample)[None]
    before = jnp.concatenate([origin, time[:-1]])
    opens = jnp.where((count > 0) & (time > before), 1.0, 0.0)
    from_zero = before == 0
    lower = jnp.where((opens > 0) & ~from_zero, before, time / 2)
    last = jnp.maximum((count > 0).sum() - 1, 0)[None]
    return Sample(
        failures=Rows(time, count - opens, entry),
        right=_joined(
            sample.right,
            Rows(time[last], jnp.minimum(count[last], 1.0), origin if sample.truncated else None),
        ),
        left=_joined(sample.left, Rows(time[:1], (opens * from_zero)[:1])),
        intervals=_joined(sample.intervals, Rows(lower, opens * ~from_zero, entry, time)),
    )


def _joined(old: Rows | None, new: Rows) -> Rows:
    if old is None:
        return new
    both = (old, new)
    entries = [entries_of(rows) for rows in both]
    return Rows(
        jnp.concatenate([rows.time for rows in both]),
        jnp.concatenate([counts_of(rows) for rows in both]),
        None if old.entry is None and new.entry is None else jnp.concatenate(entries),
        None if new.upper is None else jnp.concatenate([old.upper, new.upper]),  # type: ignore[list-item]
    )


@jax.jit
def _restore(fit: Fit, sample: Sample) -> Fit:
    value = Likelihood.of(fit.model.family, sample)(fit.params)
    highest = value + (fit.highest - fit.log_likelihood)
    return fit.replace(sample=sample, log_likelihood=value, highest=highest, method="spacings")


def criterion_sample(method: str, sample: Sample) -> Sample:
    """The sample whose likelihood the method maximises."""
    return spaced(sample) if method == "spacings" else sample
