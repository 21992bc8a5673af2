"""Data with groups, covariates and causes, and their likelihoods written with SciPy."""

import numpy as np
from scipy import optimize


def observed(life, seed, kinds=("right",), truncated=False):
    """The general data file's columns for these lifetimes, with a fifth of the rows of each censored kind."""
    random = np.random.default_rng(seed)
    kind = random.choice([*kinds, *["exact"] * (5 - len(kinds))], len(life))
    before, after = life * random.uniform(0.5, 0.95, len(life)), life * random.uniform(1.05, 2, len(life))
    lower = np.select([kind == "exact", kind == "left"], [life, 0.0], before)
    upper = np.select([kind == "exact", kind == "right"], [life, np.inf], after)
    entry = lower * random.choice([0, 0.3], len(life)) * truncated
    return {"lower": lower, "upper": upper, "count": random.integers(1, 3, len(life)), "entry": entry}


def log_likelihood(law, data):
    """Of a frozen SciPy distribution, whose parameters may differ by row."""
    lower, upper = data["lower"], data["upper"]
    with np.errstate(all="ignore"):
        rows = np.where(lower == upper, law.logpdf(lower), np.log(law.sf(lower) - law.sf(upper)))
    return data["count"] @ (rows - law.logsf(data["entry"]))


def hessian(function, x, steps):
    moves = np.diag(steps)
    corners = lambda a, b: (
        function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)
    )
    return np.array([[corners(a, b) for a in moves] for b in moves]) / (4 * np.outer(steps, steps))


def assert_is_the_maximum(table, function):
    """SciPy's search, started some way off, comes back to the estimates, and the curvatures agree."""
    rows = table[table["interval"].isna()]
    assert set(table["status"]) == {"ok"}
    value, se = rows["value"].to_numpy(), rows["se"].to_numpy()
    named = lambda x: function(dict(zip(rows["target"], x, strict=True)))
    np.testing.assert_allclose(table.attrs["log_likelihood"], named(value), rtol=0, atol=1e-7)
    covariance = np.linalg.inv(-hessian(named, value, se * 5e-4))
    np.testing.assert_allclose(se, np.sqrt(np.diag(covariance)), rtol=1e-3)
    root, start = np.linalg.cholesky(covariance), np.full(len(se), 0.3)
    found = optimize.minimize(lambda z: -named(value + root @ z), start, jac="3-point", tol=1e-6)
    np.testing.assert_allclose(found.x, 0, atol=1e-4)


def estimates(table, method="mle"):
    rows = table[table["interval"].isna() & (table["method"] == method)]
    return dict(zip(rows["target"], rows["value"], strict=True))
