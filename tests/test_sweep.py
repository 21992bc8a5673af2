"""Random models, samples, losses and targets: every `ok` is held against a plain dense sum.

The tests run a slice. For more, give the first and last structure and the samples for each:

    python tests/test_sweep.py 0 31 100

A structure is what is compiled: a family, the kinds of prior, and whether the first parameter is fixed.
"""

import sys
from collections import Counter
from functools import cache

import jax.numpy as jnp
import numpy as np
from dense_sums import LAWS, DensePosterior, likelihood_region, log_likelihood, log_target
from numpy import exp, log
from scipy import optimize, stats

import jaxlife as jl

# Ten times the tolerance of quadrature, whose error is estimated and not bounded.
TOLERANCE = 1e-4
FALL = stats.chi2.ppf(0.95, 1) / 2
CENSORING = ["none", "type1", "type2", "random", "left", "inspected", "truncated"]
PRIORS = [("gamma", "gamma"), ("fixed", "gamma"), ("uniform", "inverse_gamma"), ("uniform", "uniform")]
OWN = {
    "squared_log": jl.losses.custom("squared_log", lambda d, g: jnp.log(d / g) ** 2),
    "pinball": jl.losses.custom("pinball", lambda d, g: jnp.maximum(0.8 * (g - d), 0.2 * (d - g))),
}


def between(rng, low, high):
    return float(f"{exp(rng.uniform(log(low), log(high))):.4g}")


def draw_rows(rng, law, a, b):
    n, kind = round(between(rng, 3, 200)), rng.choice(CENSORING)
    life = lambda p: exp(law.log_quantile(p, a, b))
    entered = rng.uniform(0, 0.5, n) * (rng.random(n) < 0.7) * (kind == "truncated")
    times, cut = life(rng.uniform(entered, 1)), life(rng.uniform(0.03, 0.9))
    ends = {"type1": cut, "type2": np.sort(times)[rng.integers(1, n)], "random": life(rng.random(n))}
    end = ends.get(kind, np.inf)
    lower, upper = np.minimum(times, end), np.where(times > end, np.inf, times)
    if kind == "left":
        lower, upper = np.where(times < cut, 0, times), np.maximum(times, cut)
    if kind == "inspected":
        edges = np.r_[0, life(np.sort(rng.uniform(0.05, 0.95, rng.integers(2, 7)))), np.inf]
        lower, upper = edges[np.searchsorted(edges, times) + np.array([[-1], [0]])]
    # Beyond 128 rows, rows are repeated, which keeps to the shapes that are already compiled.
    rows = np.array([lower, upper, np.where(entered > 0, life(entered), 0)])[:, np.arange(n) % 128]
    rows, count = np.unique(rows, axis=1, return_counts=True)
    return np.array([rows[0], rows[1], count, rows[2]])


def draw_prior(rng, kind, name, truth):
    if kind == "fixed":
        return truth
    if name == "mu":
        return "normal", log(truth) + rng.normal(), between(rng, 0.3, 30)
    if kind == "uniform":
        return kind, truth * rng.uniform(0.02, 0.9), truth * between(rng, 1.1, 20)
    if kind == "gamma" and rng.random() < 0.4:
        return kind, 0.0, 0.0
    shape, centre = between(rng, 0.1, 20), truth * between(rng, 0.3, 3)
    return kind, shape, shape / centre if kind == "gamma" else shape * centre


def draw_targets(rng, law, free, a, b):
    time = lambda: float(exp(law.log_quantile(rng.uniform(0.01, 0.99), a, b)) * rng.choice([1, 1, 0.1, 4]))
    others = [(name, time()) for name in ("reliability", "hazard", "cumulative_hazard")]
    others += [("quantile", float(rng.choice([0.01, 0.1, 0.5, 0.9])))] + [("mean", None)] * bool(law.log_mean)
    own = [name for name in free if name != "mu"]
    return [(name, None) for name in own[rng.integers(2) :][:1]] + [others[rng.integers(len(others))]]


def draw_losses(rng, size):
    sign = lambda: float(rng.choice([-1, 1]))
    losses = [
        ("squared", None),
        ("absolute", None),
        ("relative", None),
        ("linex", sign() * between(rng, 0.01, 10) / size),
        ("modified_linex", float(rng.choice([-1, 1], p=[0.9, 0.1])) * between(rng, 0.1, 3)),
        ("precautionary", float(rng.integers(3))),
        ("entropy", sign() * between(rng, 0.2, 3)),
    ]
    own = [(str(rng.choice(list(OWN))), None)] * (rng.random() < 0.04)
    return [losses[index] for index in rng.choice(len(losses), 4, replace=False)] + own


def spelled(name, argument):
    return name if argument is None else f"{name}({argument!r})"


def by_moments(mean, y, loss, c, found):
    """The Bayes estimate from `mean`, which gives ln E h from ln h; y is ln g."""
    if loss == "modified_linex":
        excess = lambda shift: mean(c * found * exp(shift - y) - y) - mean(-y) - c
        return (
            found * exp(optimize.brentq(excess, -0.01, 0.01)) if excess(-0.01) * excess(0.01) < 0 else np.nan
        )
    if loss == "linex":
        # As an excess over 1, so that a faint tilt keeps its digits.
        tilt = -c * exp(y)
        rise = exp(mean(np.maximum(tilt, 0) + log(-np.expm1(-np.abs(tilt)))))
        return -(np.log1p(-np.sign(c) * rise) if rise < 0.5 else mean(tilt)) / c
    return {
        "squared": lambda: exp(mean(y)),
        "relative": lambda: exp(mean(-y) - mean(-2 * y)),
        "precautionary": lambda: exp((mean((2 - c) * y if c != 2 else 0.0) - mean(-c * y if c else 0.0)) / 2),
        "entropy": lambda: exp(-mean(-c * y) / c),
        "squared_log": lambda: exp(exp(mean(log(np.maximum(y, 0)))) - exp(mean(log(np.maximum(-y, 0))))),
    }[loss]()


def judge_moments(dense, target, loss, c, found):
    # A hazard is lost to overflow where it is huge, which is no sign that its moments are infinite.
    y, asked = dense.log_values(target), []
    y = np.where((y == np.inf) & ("hazard" in target[0]), np.nan, y)
    overflowed = dense.mean(np.where(np.isnan(y), 0.0, -np.inf)) > -60

    def mean(log_h):
        asked.append(log_h)
        return dense.mean(log_h)

    fine = by_moments(mean, y, loss, c, found)
    if abs(found - fine) <= TOLERANCE * fine + 1e-300 < np.inf:
        return "right"
    if overflowed:
        return "unjudged"
    at_edge = np.nanmax([0.0, *map(dense.at_edge, asked[:2])])
    if at_edge > 0.1:
        return "wrong: the integrand is greatest at the edge"
    coarse = by_moments(lambda log_h: dense.mean(log_h, coarse=True), y, loss, c, found)
    unsure = (
        abs(coarse - fine) > abs(found - fine) / 3 or at_edge > 1e-7 or not all(map(dense.resolves, asked))
    )
    return "unjudged" if unsure else f"wrong: the sum gives {fine}"


def judge_share(below, lower, upper, share, slack=0.0):
    """Whether moving the ends by the tolerance can give them this share of the posterior."""
    moved = lambda end, by: below(log(max(end * (1 + by) + np.sign(by) * (slack + 1e-300), 0.0)))
    least, most = (moved(upper, by) - (moved(lower, -by) if lower else 0) for by in (-TOLERANCE, TOLERANCE))
    miss = max(least[0] - share, share - most[0])
    if miss < 2e-6:
        return "right"
    return "unjudged" if abs(np.diff(most)[0]) > miss / 3 else f"wrong: it holds {least[0]} to {most[0]}"


def judge_profile(row, ends, bounded):
    found, room = log([row.lower, row.upper]), TOLERANCE * np.maximum(np.abs(ends), 1)
    found, ends = np.clip(found, -590, 590), np.clip(ends, -590, 590)
    if (np.abs(found - ends) <= room).all():
        return "right"
    covers = found[0] <= ends[0] + room[0] and found[1] >= ends[1] - room[1]
    return "unjudged" if covers and not bounded else f"wrong: the region gives {exp(ends)}"


def one_case(structure, number):
    """Each result's kind, the verdict on it, and a description."""
    family = list(LAWS)[structure % len(LAWS)]
    law, kinds = LAWS[family], PRIORS[(structure + structure // len(LAWS)) % len(PRIORS)]
    rng = np.random.default_rng([structure, number])
    a, b = between(rng, 0.4, 8 if family != "lognormal" else 2), between(rng, 1e-4, 1e4)
    rows, priors = draw_rows(rng, law, a, b), list(map(draw_prior, [rng] * 2, kinds, law.names, (a, b)))
    fixed = {law.names[0]: a} if kinds[0] == "fixed" else {}
    free = {name: prior for name, prior in zip(law.names, priors, strict=True) if name not in fixed}
    targets = {spelled(*target): target for target in draw_targets(rng, law, free, a, b)}
    typical = exp(log_target(law, *list(targets.values())[rng.integers(len(targets))], a, b))
    losses = {spelled(*loss): loss for loss in draw_losses(rng, float(np.clip(typical, 1e-9, 1e9)))}
    sample = jl.Sample.from_rows(*rows)
    prior = {name: getattr(jl.priors, kind)(*numbers) for name, (kind, *numbers) in free.items()}
    table = jl.fit(
        sample,
        family,
        fixed=fixed,
        prior=prior,
        methods="quadrature",
        targets=list(targets),
        losses=[OWN.get(loss, loss) for loss in losses],
        intervals=str(rng.choice(["equal_tailed", "equal_tailed", "hpd"])),
    )
    dense = cache(lambda nodes: DensePosterior(law, rows, priors, b, nodes))
    distribution = cache(lambda nodes, target: dense(nodes).distribution(target))

    def judged(row, target, loss, c, nodes):
        shares = {
            "absolute": [(0, row.value, 0.5)],
            "pinball": [(0, row.value, 0.8)],
            "equal_tailed": [(0, row.lower, 0.025), (0, row.upper, 0.975)],
            "hpd": [(row.lower, row.upper, 0.95, TOLERANCE * (row.upper - row.lower))],
        }
        if loss not in shares:
            return judge_moments(dense(nodes), target, loss, c, row.value)
        return max(judge_share(distribution(nodes, target), *share) for share in shares[loss])

    for row in table.itertuples():
        kind = row.loss if isinstance(row.loss, str) else row.interval
        asked = row, targets[row.target], *losses.get(kind, (kind, None))
        verdict = judged(*asked, 201) if row.status == "ok" else row.status
        # A plateau with a cliff can defeat the plain sum, so a disagreement goes to a far denser one.
        verdict = judged(*asked, 801) if verdict.startswith("wrong") else verdict
        yield "bayes", verdict, f"{family} {priors} {row.target} {kind} {row.value} {row.lower} {row.upper}"

    if number % 3:
        return
    target = "reliability", float(exp(law.log_quantile(0.5, a, b)) * between(rng, 0.02, 20))
    if structure % 3 == 1:
        target = "quantile", float(rng.choice([0.01, 0.1, 0.5, 0.9]))
    table = jl.fit(sample, family, fixed=fixed, targets=spelled(*target), intervals="profile")
    row, top = list(table.itertuples())[-1], np.nan_to_num(table.attrs["log_likelihood"])
    verdict = row.status
    if verdict == "ok":
        at = jl.mle(jl.Model(family, fixed=fixed), sample, search="wide").params
        first, second = (float(at[name]) for name in law.names)
        second = exp(second) if family == "lognormal" else second
        first, second = (a, b) if np.isnan(second) else (first, second)
        assert top == 0 or abs(log_likelihood(law, rows, first, second) - top) < 1e-6
        (ends,), bounded = likelihood_region(law, rows, (first, bool(fixed)), second, top - FALL, [target])
        verdict = judge_profile(row, ends, bounded)
    yield "profile", verdict, f"{family} {fixed} {row.target} {row.lower} {row.upper}"


def sweep(structure, numbers):
    """The count of each verdict, and a line for each wrong result."""
    counts, faults = Counter(), []
    for number in numbers:
        with np.errstate(all="ignore"):
            results = list(one_case(structure, number))
        counts.update(f"{kind} {verdict.split(':')[0]}" for kind, verdict, _ in results)
        faults += [
            f"{structure}/{number} {text}: {verdict}" for _, verdict, text in results if ":" in verdict
        ]
    return counts, faults


def test_every_ok_agrees_with_a_dense_sum():
    counts, faults = sweep(0, range(4))
    assert not faults
    assert counts["bayes right"] > 20 + 2 * counts["bayes unjudged"] and counts["profile right"] == 2


if __name__ == "__main__":
    first, last, samples = map(int, sys.argv[1:])
    total = Counter()
    for structure in range(first, last + 1):
        counts, faults = sweep(structure, range(samples))
        total += counts
        print(f"structure {structure}: {dict(sorted(counts.items()))}", *faults, sep="\n", flush=True)
    print(dict(sorted(total.items())))
    sys.exit(any("wrong" in verdict for verdict in total))
