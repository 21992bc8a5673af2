"""The elementary and special functions against mpmath, and the root finder against closed forms."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from mpmath import mp, mpf
from numpy.testing import assert_allclose
from scipy.special import log_ndtr

from jaxlife.numerics import elementary, incomplete_gamma, normal, special
from jaxlife.numerics.compiler.effort import FULL, LEAST
from jaxlife.numerics.compiler.programs import Program
from jaxlife.numerics.roots import find_root, invert


def with_derivatives(function, x, order=3):
    if not order:
        return [function(x)]
    values, slopes = jax.jvp(lambda x: with_derivatives(function, x, order - 1), (x,), (jnp.ones_like(x),))
    return [*values, slopes[-1]]


def exact_derivatives(function, x, unit):
    """The value and three derivatives, by forward differences at the working precision."""
    step = mpf(unit) * mpf(10) ** -20
    values = np.array([function(mpf(x) + k * step) for k in range(4)])
    return [float(np.diff(values, n)[0] / step**n) for n in range(4)]


def both_signs(*values):
    return [*values, *(-value for value in values)]


def mills(z):
    return mpmath.ncdf(-z) / mpmath.npdf(z)


def stirling(inverse):
    a = 1 / inverse
    return mpmath.loggamma(a) - (a - 0.5) * mpmath.log(a) + a - mpmath.log(2 * mpmath.pi) / 2


# The points lie far out, and on both sides of every switch between formulas.
FUNCTIONS = {
    "log": (elementary.log, mpmath.log, [1e-90, 0.707, 0.708, 1 - 1e-12, 1 + 1e-9, 1.414, 1.415, 1e90]),
    "log1p": (elementary.log1p, mpmath.log1p, [*both_signs(1e-20, 0.29, 0.3, 0.42, 1 - 1e-9), 1e50]),
    "expm1": (elementary.expm1, mpmath.expm1, both_signs(1e-20, 0.349, 0.351, 5, 100)),
    "odds": (elementary.odds, lambda x: 1 / mpmath.expm1(-x), [-1e-30, -0.346, -0.347, -1.3, -600]),
    "log1mexp": (
        elementary.log1mexp,
        lambda x: mpmath.log1p(-mpmath.exp(x)),
        [-1e-30, -0.34, -0.7, -1.3, -600],
    ),
    "softplus": (elementary.softplus, lambda x: mpmath.log1p(mpmath.exp(x)), both_signs(0.1, 2, 45, 150)),
    "log1mexp_exp": (
        elementary.log1mexp_exp,
        lambda z: mpmath.log1p(-mpmath.exp(-mpmath.exp(z))),
        [-2.0, 0.3, 3.0, 6.0],
    ),
    "log_factorial": (
        special.log_factorial,
        lambda a: mpmath.loggamma(1 + a),
        [1e-20, 0.049, 0.051, 3, 1e15],
    ),
    "harmonic_number": (special.harmonic_number, mpmath.harmonic, [1e-20, 0.029, 0.031, 3, 1e15]),
    "stirling_remainder": (special.stirling_remainder, stirling, [1e-3, 0.099, 0.5, 3, 1e9]),
    "expm1mx": (special.expm1mx, lambda x: mpmath.expm1(x) - x, both_signs(1e-20, 0.349, 0.351, 50)),
    "xmlog1p": (
        special.xmlog1p,
        lambda x: x - mpmath.log1p(x),
        [*both_signs(1e-20, 0.049, 0.051, 0.9), 1e30],
    ),
    "exp_remainder": (
        special.exp_remainder,
        lambda x: (mpmath.expm1(x) - x) / x**2,
        [*both_signs(1e-12, 0.69, 0.71, 50), -1e9],
    ),
    "root_gap": (special.root_gap, lambda s: 2 * mpmath.sinh(s / 2), both_signs(0.01, 0.69, 0.71, 90)),
    "mills_ratio": (lambda z: normal.mills_ratio(z)[0], mills, [-0.9, 0.1, 3, 10.01, 1e6]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_value_and_three_derivatives(name):
    function, reference, points = FUNCTIONS[name]
    found = np.array(jax.jit(lambda x: with_derivatives(function, x))(np.array(points, float)))
    with mp.workdps(220):
        exact = np.array(
            [exact_derivatives(reference, x, min(abs(x), 1e3 * abs(x) ** 0.9)) for x in points]
        ).T
    assert_allclose(found[0], exact[0], 1e-13)
    assert_allclose(found[1:], exact[1:], 1e-10)


@pytest.fixture(params=["host", LEAST, FULL], ids=["numpy", "library", "arithmetic"])
def lowered(request):
    """The elementary functions in each of their three forms."""
    form = lambda name: Program(getattr(elementary, name), name, effort=request.param)
    names = ("log", "precise_log", "log1p", "odds", "log1mexp", "softplus", "log1mexp_exp", "log_minus_log")
    return elementary if request.param == "host" else SimpleNamespace(**{name: form(name) for name in names})


def test_logarithms_are_good_to_a_few_units_in_the_last_place(lowered):
    rng = np.random.default_rng(0)
    wide, near = np.exp(rng.uniform(-700, 700, 5000)), rng.uniform(-1, 1, 5000)
    for x in (wide, 1 + near):
        np.testing.assert_array_max_ulp(np.asarray(lowered.precise_log(x)), np.log(x), 1)
        assert_allclose(lowered.log(x), np.log(x), 5e-16)
    assert_allclose(lowered.log1p(near), np.log1p(near), 7e-16)


def test_the_odds_and_the_complement_of_a_log_probability_are_too(lowered):
    x = -np.exp(np.random.default_rng(0).uniform(-12, np.log(700), 2000))
    with mp.workdps(40):
        odds = [1 / mpmath.expm1(-mpf(one)) for one in x]
        exact = np.array([odds, [-mpmath.log1p(one) for one in odds]], float)
    assert_allclose([lowered.odds(x), lowered.log1mexp(x)], exact, 4 * np.finfo(float).eps)


def test_elementary_functions_at_the_ends_of_their_ranges(lowered):
    inf, nan = np.inf, np.nan
    for log in (lowered.log, lowered.precise_log):
        assert_allclose(log(np.array([0, -1, inf, nan])), [-inf, nan, inf, nan])
    assert_allclose(lowered.log1p(np.array([-1, -2, inf, 0])), [-inf, nan, inf, 0])
    assert_allclose(lowered.log1mexp(np.array([0, 1, -inf, nan])), [-inf, nan, 0, nan])
    assert_allclose(lowered.odds(np.array([0, -0.0, 1, -800, -inf, nan])), [inf, inf, nan, 0, 0, nan])
    assert_allclose(lowered.softplus(np.array([-inf, inf, 1e300, nan])), [0, inf, 1e300, nan])
    assert_allclose(lowered.log1mexp_exp(np.array([-inf, -1e4, 1e4, nan])), [-inf, -1e4, 0, nan])
    assert_allclose(lowered.log_minus_log(np.array([0, -np.e]), np.array([-1e4, -0.068])), [-1e4, 1])


def test_log_gamma_ratio_keeps_its_digits_for_a_large_argument():
    a, shift = np.array([1e-9, 0.4, 9.5, 1e6, 1e20]), np.array([2.0, 7.0, 1.0, 0.3, 0.5])
    with mp.workdps(60):
        exact = [
            float(mpmath.loggamma(mpf(x) + s) - mpmath.loggamma(x)) for x, s in zip(a, shift, strict=True)
        ]
    assert_allclose(jax.jit(special.log_gamma_ratio)(a, shift), exact, 1e-13)


def exact_gamma_tails(a, x):
    """ln P and ln Q. The smaller comes from Kummer's series or Legendre's continued fraction."""
    log_front = a * mpmath.log(x) - x - mpmath.loggamma(a)
    if x < max(a + 8 * mpmath.sqrt(a), 60):
        small = log_front + mpmath.log(mpmath.hyp1f1(1, a + 1, x, maxterms=10**6) / a)
        return small, mpmath.log1p(-mpmath.exp(small))
    fraction = mpf(0)
    for k in range(400, 0, -1):
        fraction = k * (a - k) / (x + 2 * k + 1 - a + fraction)
    small = log_front - mpmath.log(x + 1 - a + fraction)
    return mpmath.log1p(-mpmath.exp(small)), small


SMALL = np.array([-1e5, -690, -100, -20, -3, -0.8])
LOG_P = np.concatenate([SMALL, np.log1p(-np.exp(SMALL))])
LOG_Q = np.roll(LOG_P, len(SMALL))


def test_incomplete_gamma_and_its_inverse_over_all_shapes():
    shapes = np.repeat([1e-12, 1e-3, 0.3, 1.0, 2.9, 3.1, 11.0, 170.0, 1e4, 1e6], len(LOG_P))
    log_p, log_q = np.resize(LOG_P, len(shapes)), np.resize(LOG_Q, len(shapes))
    log_x = jax.jit(incomplete_gamma.gamma_log_quantile)(shapes, log_p, log_q)
    found = jax.jit(incomplete_gamma.gamma_tails)(shapes, log_x)
    with mp.workdps(70):
        pairs = zip(shapes, np.asarray(log_x), strict=True)
        exact = np.array([exact_gamma_tails(mpf(a), mpmath.exp(x)) for a, x in pairs], float).T
    assert_allclose(found[:2], exact, 1e-10)
    assert_allclose(exact.min(0), np.minimum(log_p, log_q), 1e-10)


def test_three_derivatives_of_the_incomplete_gamma_in_its_shape():
    points = [
        (0.01, 1e-9),
        (0.01, 2.9),
        (0.01, 3.1),
        (1, 1),
        (2.5, 3.01),
        (7, 7),
        (7, 300),
        (400, 20),
        (400, 401),
    ]
    shapes, x = np.array(points).T
    tails = lambda log_a: jnp.stack(incomplete_gamma.gamma_tails(jnp.exp(log_a), np.log(x))[:2])
    found = np.array(jax.jit(lambda log_a: with_derivatives(tails, log_a))(np.log(shapes)))
    for index, side in np.ndindex(len(points), 2):
        reference = lambda log_a: exact_gamma_tails(mpmath.exp(log_a), mpf(x[index]))[side]  # noqa: B023
        with mp.workdps(100):
            exact = exact_derivatives(reference, np.log(shapes[index]), 1)
        assert_allclose(found[:, side, index], exact, 1e-9, err_msg=str(points[index]))


def test_the_standardized_gamma_passes_smoothly_through_the_normal():
    w = np.array([-30.0, -4.0, -0.3, 0.0, 1.2, 9.0])
    tails = lambda q: incomplete_gamma.standardized_tails(q, w).log_lower
    program = jax.jit(lambda q: with_derivatives(tails, q))
    at_zero = np.array(program(0.0))
    assert_allclose(at_zero[0], log_ndtr(w), 1e-12)

    def density(q, x):
        a = 1 / q**2
        return mpmath.exp(
            mpmath.log(abs(q)) + a * (mpmath.log(a) + q * x - mpmath.exp(q * x)) - mpmath.loggamma(a)
        )

    def cdf(q, x):
        return mpmath.quad(lambda x: density(q, x), [-14, -6, -2, x], method="gauss-legendre", maxdegree=4)

    # A polynomial through points on both sides gives the derivatives at zero.
    steps = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) * 0.01
    with mp.workdps(30):
        values = [float(mpmath.log(cdf(mpf(q), mpf(w[4])))) for q in steps]
    assert_allclose(
        at_zero[:, 4], np.polynomial.polynomial.polyfit(steps, values, 7)[:4] * [1, 1, 2, 6], 1e-6
    )
    for q in (-1e-9, 1e-60):
        assert_allclose(program(q)[0], at_zero[0] + q * at_zero[1], 1e-12)


def test_normal_tails_and_quantile():
    z = np.asarray(jax.jit(normal.normal_quantile)(LOG_P, LOG_Q))
    assert_allclose(np.minimum(log_ndtr(z), log_ndtr(-z)), np.minimum(LOG_P, LOG_Q), 1e-13)
    z = np.array([0.0, *both_signs(1e-9, 2, 9.99, 10.01, 37, 1e9)])
    assert_allclose(jax.jit(normal.normal_tails)(z)[:2], [log_ndtr(z), log_ndtr(-z)], 1e-12)


def test_inverse_of_the_shape_two_gamma():
    x, slope = (grid.ravel() for grid in np.meshgrid(np.geomspace(1e-20, 1e20, 161), [0, 1e-12, 0.1, 1, 1e9]))
    with mp.workdps(60):
        height = [float(mpf(s) * y + y - mpmath.log1p(y)) for y, s in zip(x, slope, strict=True)]
    assert_allclose(jax.jit(incomplete_gamma.invert_shape_two)(np.array(height), slope), x, 1e-12)


@pytest.mark.parametrize("slope", [jnp.exp, lambda x: None], ids=["newton", "secant"])
def test_roots_are_found_far_from_the_start(slope):
    roots = np.array([-300.0, -1.0, 0.0, 2.5, 300.0])
    found = jax.jit(lambda x: find_root(lambda x: (jnp.exp(x) - np.exp(roots), slope(x)), x))(np.zeros(5))
    assert found.found.all()
    assert_allclose(found.x, roots, 1e-12)


def test_inversion_steps_back_from_undefined_values_and_reports_a_missing_root():
    bounded = lambda x: jnp.where(x < 5, jnp.arctan(x), jnp.nan)
    found = jax.jit(lambda y: invert(bounded, y, -3.0))(np.array([np.arctan(4.9), np.arctan(5.1), -2.0]))
    assert_allclose(found, [4.9, np.nan, np.nan], 1e-12)


def test_an_inverse_is_differentiated_through_what_it_closes_over():
    root = lambda c: invert(lambda x: jnp.exp(c * x), 8.0, 0.0)
    found, reverse = jax.jit(lambda c: (with_derivatives(root, c), jax.grad(root)(c)))(2.0)
    assert_allclose([*found, reverse], np.log(8) * np.array([1 / 2, -1 / 4, 2 / 8, -6 / 16, -1 / 4]), 1e-12)
