"""Posteriors and likelihood regions by plain sums on dense grids, in NumPy and SciPy alone.

A model has one or two free parameters. The second, which sets the unit of time, runs along the lines of the
grid, and the first from line to line.
"""

from typing import NamedTuple

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import interpolate, special


def log1mexp(x):
    return np.where(x < -0.7, log1p(-exp(x)), log(-expm1(x)))


def softplus(x):
    return np.logaddexp(0, x)


def gumbel(z):
    """ln(1 − exp(−exp z))."""
    return np.where(z < -30, z, log1mexp(-exp(z)))


class Law(NamedTuple):
    """Formulas in the time t or share p, and the parameters a and b."""

    names: tuple
    log_pdf: object
    log_sf: object
    log_cdf: object
    log_quantile: object
    log_mean: object = None


def log_linear(names, standardised, log_slope, density, sf, cdf, log_quantile, log_mean):
    curve = lambda tail: lambda t, a, b: tail(standardised(log(t), a, b))
    log_pdf = lambda t, a, b: curve(density)(t, a, b) + log_slope(a) - log(t)
    return Law(names, log_pdf, curve(sf), curve(cdf), log_quantile, log_mean)


def _shaped(*formulas):
    return log_linear(("shape", "scale"), lambda y, a, b: a * (y - log(b)), log, *formulas)


def _ge_cdf(t, a, b):
    return a * gumbel(log(b) + log(t))


def _gamma_tail(tail, power, a, x):
    """Where SciPy's value underflows, the first term of the tail's series."""
    value = tail(a, x)
    return np.where(value > 1e-290, log(value), power * log(x) - x - special.gammaln(power + 1))


LAWS = {
    "weibull": _shaped(
        lambda z: z - exp(z),
        lambda z: -exp(z),
        gumbel,
        lambda p, a, b: log(b) + log(-log1p(-p)) / a,
        lambda a, b: log(b) + special.gammaln(1 + 1 / a),
    ),
    "frechet": _shaped(
        lambda z: -z - exp(-z),
        lambda z: gumbel(-z),
        lambda z: -exp(-z),
        lambda p, a, b: log(b) - log(-log(p)) / a,
        lambda a, b: np.where(a > 1, log(b) + special.gammaln(1 - 1 / a), np.inf),
    ),
    "loglogistic": _shaped(
        lambda z: -softplus(z) - softplus(-z),
        lambda z: -softplus(z),
        lambda z: -softplus(-z),
        lambda p, a, b: log(b) + special.logit(p) / a,
        lambda a, b: np.where(a > 1, log(b) - log(np.sinc(1 / a)), np.inf),
    ),
    # Here b is exp(mu).
    "lognormal": log_linear(
        ("sigma", "mu"),
        lambda y, a, b: (y - log(b)) / a,
        lambda a: -log(a),
        lambda z: -(z**2 + log(2 * np.pi)) / 2,
        lambda z: special.log_ndtr(-z),
        special.log_ndtr,
        lambda p, a, b: log(b) + a * special.ndtri(p),
        lambda a, b: log(b) + a**2 / 2,
    ),
    "generalized_exponential": Law(
        ("power", "rate"),
        lambda t, a, b: log(a) + log(b) - b * t + _ge_cdf(t, a - 1, b),
        lambda t, a, b: np.where(b * t > 40, gumbel(log(a) - b * t), log1mexp(_ge_cdf(t, a, b))),
        _ge_cdf,
        lambda p, a, b: np.where(log(p) / a < -40, log(p) / a, log(-log1mexp(log(p) / a))) - log(b),
        lambda a, b: log(np.where(a < 1e-8, a * np.pi**2 / 6, special.psi(a + 1) + np.euler_gamma)) - log(b),
    ),
    "gamma": Law(
        ("shape", "rate"),
        lambda t, a, b: np.where(
            a < 1e9, a * (log(b) + log(t)) - b * t - log(t) - special.gammaln(a), np.nan
        ),
        lambda t, a, b: _gamma_tail(special.gammaincc, a - 1, a, b * t),
        lambda t, a, b: _gamma_tail(special.gammainc, a, a, b * t),
        lambda p, a, b: log(special.gammaincinv(a, p)) - log(b),
        lambda a, b: log(a) - log(b),
    ),
    "lomax": Law(
        ("power", "scale"),
        lambda t, a, b: log(a) - log(b) - (a + 1) * log1p(t / b),
        lambda t, a, b: -a * log1p(t / b),
        lambda t, a, b: log1mexp(-a * log1p(t / b)),
        lambda p, a, b: log(b) - log1p(-p) / a + log1mexp(log1p(-p) / a),
        lambda a, b: np.where(a > 1, log(b) - log(a - 1), np.inf),
    ),
    "gompertz": Law(
        ("power", "rate"),
        lambda t, a, b: log(a) + log(b) + b * t - a * expm1(b * t),
        lambda t, a, b: -a * expm1(b * t),
        lambda t, a, b: log1mexp(-a * expm1(b * t)),
        lambda p, a, b: log(log1p(-log1p(-p) / a)) - log(b),
    ),
}


def log_likelihood(law, rows, a, b):
    """`rows` has the columns lower, upper, count and entry."""
    lower, upper, count, entry = rows
    a, b = np.asarray(a)[..., None], np.asarray(b)[..., None]

    def between(low, high):
        sf, cdf = law.log_sf(low, a, b), law.log_cdf(high, a, b)
        late, early = sf + log1mexp(law.log_sf(high, a, b) - sf), cdf + log1mexp(law.log_cdf(low, a, b) - cdf)
        return np.where(sf < cdf, late, early)

    exact, right, left, late = lower == upper, upper == np.inf, lower == 0, entry > 0
    cells, lost = ~(exact | right | left), law.log_sf(entry[late], a, b) @ count[late]
    total = (
        law.log_pdf(lower[exact], a, b) @ count[exact]
        + law.log_sf(lower[right], a, b) @ count[right]
        + law.log_cdf(upper[left], a, b) @ count[left]
        + between(lower[cells], upper[cells]) @ count[cells]
    )
    return np.where(np.isfinite(total) & (lost > -1e9), total - lost, -np.inf)


def log_target(law, name, argument, a, b):
    """ln g; for the lognormal's mu, mu itself."""
    if name in law.names:
        return log((a, b)[law.names.index(name)])
    if name in ("quantile", "mean"):
        return law.log_mean(a, b) if name == "mean" else law.log_quantile(argument, a, b)
    sf, cdf = law.log_sf(argument, a, b), law.log_cdf(argument, a, b)
    if name == "hazard":
        return np.where(sf > -1e9, law.log_pdf(argument, a, b) - sf, np.nan)
    return sf if name == "reliability" else np.where(cdf < -30, cdf, log(-sf))


def axis(prior, x):
    """A parameter at the coordinate x, and the log density of x under a prior (kind, first, second)."""
    kind, first, second = prior
    if kind == "uniform":
        return first + (second - first) * special.expit(x), -softplus(x) - softplus(-x)
    if kind == "normal":
        return exp(x), -(((x - first) / second) ** 2) / 2
    sign = -1 if kind == "inverse_gamma" else 1
    return exp(x), first * sign * x - second * exp(sign * x)


def peaks(log_density, centre, rounds=6):
    """The top and the width of each of some densities, by ever closer scans."""
    steps, width = np.linspace(-4.5, 4.5, 19), np.ones_like(centre)
    for _ in range(rounds):
        x = centre[..., None] + width[..., None] * np.sinh(steps) / 3
        heights = log_density(x)
        top = heights.max(-1, keepdims=True)
        mass = np.where(np.isfinite(top[..., 0]), exp(heights - top) @ np.cosh(steps) / 6, 20.0)
        best = np.take_along_axis(x, heights.argmax(-1)[..., None], -1)[..., 0]
        centre, width = np.where(np.isfinite(top[..., 0]), best, centre), np.minimum(width * mass, 200.0)
    return centre, width


def line(centre, width, steps):
    """Nodes that thin out as far as float64 reaches, and the logs of their spacings."""
    core = np.minimum(width, 2.0)[..., None] / 2
    reach = np.arcsinh(np.minimum(600.0, 1e5 * core) / core)
    return centre[..., None] + core * np.sinh(reach * steps), log(core * reach * np.cosh(reach * steps))


class DensePosterior:
    """`priors` has one for each parameter; the first may be a number, at which it is fixed."""

    def __init__(self, law, rows, priors, guess, nodes=201):
        self.law, self.priors, fixed = law, priors, np.isscalar(priors[0])
        self.steps = steps = np.linspace(-1, 1, 20 * nodes + 1 if fixed else nodes)
        first = lambda x: (priors[0] + 0 * x, 0 * x) if fixed else axis(priors[0], x)

        def height(outer, x):
            (a, on_a), (b, on_b) = first(outer[..., None]), axis(priors[1], x)
            total = log_likelihood(law, rows, a, b) + on_a + on_b
            return np.where(np.isfinite(total), total, -np.inf)

        start = 0.0 if priors[1][0] == "uniform" else log(guess)
        across = lambda outer, rounds: peaks(lambda x: height(outer, x), start + 0 * outer, rounds)

        def marginal(outer):
            centre, width = across(outer, 5)
            return height(outer, centre[..., None])[..., 0] + log(width)

        outer, spacing = (np.zeros(1),) * 2 if fixed else line(*peaks(marginal, np.zeros(()), 4), steps)
        self.lines = across(outer, 6)
        x, spacings = line(*self.lines, steps)
        log_mass = height(outer, x) + spacings + spacing[:, None]
        self.log_mass = log_mass - special.logsumexp(log_mass)
        self.a, self.b = first(outer[:, None])[0], axis(priors[1], x)[0]

    def log_values(self, target):
        return log_target(self.law, *target, self.a, self.b) + np.zeros_like(self.b)

    def mean(self, log_h, coarse=False):
        """ln E h, on all nodes or every second one."""
        kept = (slice(None, None, 1 + coarse),) * 2
        terms = np.nan_to_num(self.log_mass + log_h, nan=-np.inf, posinf=1e308, neginf=-np.inf)[kept]
        return special.logsumexp(terms) - special.logsumexp(self.log_mass[kept])

    def at_edge(self, log_h):
        """The share of E h on the outermost nodes."""
        edge = np.ones(self.b.shape, bool)
        edge[slice(1, -1) if len(edge) > 1 else 0, 1:-1] = False
        return exp(self.mean(np.where(edge, log_h, -np.inf)) - self.mean(log_h))

    def resolves(self, log_h):
        """Whether E h is spread over several nodes of a line, and over several lines."""
        shares = exp(np.nan_to_num(self.log_mass + log_h - self.mean(log_h), nan=-np.inf))
        return shares.max(1).sum() < 0.4 and (len(shares) == 1 or shares.sum(1).max() < 0.4)

    def distribution(self, target):
        """P(ln g ≤ y) as a function of y, from all the lines and from every second one."""
        steps, fine = self.steps, np.linspace(-1, 1, 12 * len(self.steps))
        mass = exp(self.log_mass)
        if target[0] == self.law.names[0]:
            mass = mass.sum(1)[None]
            values = interpolate.CubicSpline(steps, log(self.a[:, 0]))(fine)[None]
        else:
            used = np.flatnonzero(mass.sum(1) > 1e-13)
            b = axis(self.priors[1], line(self.lines[0][used], self.lines[1][used], fine)[0])[0]
            mass, values = mass[used], log_target(self.law, *target, self.a[used], b) + 0 * b
        values = np.clip(np.nan_to_num(values, nan=np.inf), -1e300, 1e300)
        cells = np.diff(interpolate.CubicSpline(steps, mass, axis=1).antiderivative()(fine))
        low, size = np.minimum(values[:, 1:], values[:, :-1]), np.abs(np.diff(values)) + 1e-300

        def below(y):
            each = (cells * np.clip((y - low) / size, 0, 1)).sum(1)
            return np.array([each[::by].sum() / cells[::by].sum() for by in (1, 2)])

        return below


def likelihood_region(law, rows, fixed, guess, floor, targets):
    """The least and greatest ln g at which ln L ≥ floor, and whether that region is bounded."""

    def edges(a):
        height = lambda x: np.where(np.abs(x) < 690, log_likelihood(law, rows, a[:, None], exp(x)), -np.inf)
        centre, width = peaks(height, log(guess) + 0 * a)
        for _ in range(8):
            x = centre[:, None] + width[:, None] * np.linspace(-0.5, 0.5, 7)
            centre, width = x[np.arange(len(a)), height(x).argmax(-1)], width / 3
        inner, outer = np.tile(centre[:, None], 2), np.tile([-680.0, 680.0], (len(a), 1))
        for _ in range(42):
            inside = height(middle := (inner + outer) / 2) >= floor
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return np.where(height(centre[:, None]) >= floor, exp(inner), np.nan)

    a = np.array([fixed[0]]) if fixed[1] else fixed[0] * exp(np.sinh(np.linspace(-3.5, 3.5, 61)))
    b = edges(a)
    bounded = not (np.abs(log(b)) > 300).any() and (fixed[1] or np.isnan(b[[0, -1]]).all())

    def extreme(target, side, a, b):
        for left in range(0 if fixed[1] else 7, -1, -1):
            values = side * (log_target(law, *target, a[:, None], b) + 0 * b)
            values = np.where(np.isnan(values), -np.inf, values).max(-1)
            if not left:
                return side * values.max()
            best = values.argmax()
            a = np.geomspace(a[max(best - 1, 0)], a[min(best + 1, len(a) - 1)], 9)
            b = edges(a)

    return [[extreme(target, side, a, b) for side in (-1, 1)] for target in targets], bounded
