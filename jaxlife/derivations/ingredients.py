"""The pieces of Lindley's approximation at a fit, for checking by eye."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from jaxlife.core.coordinates import LogPrior
from jaxlife.core.errors import InputError
from jaxlife.core.model import bind
from jaxlife.derivations.references import derivatives_at
from jaxlife.files.covariates import Dataset
from jaxlife.files.data import read
from jaxlife.inference.classical.fit import mle
from jaxlife.models.model import Model
from jaxlife.models.one_sample import OneSample
from jaxlife.models.terms import Terms


@dataclass(frozen=True, repr=False, eq=False)
class LindleyTerms:
    """Derivatives at the MLE, in the family's own parameters and in the order of `parameters`.

    L is the log-likelihood, `sigma_ij` the inverse of −L_ij, and `rho_i` the gradient of the log prior's
    formula, whether or not the MLE lies in its support. Printing lists each distinct entry.
    """

    parameters: tuple[str, ...]
    mle: np.ndarray
    L_ij: np.ndarray
    L_ijk: np.ndarray
    sigma_ij: np.ndarray
    rho_i: np.ndarray

    def __repr__(self) -> str:
        tensors = [
            ("mle", self.mle),
            ("L", self.L_ij),
            ("L", self.L_ijk),
            ("sigma", self.sigma_ij),
            ("rho", self.rho_i),
        ]
        rows = {
            f"{symbol}[{', '.join(self.parameters[i] for i in index)}]": tensor[index] + 0.0
            for symbol, tensor in tensors
            for index in combinations_with_replacement(range(len(self.parameters)), tensor.ndim)
        }
        width = max(map(len, rows))
        return "\n".join(f"{label:{width}}  {value: .7g}" for label, value in rows.items())


def lindley_terms(model: Any, data: Any) -> LindleyTerms:
    """The L_ijk, σ_ij and ρ_i of E u ≈ u + ½·Σ (u_ij + 2·u_i·ρ_j)·σ_ij + ½·Σ L_ijk·σ_ij·σ_kl·u_l.

    `model` is a family, its name or a `Model`; `data` is a sample, or anything that `jl.read` takes.

    >>> jl.derivations.lindley_terms("exponential", [1.0, 3.0])
    mle[rate]             0.5
    L[rate, rate]        -8
    L[rate, rate, rate]   32
    sigma[rate, rate]     0.125
    rho[rate]            -2
    """
    model = model if isinstance(model, Model) else Model(model)
    if isinstance(source := model.source, Terms):
        data = Dataset.read(data, [source.structure]).groups(source.structure)[1]
    sample = model.source.checked_data(read(data) if isinstance(model.source, OneSample) else data)
    fit = mle(model, sample)
    if str(fit.status) != "ok":
        raise InputError(
            f"the MLE of {model.family.name} has the status {fit.status} on this sample, so there is "
            "no point to expand about; use quadrature, or fix a parameter"
        )
    params = {name: float(value) for name, value in fit.params.items()}
    *_, l_ij, l_ijk = map(np.asarray, derivatives_at(bind(model, sample, "tight"), model, params, 3))
    rho_i = np.asarray(derivatives_at(LogPrior(model), model, params, 1)[1])
    at = np.array([params[name] for name in model.free])
    return LindleyTerms(model.free, at, l_ij, l_ijk, np.asarray(fit.covariance), rho_i)
