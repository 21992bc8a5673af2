"""A sample holds what it was given, and refuses rows that cannot have been observed."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxlife as jl
from jaxlife.core.sample import Rows, padded

INF = np.inf


@st.composite
def general_rows(draw):
    time = draw(st.floats(1e-9, 1e12))
    kinds = [(time, time, 0), (time, INF, 0), (0, time, 0), (time, 2 * time, 0), (time, time, time / 2)]
    lower, upper, entry = draw(st.sampled_from(kinds))
    return lower, upper, draw(st.integers(1, 5)), entry


def listed(sample):
    return sorted(zip(*(column.tolist() for column in sample.to_rows().values()), strict=True))


@given(st.lists(general_rows(), min_size=1, max_size=40))
def test_rows_come_back_unchanged_even_after_padding(rows):
    sample = jl.Sample.from_rows(*zip(*rows, strict=True))
    assert listed(sample) == listed(padded(sample)) == sorted(rows)
    assert sample.n == padded(sample).n == sum(row[2] for row in rows)
    assert sample.truncated == any(row[3] for row in rows)
    for kind in padded(sample).kinds.values():
        assert (np.isfinite(kind.time) & (kind.time > 0)).all()


def test_rows_are_sorted_into_kinds():
    sample = jl.Sample.from_rows([1, 2, 3, 0, 5, 9], [1, None, INF, 4, 6, 9], [1, 2, 3, 4, 5, 0])
    assert {kind: rows.time.tolist() for kind, rows in sample.kinds.items()} == {
        "failures": [1],
        "right": [2, 3],
        "left": [4],
        "intervals": [5],
    }
    assert (
        repr(sample) == "Sample(15 units: 1 failed, 5 right-censored, 4 left-censored, 5 interval-censored)"
    )


def test_what_a_sample_lacks_is_not_stored():
    sample = jl.Sample.exact([3, 1, 2])
    assert len(jax.tree.leaves(sample)) == 1
    assert (sample.n, sample.size, sample.truncated) == (3, 3, False)


def test_censoring_is_intersected_with_truncation():
    sample = jl.Sample.from_rows(lower=[0, 1], upper=[5, 6], entry=[2, 3])
    assert list(sample.kinds) == ["intervals"]
    assert listed(sample) == [(2, 5, 1, 2), (3, 6, 1, 3)]


def test_similar_samples_are_padded_to_one_shape():
    assert {padded(jl.Sample.exact(np.arange(1, n + 1))).size for n in range(9, 33)} == {32}
    assert padded(jl.Sample.exact(np.ones(100_001))).size <= 1.25 * 100_001


def test_an_empty_row_adds_nothing_even_if_its_value_is_infinite():
    assert Rows(np.ones(2), np.array([3.0, 0.0])).total(jax.numpy.array([2.0, -INF])) == 6


def test_exact_times_may_be_traced():
    batch = jax.vmap(jl.Sample.exact)(np.ones((4, 3)))
    assert batch.failures.time.shape == (4, 3)
    assert repr(batch) == "Sample(failures)"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((np.nan, 1, 1, 0), "the time is missing"),
        ((-3, -3, 1, 0), "time -3 is negative"),
        ((0, -3, 1, 0), "time -3 is negative"),
        ((INF, INF, 1, 0), "infinite"),
        ((0, 0, 1, 0), "give it as left-censored"),
        ((1e-320, 1e-320, 1, 0), "too small"),
        ((1.0000002, 1.0000001, 1, 0), "upper 1.0000001 is below lower 1.0000002"),
        ((1, 1, 0.5, 0), "count 0.5"),
        ((1, 1, -1, 0), "count -1"),
        ((1, 1, 1e300, 0), "limit"),
        ((1, 1, 1, -1), "entry -1"),
        ((1, 1, 1, 2), "failed by 1, before its entry at 2"),
        ((0, 2, 1, 2), "failed by 2, before its entry at 2"),
        ((1, INF, 1, 2), "censored at 1, before its entry at 2"),
    ],
)
def test_the_first_impossible_row_is_named(row, message):
    with pytest.raises(jl.InputError, match=f"^row 2: .*{message}"):
        jl.Sample.from_rows(*zip((1, 1, 1, 0), row, (np.nan, 1, 1, 0), strict=True))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([], "no units"),
        (["soon"], "columns of numbers"),
        ([1j], "real numbers"),
        (np.array([1, 2], dtype="timedelta64[h]"), "real numbers"),
        (np.ma.masked_greater([1.0, 9.0], 5), "row 2: the time is missing"),
        (np.ones((2, 2)), "one-dimensional"),
    ],
)
def test_what_is_not_a_list_of_times_is_refused(times, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Sample.exact(times)
