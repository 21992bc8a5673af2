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
    """The ingredients of Lindley's approximation at the MLE, in the family's own parameters.

    Printing lists each distinct entry.

    Attributes:
        parameters: The names of the free parameters, in the order of every axis.
        mle: Their maximum-likelihood estimates.
        L_ij: The second derivatives of the log-likelihood.
        L_ijk: Its third derivatives.
        sigma_ij: The inverse of $-L_{ij}$.
        rho_i: The gradient of the log prior's formula, whether or not the MLE lies in its support.

    Examples:
        >>> print(np.round(jl.derivations.lindley_terms("exponential", [1.0, 3.0]).sigma_ij, 6))
        [[0.125]]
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
    r"""The ingredients of Lindley's approximation on one data set, to compare with those derived by hand.

    They are the $L_{ijk}$, $\sigma_{ij}$ and $\rho_i$ of

    $$
    E u \approx u + \frac{1}{2} \sum_{ij} (u_{ij} + 2 u_i \rho_j) \, \sigma_{ij} + \frac{1}{2} \sum_{ijkl}
    L_{ijk} \, \sigma_{ij} \, \sigma_{kl} \, u_l.
    $$

    Args:
        model: A family, its name, or a `Model` with its priors.
        data: A `Sample`, or anything that `jl.read` takes.

    Returns:
        The `LindleyTerms`.

    Raises:
        InputError: If the data cannot be read, or the status of the MLE is not `ok`.

    Examples:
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
