"""Each scheme against a life test that is acted out, unit by unit, in plain Python."""

import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.schemes import BUILT_IN, as_scheme
from jaxlife.schemes.lifetimes import running_sum
from jaxlife.study.design import read_design

INF = math.inf
FAMILY, TRUTH = jl.families.weibull, {"shape": 1.5, "scale": 2.0}
N, PLAN = 9, [2, 0, 1, 2]
DRAWN, ACTED = 20_000, 3000


def lives(rng, n=N):
    return list(TRUTH["scale"] * rng.weibull(TRUTH["shape"], n))


def act_out(rng, is_over, clock=(), withdraw=lambda failures, now: 0, groups=N, group_size=1):
    """Run a test from event to event, and return (lower, upper) for each unit.

    The events are failures and the times in `clock`. After each, `is_over(failures, now)` may end the test.
    """
    on_test = [lives(rng, group_size) for _ in range(groups)]
    clock, seen, failures = sorted(clock), [], 0
    while on_test:
        first = min(on_test, key=min)
        if clock and clock[0] < min(first):
            now = clock.pop(0)
        else:
            now, failures = min(first), failures + 1
            on_test.remove(first)
            seen += [(now, now)] + [(now, INF)] * (group_size - 1)
            for _ in range(withdraw(failures, now)):
                seen += [(now, INF)] * len(on_test.pop(rng.integers(len(on_test))))
        if is_over(failures, now):
            return seen + [(now, INF) for group in on_test for _ in group]
    return seen


def planned(failures, now):
    return PLAN[failures - 1]


def inspected(rng, edges):
    cells = list(zip([0, *edges], [*edges, INF], strict=True))
    return [next(cell for cell in cells if life <= cell[1]) for life in lives(rng)]


def watched_late(rng):
    seen = act_out(rng, lambda d, t: d == 7)
    return [(0, seen[2][0])] * 2 + seen[2:]


def racing(rng, ends):
    return [(life, life) if life <= end else (end, INF) for life, end in zip(lives(rng), ends, strict=True)]


def early_only(failures, now):
    return PLAN[failures - 1] if failures < len(PLAN) else 0


def by_chance(rng, is_over, clock=(), until=INF, group_size=1):
    """Five spare units, of which a binomial number goes at each of the first three failures."""
    spare = [5]

    def withdraw(failures, now):
        going = rng.binomial(spare[0], 0.3) if failures < 4 and now < until else 0
        spare[0] -= going
        return going

    return act_out(rng, is_over, clock, withdraw, group_size=group_size)


def first_two_missed(rng):
    seen = act_out(rng, lambda d, t: d == 5, withdraw=lambda d, t: [0, 0, 2, 1, 1][d - 1])
    return [(0, seen[2][0])] * 2 + seen[2:]


def inspected_and_thinned(rng, how_many):
    working, seen = lives(rng), []
    for index, (before, now) in enumerate([(0, 0.5), (0.5, 1.5), (1.5, 2)]):
        seen += [(before, now) for life in working if life <= now]
        working = [life for life in working if life > now]
        for _ in range(min(how_many(index, len(working)), len(working))):
            working.pop(rng.integers(len(working)))
            seen.append((now, INF))
    return seen


def records(rng, m, k, sign):
    """Watch a series of lives until its kth largest, or with sign −1 its kth smallest, has taken m values."""
    best, seen = sorted(sign * life for life in lives(rng, k)), []
    seen.append(best[0])
    # About one series in 5,000 is too slow, and is started again.
    for power in range(3, 17):
        series = sign * TRUTH["scale"] * rng.weibull(TRUTH["shape"], 2**power)
        for life in series[series > best[0]]:
            if life > best[0]:
                best = sorted([life, *best[1:]])
                seen.append(best[0])
        if len(seen) >= m:
            values = [sign * value for value in seen[:m]]
            return [(x, x) for x in values] + [(x, INF) if sign > 0 else (0, x) for x in values] * (k - 1)
    return records(rng, m, k, sign)


# Every time is chosen so that each branch of the stopping rule is taken often.
TESTS = {
    "complete(9)": lambda rng: act_out(rng, lambda d, t: False),
    "type1(9, 1.5)": lambda rng: act_out(rng, lambda d, t: t >= 1.5, [1.5]),
    "type2(9, 6)": lambda rng: act_out(rng, lambda d, t: d == 6),
    "doubly_type2(9, 3, 7)": watched_late,
    "hybrid1(9, 5, 1.5)": lambda rng: act_out(rng, lambda d, t: d == 5 or t >= 1.5, [1.5]),
    "hybrid2(9, 5, 1.5)": lambda rng: act_out(rng, lambda d, t: d >= 5 and t >= 1.5, [1.5]),
    "unified_hybrid(9, 4, 5, 1.25, 1.5)": lambda rng: act_out(
        rng, lambda d, t: (d >= 5 and t >= 1.25) or (d >= 4 and t >= 1.5), [1.25, 1.5]
    ),
    "progressive([2, 0, 1, 2])": lambda rng: act_out(rng, lambda d, t: d == 4, withdraw=planned),
    "progressive_hybrid([2, 0, 1, 2], 1.25)": lambda rng: act_out(
        rng, lambda d, t: d == 4 or t >= 1.25, [1.25], planned
    ),
    "generalized_progressive_hybrid([2, 0, 1, 2], 3, 1.25)": lambda rng: act_out(
        rng, lambda d, t: d == 4 or (d >= 3 and t >= 1.25), [1.25], planned
    ),
    "adaptive_progressive([2, 0, 1, 2], 0.625)": lambda rng: act_out(
        rng, lambda d, t: d == 4, withdraw=lambda d, t: PLAN[d - 1] if t < 0.625 else 0
    ),
    "first_failure([2, 0, 1, 2], 3)": lambda rng: act_out(
        rng, lambda d, t: d == 4, (), planned, group_size=3
    ),
    "improved_adaptive_progressive([2, 0, 1, 2], 0.625, 1.25)": lambda rng: act_out(
        rng, lambda d, t: d == 4 or t >= 1.25, [1.25], lambda d, t: PLAN[d - 1] if t < 0.625 else 0
    ),
    "life_test([2, 0, 1, 2], stop=later(failure(4), 2))": lambda rng: act_out(
        rng, lambda d, t: d >= 4 and t >= 2, [2], early_only
    ),
    "life_test([2, 0, 1, 2], stop=earlier(later(failure(2), 0.75), failure(3)))": lambda rng: act_out(
        rng, lambda d, t: d == 3 or (d >= 2 and t >= 0.75), [0.75], early_only
    ),
    "life_test([0, 0, 0, 5], stop=later(1, earlier(failure(4), 1.5)))": lambda rng: act_out(
        rng, lambda d, t: t >= 1.5 or (d >= 4 and t >= 1), [1, 1.5]
    ),
    "life_test(binomial(9, 4, 0.3), stop=2.5)": lambda rng: by_chance(rng, lambda d, t: t >= 2.5, [2.5]),
    "adaptive_progressive(binomial(9, 4, 0.3), 0.625)": lambda rng: by_chance(
        rng, lambda d, t: d == 4, until=0.625
    ),
    "first_failure(binomial(9, 4, 0.3), 2)": lambda rng: by_chance(rng, lambda d, t: d == 4, group_size=2),
    "upper_records(3)": lambda rng: records(rng, 3, 1, 1),
    "lower_records(4, k=2)": lambda rng: records(rng, 4, 2, -1),
    "general_progressive([2, 1, 1], 2)": first_two_missed,
    "progressive_interval(9, [0.5, 1.5, 2], removed=[2, 3])": lambda rng: inspected_and_thinned(
        rng, lambda index, working: [2, 3, working][index]
    ),
    "progressive_interval(9, [0.5, 1.5, 2], proportions=[0.25, 0.5])": lambda rng: inspected_and_thinned(
        rng, lambda index, working: working // [4, 2, 1][index]
    ),
    "grouped(9, [0.5, 1.5, 3])": lambda rng: inspected(rng, [0.5, 1.5, 3]),
    f"grouped(9, {list(range(1, 41))})": lambda rng: inspected(rng, range(1, 41)),
    # A Weibull hazard is multiplied by 0.3 / 0.7 when the scale is multiplied by (0.7 / 0.3)^(1 / shape).
    "random_censoring(9, proportion=0.3)": lambda rng: racing(
        rng, np.array(lives(rng)) * (7 / 3) ** (1 / 1.5)
    ),
    "random_censoring(9, rate=0.4)": lambda rng: racing(rng, rng.exponential(1 / 0.4, N)),
    "random_censoring(9, limit=4)": lambda rng: racing(rng, rng.uniform(0, 4, N)),
}


def draw_batch(scheme, size=DRAWN):
    keys = jax.random.split(jax.random.key(1), size)
    return jax.tree.map(np.asarray, jax.vmap(lambda key: scheme.draw(key, FAMILY, TRUTH))(keys))


def unit_ends(batch, n):
    """The lower and upper end of every unit of every sample in a batch, whose rows must all be usable."""
    lower, upper, count = [], [], []
    for kind, rows in batch.kinds.items():
        assert (np.isfinite(rows.time) & (rows.time > 0)).all()
        lower.append(0 * rows.time if kind == "left" else rows.time)
        upper.append({"right": INF * rows.time, "intervals": rows.upper}.get(kind, rows.time))
        count.append(np.ones_like(rows.time) if rows.count is None else rows.count)
    count = np.hstack(count)
    assert (count == count.round()).all() and (count.sum(1) == n).all()
    return [np.repeat(np.hstack(ends), count.astype(int).ravel()).reshape(-1, n) for ends in (lower, upper)]


def largest_gap(drawn, acted):
    """The largest scaled Kolmogorov-Smirnov distance over the counts, ordered times and totals."""

    def figures(lower, upper):
        failed, working = lower == upper, upper == INF
        counts = [failed.sum(1), working.sum(1), (lower == 0).sum(1)]
        totals = [lower.sum(1), (lower * failed).sum(1), (lower * working).sum(1)]
        return np.sort(np.round([*counts, *totals, *np.sort(lower).T, *np.sort(upper).T], 9))

    def distance(a, b):
        return max(
            np.abs(np.searchsorted(a, b, side) / a.size - np.searchsorted(b, b, side) / b.size).max()
            for side in ("left", "right")
        )

    return max(map(distance, figures(*drawn), figures(*acted))) / math.sqrt(1 / DRAWN + 1 / ACTED)


@cache
def acted_ends(label):
    rng = np.random.default_rng(2)
    return np.moveaxis([TESTS[label](rng) for _ in range(ACTED)], -1, 0)


# One distance passes this by chance with probability 2·exp(−2·2.5²), or 7e-6.
CRITICAL = 2.5


@pytest.mark.parametrize("label", TESTS, ids=lambda label: label[:40])
def test_a_scheme_draws_what_the_test_itself_gives(label):
    scheme = as_scheme(label)
    assert scheme.label == label
    assert largest_gap(unit_ends(draw_batch(scheme), scheme.n), acted_ends(label)) < CRITICAL


def act_out_jointly(rng, is_over, clock, withdraw):
    """Four units of the usual kind and five that live half as long, on one test. The ends, group by group."""
    on_test = [(life, 0) for life in lives(rng, 4)] + [(life / 2, 1) for life in lives(rng, 5)]
    clock, seen, failures = list(clock), [], 0
    while on_test:
        if clock and clock[0] < min(on_test)[0]:
            now = clock.pop(0)
        else:
            on_test.remove(first := min(on_test))
            now, failures = first[0], failures + 1
            seen.append((first[1], now, now))
            for _ in range(withdraw(failures, now)):
                seen.append((on_test.pop(rng.integers(len(on_test)))[1], now, INF))
        if is_over(failures, now):
            break
    return [ends[1:] for ends in sorted(seen + [(group, now, INF) for _, group in on_test])]


JOINT = {
    "joint(type2(9, 5), [4, 5])": (lambda d, t: d == 5, [], lambda d, t: 0),
    "joint(progressive([2, 0, 1, 2]), [4, 5])": (lambda d, t: d == 4, [], planned),
    "joint(improved_adaptive_progressive([2, 0, 1, 2], 0.375, 0.875), [4, 5])": (
        lambda d, t: d == 4 or t >= 0.875,
        [0.875],
        lambda d, t: PLAN[d - 1] if t < 0.375 else 0,
    ),
}


@pytest.mark.parametrize("label", JOINT, ids=lambda label: label[:25])
def test_a_joint_scheme_draws_what_the_test_itself_gives(label):
    truth = {"shape": 1.5, "a.scale": 2.0, "b.scale": 1.0}
    keys = {"family": "weibull", "by": "line", "share": "shape", "schemes": [label], "truth": truth}
    design, rng = read_design(keys), np.random.default_rng(3)
    trial = design.conditions[0].scheme
    assert trial.label == label
    drawn = jax.vmap(lambda key: design.source.draw(key, trial, truth))(
        jax.random.split(jax.random.key(1), DRAWN)
    )
    acted = np.moveaxis([act_out_jointly(rng, *JOINT[label]) for _ in range(ACTED)], -1, 0)
    each = [
        unit_ends(jax.tree.map(np.asarray, group.sample), n) for group, n in zip(drawn, (4, 5), strict=True)
    ]
    assert largest_gap(each[0], acted[..., :4]) < CRITICAL
    assert largest_gap(each[1], acted[..., 4:]) < CRITICAL
    assert largest_gap(np.concatenate(each, -1), acted) < CRITICAL


@pytest.mark.parametrize(
    ("family", "more", "label"),
    [
        (jl.families.koziol_green(FAMILY), {"censoring.power": 3 / 7}, "random_censoring(9, proportion=0.3)"),
        (
            jl.families.censored_by(FAMILY, jl.families.exponential),
            {"censoring.rate": 0.4},
            "random_censoring(9, rate=0.4)",
        ),
    ],
)
def test_a_law_of_censoring_draws_what_the_test_itself_gives(family, more, label):
    draw = jax.vmap(lambda key: jl.schemes.complete(N).draw(key, family, TRUTH | more))
    batch = jax.tree.map(np.asarray, draw(jax.random.split(jax.random.key(1), DRAWN)))
    assert largest_gap(unit_ends(batch, N), acted_ends(label)) < CRITICAL


def test_every_scheme_is_acted_out():
    assert {label.partition("(")[0] for label in (*TESTS, *JOINT)} == set(BUILT_IN)


def test_the_comparison_tells_near_schemes_apart():
    drawn = unit_ends(draw_batch(as_scheme("adaptive_progressive([2, 0, 1, 2], 0.75)")), N)
    assert largest_gap(drawn, acted_ends("adaptive_progressive([2, 0, 1, 2], 0.625)")) > CRITICAL


@pytest.mark.parametrize(
    ("label", "least", "most"),
    [
        ("type1(9, 1e-9)", 0, 0),
        ("type1(9, 1e12)", 9, 9),
        ("hybrid1(9, 5, 1e12)", 5, 5),
        ("hybrid2(9, 5, 1e-9)", 5, 5),
        ("unified_hybrid(9, 4, 5, 1e-9, 1e-9)", 4, 4),
        ("unified_hybrid(9, 4, 5, 1e-9, 1e12)", 5, 5),
        ("progressive_hybrid([2, 0, 1, 2], 1e-9)", 0, 0),
        ("generalized_progressive_hybrid([2, 0, 1, 2], 3, 1e-9)", 3, 3),
        ("generalized_progressive_hybrid([2, 0, 1, 2], 3, 1.25)", 3, 4),
    ],
)
def test_the_failure_that_stops_a_test_is_always_counted(label, least, most):
    lower, upper = unit_ends(draw_batch(as_scheme(label)), N)
    failures = (lower == upper).sum(1)
    assert (failures.min(), failures.max()) == (least, most)


@pytest.mark.parametrize(
    ("named", "rule"),
    [
        ("hybrid2(9, 3, 1.5)", "life_test([0, 0, 6], stop=later(failure(3), 1.5))"),
        ("progressive([5, 0, 0, 0])", "life_test(binomial(9, 4, 1), stop=failure(4))"),
        ("progressive([0, 0, 0, 5])", "progressive(binomial(9, 4, 0))"),
    ],
)
def test_two_spellings_of_one_test_draw_the_same_samples(named, rule):
    first, second = (unit_ends(draw_batch(as_scheme(one), 50), N) for one in (named, rule))
    np.testing.assert_allclose(first, second, rtol=1e-14)


def test_a_rule_needs_a_last_time_if_some_units_never_fail():
    cured, truth = jl.families.cure(jl.families.exponential), {"cured": 0.9, "rate": 1.0}
    draw = lambda rule: as_scheme(f"life_test([1, 0, 3], {rule})").draw(jax.random.key(0), cured, truth)
    with pytest.raises(jl.InputError, match="may never end"):
        draw("later(failure(1), earlier(failure(3), 2))")
    assert draw("earlier(later(failure(3), 1), 2)").to_rows()["lower"].max() == 2


@pytest.mark.parametrize("size", [1, 64, 65, 4200])
def test_running_sum(size):
    values = np.random.default_rng(0).random(size)
    assert np.allclose(jax.jit(running_sum)(values), values.cumsum(), rtol=1e-13, atol=0)


def test_a_scheme_is_traced_once_for_all_its_times_and_removals():
    traces = []

    @jax.jit
    def stop(scheme):
        traces.append(scheme)
        return scheme.draw(jax.random.key(0), FAMILY, TRUTH).right.time.max()

    assert stop(as_scheme("progressive_hybrid([2, 0, 1, 2], 1e-6)")) == 1e-6
    assert stop(as_scheme("progressive_hybrid([0, 0, 0, 5], 2e-6)")) == 2e-6
    assert len(traces) == 1


def test_spelling():
    scheme = as_scheme("progressive([5, 0*9, 1*2])")
    assert scheme.label == jl.schemes.progressive([5] + [0] * 9 + [1, 1]).label
    assert (scheme.n, as_scheme(scheme.label).label) == (19, scheme.label)
    assert as_scheme("progressive([5] + [0]*9 + [1, 1])").label == scheme.label
    assert as_scheme("progressive([(0, 2)*2, 3])").label == "progressive([0, 2, 0, 2, 3])"
    assert as_scheme(scheme) is scheme
    assert as_scheme("type1(time=0.30000000000000004, n=5)").label == "type1(5, 0.30000000000000004)"
    assert as_scheme("grouped(5, [0, 1, 2, inf])").label == "grouped(5, [1, 2])"


@pytest.mark.parametrize(
    ("scheme", "reason"),
    [
        ("complete(0)", "n must be a whole number from 1"),
        ("complete(2.5)", "n must be a whole number"),
        ("complete(1e9)", "10,000,000"),
        ("type1(5, 0)", "time must be positive"),
        ("type2(5, 6)", "there are only 5 units"),
        ("type2(5, 0)", "r must be a whole number"),
        ("type2(5)", "write type2(n, r)"),
        ("doubly_type2(9, 5, 4)", "last is 4"),
        ("hybrid1(5, 6, 1)", "only 5 units"),
        ("hybrid2(5, 3, inf)", "time must be positive"),
        ("unified_hybrid(9, 6, 5, 1, 2)", "cannot exceed the r = 5"),
        ("unified_hybrid(9, 4, 5, 2, 1)", "give the earlier time first"),
        ("progressive([])", "one or more numbers"),
        ("progressive(3)", "must be a list"),
        ("progressive([1, -1])", "cannot remove -1 at failure 2"),
        ("progressive([0.5])", "cannot remove 0.5"),
        ("progressive([1e300])", "limit"),
        ("progressive([0*1e9])", "repeats"),
        ("progressive([0, 1]*600000)", "repeats"),
        ("progressive([5] + 0*9 + 1)", "cannot read the list"),
        ("generalized_progressive_hybrid([1, 1], 3, 1)", "the plan ends at failure 2"),
        ("first_failure([1], 0)", "group_size"),
        ("first_failure([1e6], 100)", "limit"),
        ("grouped(5, [2, 1])", "must increase"),
        ("grouped(5, [0])", "positive, finite"),
        ("random_censoring(5)", "exactly one"),
        ("random_censoring(5, 1)", "between 0 and 1"),
        ("progresive([1])", 'did you mean "progressive"?'),
        ("life_test([0, 0, 3], stop=later(failure(4), 1))", "the plan ends at failure 3"),
        ("life_test([0, 3], stop=earlier(failure(2), inf))", "positive and finite"),
        ("life_test([0, 3], stop=complete(3))", "is not a rule"),
        ("life_test([0, 3], stop=erlier(1, 2))", 'did you mean "earlier"?'),
        ("earlier(failure(2), 1)", "only a part of a scheme"),
        ("progressive(binomial(5, 6, 0.5))", "only 5 units"),
        ("progressive(binomial(9, 6, 1.5))", "from 0 to 1"),
        ("improved_adaptive_progressive([1, 1], 2, 1)", "give the earlier time first"),
        ("general_progressive([1, 1], -1)", "unobserved must be a whole number"),
        ("progressive_interval(9, [1, 2])", "exactly one"),
        ("progressive_interval(9, [1, 2, 3, 4], [1, 1])", "one for each"),
        ("progressive_interval(9, [1, 2], [10])", "remove fewer"),
        ("progressive_interval(9, [1, 2], proportions=[25])", "from 0 to 1"),
        ("joint(type2(9, 5), [4, 4])", "add up to that"),
        ("joint(grouped(9, [1]), [4, 5])", "cannot be run on groups together"),
        ("joint(first_failure([1, 1], 2), [4, 4])", "cannot be run on groups together"),
        ("upper_records(0)", "m must be a whole number"),
        (25, "is not a scheme"),
    ],
)
def test_an_impossible_plan_is_refused_with_the_reason(scheme, reason):
    with pytest.raises(jl.InputError) as caught:
        as_scheme(scheme)
    assert reason in str(caught.value)


def test_tables_are_multinomial():
    edges = np.array([1.0, 9.0, 25.0])
    scheme = jl.schemes.grouped(4, edges)
    tables, probabilities = jax.jit(lambda: scheme.tables(FAMILY, TRUTH))()
    counts = np.hstack([tables.left.count, tables.intervals.count, tables.right.count]).astype(int)
    assert len(set(map(tuple, counts))) == len(counts) == scheme.table_count == 35
    # The last cell has probability 6e-20, which a difference of distribution functions would lose.
    cells = -np.diff([1, *np.exp(-((edges / 2) ** 1.5)), 0])
    exact = [24 / math.prod(map(math.factorial, row)) * np.prod(cells**row) for row in counts]
    assert np.allclose(probabilities, exact, rtol=1e-11, atol=0)
    with pytest.raises(jl.InputError, match="simulate instead"):
        jl.schemes.grouped(1000, range(1, 10)).tables(FAMILY, TRUTH)


def drawn_by(draw):
    return jl.schemes.custom("mine", 3, draw).draw(jax.random.key(0), FAMILY, TRUTH)


def test_a_custom_scheme_gives_the_sample_that_its_rows_give():
    columns = {
        "lower": [1.0, 2.0, 0.0, 4.0, 0.0, 7.0],
        "upper": [1.0, INF, 3.0, 5.0, 6.0, 7.0],
        "count": [1, 2, 3, 4, 5, 0],
        "entry": [0.5, 0.0, 0.0, 1.0, 2.0, 0.0],
    }
    drawn = drawn_by(lambda *_: {name: jnp.array(values) for name, values in columns.items()}).to_rows()
    for name, values in jl.Sample.from_rows(**columns).to_rows().items():
        assert np.array_equal(drawn[name], values)


def test_a_custom_scheme_draws_under_vmap():
    def until_one_and_a_half(key, family, params):
        life = family.quantile(jax.random.uniform(key, (N,)), params)
        return {"lower": jnp.minimum(life, 1.5), "upper": jnp.where(life < 1.5, life, INF)}

    scheme = jl.schemes.custom("mine", N, until_one_and_a_half)
    assert scheme.label == "mine"
    assert largest_gap(unit_ends(draw_batch(scheme), N), acted_ends("type1(9, 1.5)")) < CRITICAL


def test_a_faulty_custom_scheme_is_noticed():
    assert np.isnan(drawn_by(lambda *_: {"lower": 2.0, "upper": 1.0}).intervals.time).all()
    for draw, reason in [
        (lambda *_: jnp.ones(3), "must return a Sample"),
        (lambda *_: {"lower": 1.0, "upper": 1.0, "counts": 3}, 'did you mean "count"'),
        (lambda key, *_: jl.Sample.from_rows(jax.random.uniform(key, (3,)), None), "traced"),
    ]:
        with pytest.raises(jl.InputError, match=reason):
            drawn_by(draw)


@pytest.mark.parametrize(
    ("key", "family", "rate", "message"),
    [
        (0, jl.families.exponential, 1.0, "not a seed"),
        (None, "exponential", 1.0, "draw takes a family"),
        (None, jl.families.exponential, -1.0, "rate must be positive"),
    ],
)
def test_a_bad_draw_is_refused(key, family, rate, message):
    with pytest.raises(jl.InputError, match=message):
        jl.schemes.complete(3).draw(jax.random.key(0) if key is None else key, family, {"rate": rate})
