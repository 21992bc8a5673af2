import numpy as np

import jaxlife as jl
from jaxlife.numerics.compiler.programs import signature
from jaxlife.study import pooling
from jaxlife.study.design import read_design

STUDY = {
    "family": "exponential",
    "schemes": ["type2(9, 4)", "type1(12, 1.5)", "type1(12, 0.5)", "progressive([2, 0*5])", "complete(5)"],
    "truth": {"rate": [1, 3]},
    "intervals": ["log_wald"],
    "replications": 300,
}


def kernels(design):
    return len({signature(condition.inputs) for condition in design.conditions})


def test_a_short_study_shares_kernels_and_a_long_one_does_not():
    assert kernels(pooling.pooled(read_design(STUDY))) == 2
    assert kernels(pooling.pooled(read_design(STUDY, replications=10**6))) == 4


def test_sharing_changes_no_figure(monkeypatch):
    shared = jl.run_study(STUDY)
    monkeypatch.setattr(pooling, "MAX_REPLICATIONS", 0)
    apart = jl.run_study(STUDY)
    np.testing.assert_allclose(
        shared[["value", "mcse", "used"]], apart[["value", "mcse", "used"]], rtol=1e-10
    )
