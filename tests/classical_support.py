"""Samples of one shape, so that they share compiled code, and a Weibull likelihood from SciPy."""

import numpy as np
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.core.sample import KINDS, Rows

WEIBULL, EXPONENTIAL = jl.Model("weibull"), jl.Model("exponential")
TIMES = np.array([0.6, 1.1, 1.9, 2.4, 3.5, 4.1, 5.2, 7.0])
INF = np.inf


def table(*rows):
    """Rows of (lower, upper, count = 1, entry = 0) as four columns."""
    return np.array([(*row, *(1, 0)[len(row) - 2 :]) for row in rows], dtype=float).T


def exact(times):
    return table(*[(time, time) for time in times])


def uniform(columns, size=8):
    """The sample with `size` rows of every kind, counts and entry times."""
    sample, spare, kinds = jl.Sample.from_rows(*columns), columns[:2][np.isfinite(columns[:2])].max(), {}
    for kind in KINDS:
        rows = getattr(sample, kind) or Rows(np.zeros(0), upper=np.zeros(0))
        used = len(rows.time)

        def filled(column, default, rest, used=used):
            return np.r_[np.full(used, default) if column is None else column, np.full(size - used, rest)]

        upper = filled(rows.upper, 0, 2 * spare) if kind == "intervals" else None
        kinds[kind] = Rows(
            filled(rows.time, 0, spare), filled(rows.count, 1.0, 0), filled(rows.entry, 0.0, 0), upper
        )
    return jl.Sample(**kinds)


def weibull_log_likelihood(columns, shape, scale):
    lower, upper, count, entry = columns
    law, lower = stats.weibull_min(shape, scale=scale), np.maximum(lower, entry)
    with np.errstate(all="ignore"):
        within = law.logsf(lower) + np.log(-np.expm1(law.logsf(upper) - law.logsf(lower)))
        return count @ (np.where(lower == upper, law.logpdf(lower), within) - law.logsf(entry))


def scipy_maximum(function, start):
    """The positive arguments at which a function is highest, and its value there."""
    found = optimize.minimize(
        lambda x: -function(*np.exp(x)),
        np.log(start),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-11},
    )
    return np.exp(found.x), -found.fun


def values(fit):
    return np.array([fit.params[name] for name in fit.model.free])
