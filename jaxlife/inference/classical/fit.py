"""Maximum likelihood, the maximum product of spacings and the minimum distances, as users call them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel, bind, checked_data
from jaxlife.core.status import Interval, check_single
from jaxlife.inference.classical import distances
from jaxlife.inference.classical.intervals import confidence_intervals
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import maximise, minimise_distance
from jaxlife.numerics.compiler.programs import evaluate


class Fit(Optimum):
    r"""The result of `mle`, `spacings` or `minimum_distance`.

    Call `estimate` and `interval` inside the function that `vmap` maps, since they serve one fit and not a
    batch. A fit can be pickled. One of your own family is restored by running the pickled function, so it is
    for the same versions of Python and jaxlife.

    Attributes:
        params: The estimate of each parameter, fixed ones included. The free ones are NaN if the status says
            that there is no estimate.
        status: The `Status` of the search.
        log_likelihood: The value of $\ln L$ at the estimate, with no combinatorial constant.
        highest: The highest value that the search met anywhere. If it exceeds `log_likelihood`, the estimate
            is a local maximum that the boundary beats. For `spacings` the excess is that of the log product
            of spacings, and for `minimum_distance` that of a scaled distance.
        covariance: The inverse of the observed information, in the order of `model.free`.
        aic: $2 k - 2 \ln L$, for $k$ free parameters.
        aicc: $\mathrm{AIC} + 2 k (k + 1) / (n - k - 1)$, for $n$ units, censored ones included. It is NaN
            unless $n > k + 1$.
        bic: $k \ln n - 2 \ln L$.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> fit = jl.mle(model, sample)
        >>> print(f"{fit.params['shape']:.3f} {fit.log_likelihood:.3f} {fit.aic:.3f} {fit.status}")
        2.103 -113.689 231.377 ok
    """

    @public
    def interval(
        self,
        target: Any,
        kind: Any = "log_wald",
        level: float = 0.95,
        *,
        key: Array | None = None,
        scheme: Any = None,
    ) -> Interval:
        r"""A confidence interval for a target.

        Below, $g$ is the target's estimate, $\mathrm{se}$ its standard error and $z$ the normal quantile for
        the level. The unbounded scale is the logarithm of a positive target, the logit of a bounded one, or a
        real target itself.

        - `wald` is $g \pm z \cdot \mathrm{se}$, and `log_wald` is the same on the unbounded scale. With
          `wald(information=expected)` or `log_wald(information=expected)` the standard error comes from
          `expected_information`, for complete, grouped, type II and progressive samples.
        - `profile` holds the values at which the profile log-likelihood is within $z^2 / 2$ of its maximum.
          It is better than `log_wald` in small or heavily censored samples.
        - `bootstrap(resamples=1000)` takes the percentiles of the estimates from repeats of the test. It is
          the one interval of a `minimum_distance` fit.
        - `bootstrap_t(resamples=1000)` is `log_wald` with the bootstrap quantiles of
          $(g^* - g) / \mathrm{se}^*$ in place of $z$.

        **Profile intervals.** The interval is the connected piece around the estimate, measured from that
        local maximum. It ends at 0, 1 or infinity where the profile levels off, or would not fall far enough
        within float64. A built-in target keeps its other end when its estimate underflows or rounds to 1. A
        target of your own that has lost its digits there gives `invalid` or `not_converged`.

        **With no failures**, or with only left-censored units, the likelihood has no maximum and the fit is
        `boundary`. The `profile` interval still exists. It holds the values at which $\ln L$ is within
        $z^2 / 2$ of its upper bound, and is open on one side. With a known Weibull shape this is the
        likelihood form of Weibayes. The level keeps its two-sided meaning, so 0.95 allows a fall of 1.92. The
        textbook limit at the confidence $C$ allows $-\ln(1 - C)$, which is 3.00 for 95%; `level=0.9856` gives
        it. The limit is `ok` for one or two free parameters, though with a free shape it is often 0 or
        infinite. With three the search is rough, and is `inaccurate` unless both ends are open. With four or
        more, or with groups, covariates or causes, it is `boundary`.

        **The bootstraps** leave out resamples with no estimate. The status is then `inaccurate`, or `invalid`
        if those are the majority. It is also `inaccurate` with too few resamples for the level. With a
        `scheme`, each resample is drawn by that scheme from the fitted distribution. Otherwise the design is
        read from the rows, which is not possible under `jit` or `vmap`, and the first of these that matches
        is used.

        1. Failures that are each truncated at the one before are records.
        2. Failures alone are a `complete` test.
        3. Rows censored only at the last failure, or on the left at the first, are `type2` or `doubly_type2`.
        4. Rows right-censored only at failure times are `progressive`.
        5. Rows right-censored at one time after the last failure are `type1`.
        6. With other right-censored rows, or with left-censored rows and no entry times, the lives come from
           the fit. Each unit keeps its entry time and any censoring time. One that failed draws a censoring
           time from the product-limit estimate of those times.
        7. Cells that do not overlap, with no exact times, are `grouped`. Each gap between rows counts as one
           empty cell.
        8. With only left- and right-censored rows, each unit is inspected once, at its own time.
        9. Otherwise units are drawn from the sample with replacement.

        The rows cannot tell a hybrid, adaptive or joint test from the plain one that it turned out as, so
        give its scheme.

        Args:
            target: A parameter's name, one of `jl.targets` or its spelling, or a function of the dict of
                parameters.
            kind: One of the intervals above, as text.
            level: The confidence, between 0 and 1.
            key: A random key, such as `jax.random.key(0)`. The bootstraps need it.
            scheme: The test that gave the data, from `jl.schemes`, for the bootstraps and the expected
                information.

        Returns:
            An `Interval`.

        Raises:
            InputError: If the target or the kind is unknown, the target is a prediction, the level is out of
                range, a bootstrap has no key, or the kind does not suit the fit or its data.

        Examples:
            >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
            >>> interval = jl.mle(model, sample).interval("shape", "profile")
            >>> print(f"{interval.lower:.2f} {interval.upper:.2f}")
            1.50 2.79
        """
        check_single(self.status)
        return confidence_intervals(kind, self, [target], level, key=key, scheme=scheme)[0]


@public
def mle(model: BaseModel, sample: Any, *, search: str = "auto") -> Fit:
    r"""The maximum-likelihood fit: the best interior local maximum, or the status `boundary` if there is
    none.

    $$
    \hat\theta = \arg\max_\theta \, \ln L(\theta)
    $$

    The search copes with times near 1e-9 or 1e12, with 99.9% censoring, with heavy ties and with intervals
    alone. The status is `boundary` in these cases:

    - No unit failed, or all are left-censored. A `profile` interval still gives a one-sided limit.
    - There is one distinct failure time and nothing later, and a free shape lets the density become a spike.
    - The likelihood has a ridge, as with two parameters and one time of inspection.
    - The family fits best in a limit, as the Lomax may in the exponential.

    A local maximum that the boundary beats is `ok`, and its `highest` exceeds its `log_likelihood`. Even the
    wide search is no proof: it can miss a narrow second maximum, or a rise far along the boundary. Times must
    lie between about 1e-150 and 1e150, and times that all agree to seven digits can pass for tied. For
    groups, covariates or causes with more than 20,000 rows, the search makes one run.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        search: `"quick"` is one run of Newton's method. `"wide"` also pulls each parameter out by factors of
            up to $e^{14}$ while the others follow, and starts again from there; L-BFGS is its second try if
            no run settles. `fit` and `compare` use it. `"auto"` is wide where the first run fails, with three
            or more free parameters, or if the family has no starting values.

    Returns:
        A `Fit`.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, or `search` is unknown.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> fit = jl.mle(model, sample)
        >>> print(f"{fit.params['shape']:.4f} {fit.params['scale']:.3f} {fit.status}")
        2.1029 81.893 ok
    """
    return Fit(**vars(maximise(model, checked_data("mle", model, sample), search)))


@public
def spacings(model: BaseModel, sample: Any, *, search: str = "auto") -> Fit:
    r"""The fit that makes the product of spacings greatest.

    Over the distinct failure times $x_1 < \dots < x_m$, with $x_0$ for the earliest entry, it maximises

    $$
    S(x_m) \prod_{i=1}^m \left(F(x_i) - F(x_{i-1})\right).
    $$

    Each repeat of a failure time adds the density there. Censored rows and entry times add what they add to
    the likelihood. With no exact failure the estimate is the MLE. Use it for small samples, or where the
    likelihood runs to the boundary.

    Args:
        model: A `Model` of a family. Its priors are ignored.
        sample: A `Sample`.
        search: `"quick"`, `"wide"` or `"auto"`, as for `mle`.

    Returns:
        A `Fit`. Its standard errors come from the curvature of the log product, and its `log_likelihood` is
            the ordinary one at the estimate.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, `search` is unknown, or the model has no
            spacings, as for a `custom_model`, a law of censoring or lower records.

    Examples:
        >>> fit = jl.spacings(jl.Model(jl.families.exponential), jl.Sample.exact([2.0]))
        >>> print(f"{fit.params['rate']:.6f} {np.log(2) / 2:.6f}")
        0.346574 0.346574
    """
    sample = checked_data("spacings", model, sample)
    return _with_likelihood(
        maximise(model, model.source.spaced(sample), search).replace(_spaced=True), sample
    )


@public
def minimum_distance(model: BaseModel, sample: Any, method: str, *, search: str = "auto") -> Fit:
    r"""The fit that brings the distribution closest to a complete sample.

    For the times $x_1 \le \dots \le x_n$, in which ties take successive ranks, and with $F_i = F(x_i)$, each
    method makes one sum least.

    - `least_squares`: $\sum \left(F_i - \frac{i}{n + 1}\right)^2$
    - `weighted_least_squares`: $\sum \frac{(n + 1)^2}{i (n - i + 1)} \left(F_i - \frac{i}{n + 1}\right)^2$
    - `cramer_von_mises`: $\frac{1}{12 n} + \sum \left(F_i - \frac{2 i - 1}{2 n}\right)^2$
    - `anderson_darling`: $-n - \frac{1}{n} \sum (2 i - 1) \left(\ln F_i + \ln(1 - F_{n + 1 - i})\right)$
    - `percentiles`: $\sum \left(x_i - F^{-1}\left(\frac{i}{n + 1}\right)\right)^2$

    In `fit` and in a study these names are methods, and groups add their distances. Except under
    `anderson_darling`, a threshold or a Pareto scale may be estimated above the first failure; a warning of
    `fit` says so.

    The first three sums can have several minima, since a steep cdf through a cluster of the times may beat
    one that fits them all. So with up to 256 units, every search also starts from three clusters. A bootstrap
    does no more than that, and nor does a study unless a parameter moves the support. In Weibull samples of
    four to six units, up to one search in 200 of those still ends at a local minimum.

    Args:
        model: A `Model` of a family. Its priors are ignored.
        sample: A `Sample` with only exact failures.
        method: One of the five names above.
        search: As for `mle`, except that `"auto"` is always wide.

    Returns:
        A `Fit`. It has no standard errors, so its one interval is `bootstrap`.

    Raises:
        InputError: If the method is unknown; if there is censoring or truncation, or there are records,
            covariates or causes; or for `percentiles` under a cured share.

    Examples:
        >>> fit = jl.minimum_distance(jl.Model("weibull"), jl.read("ball_bearings"), "least_squares")
        >>> print(f"{fit.params['shape']:.4f} {fit.status}")
        1.9695 ok

        Here the least sum passes over the first time. Another minimum, at the shape 0.84, is higher.

        >>> sample = jl.Sample.exact([4, 26, 29, 31])
        >>> fit = jl.minimum_distance(jl.Model("weibull"), sample, "least_squares", search="quick")
        >>> print(f"{fit.params['shape']:.2f}")
        6.43
    """
    if method not in distances.DISTANCES:
        raise unknown("distance", method, distances.DISTANCES)
    sample = checked_data("minimum_distance", model, sample)
    distances.check(method, model.source, sample)
    return _with_likelihood(minimise_distance(method, model, sample, search), sample)


def _with_likelihood(fit: Optimum, sample: Any) -> Fit:
    """The maximum of another criterion, with the log-likelihood there in place of that criterion's value."""
    value = evaluate(bind(fit.model, sample), fit.params)
    highest = value + (fit.highest - fit.log_likelihood)
    return Fit(**vars(fit.replace(sample=sample, log_likelihood=value, highest=highest)))


# The classical methods by name. Each takes a model, a sample and `search`.
ESTIMATORS: dict[str, Callable[..., Fit]] = {
    "mle": mle,
    "spacings": spacings,
    **{name: partial(minimum_distance, method=name) for name in distances.DISTANCES},
}
