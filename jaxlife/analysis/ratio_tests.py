"""Likelihood-ratio tests between nested models."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlife.analysis.frames import Frame
from jaxlife.analysis.irregularities import fit_warning
from jaxlife.analysis.nesting import nesting
from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.families.family import Family
from jaxlife.files.covariates import Dataset
from jaxlife.files.family_modules import load_family
from jaxlife.files.options import check_keywords
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import maximise
from jaxlife.models.model import Model
from jaxlife.models.structure import Structure
from jaxlife.models.terms import Terms, structure_of

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("family", "by", "share", "formula", "fixed")
_TYPES = {
    "null": None,
    "full": None,
    "statistic": float,
    "df": int,
    "law": object,
    "p": float,
    "status": None,
}
# Two maxima of ln L that differ by less than this are one.
_TIED = 1e-5


class Candidate(NamedTuple):
    """A model of a data set, before it is fitted."""

    structure: Structure
    model: Model
    data: Any

    @classmethod
    def of(cls, dataset: Dataset, structure: Structure, fixed: Any = None) -> "Candidate":
        if structure.causes is None and not structure.options:
            return cls(structure, Model(structure.family, fixed=fixed), dataset.sample)
        structure, data = dataset.groups(structure)
        return cls(structure, Model(Terms(structure), fixed=fixed), data)

    @in_core()
    def fit(self) -> Optimum:
        return maximise(self.model, self.model.source.checked_data(self.data), "wide", ranking=True)

    @property
    def label(self) -> str:
        structure, share = self.structure, " and ".join(self.structure.share)
        parts = [
            structure.family.name + f" by {structure.by}" * bool(structure.by),
            share and f"shared {share}",
        ]
        fixed = (f"{name} = {float(value):g}" for name, value in self.model.fixed.items())
        return "; ".join(filter(None, [*parts, *map(str, structure.formulas), *fixed]))


def likelihood_ratio(data: Any, null: Any, full: Any, **reading: Any) -> "pd.DataFrame":
    r"""The likelihood-ratio test of a null model within a full one.

    $$
    \Lambda = 2 \, (\ln \hat L_{\text{full}} - \ln \hat L_{\text{null}})
    $$

    The law of the statistic depends on where the null lies. Below, $d$ is the number of parameters that the
    full model adds.

    - Inside the full model's ranges, it is $\chi^2$ on $d$ degrees of freedom.
    - With one parameter on an edge, it is an even mixture of $\chi^2$ on $d - 1$ and on $d$. That holds for
      the exponential in `lomax` or `gompertz`, the Weibull in `burr12`, and F in `cure(F)`.
    - With several on an edge, $\chi^2$ on $d$ gives only an upper bound on p, and the status is `inaccurate`.
    - In a `threshold` or a `mixture`, or with an estimate at a limit that the data set, no such law holds,
      and the status is `invalid`.

    Args:
        data: A `Sample`, or anything that `read` takes.
        null: The smaller model: a family, or a dict of `family` and any of `by`, `share`, `formula` and
            `fixed`, as `fit` takes them. Within a family of your own, give it as that family with `fixed`.
        full: The larger model, in the same form.
        reading: Any options of `read`.

    Returns:
        A data frame of one row, with `null`, `full`, `statistic`, `df`, `law`, `p`, `status` and `warning`.

    Raises:
        InputError: If the data cannot be read, a name or a key is unknown, or the null is not known to be a
            special case of the full model.

    Examples:
        >>> test = jl.likelihood_ratio("ball_bearings", "exponential", "weibull")
        >>> print(f"{test.statistic[0]:.3f} {test.law[0]} {test.p[0]:.1e}")
        15.501 chi2(1) 8.2e-05
    """
    check_keywords(likelihood_ratio, reading)
    given = [_read("null", null), _read("full", full)]
    dataset = Dataset.read(data, [structure for structure, _ in given], **reading)
    small, large = (Candidate.of(dataset, *one) for one in given)
    if not is_nested(small, large):
        swap = "give the null first" if is_nested(large, small) else None
        way_out = swap or "write the null as the full model with fixed=, or rank the two with compare"
        raise InputError(f'"{small.label}" is not known to be a special case of "{large.label}"; {way_out}')
    row = tested(small, large, small.fit(), large.fit())
    return Frame(_TYPES | {"warning": object}, [row], dataset.attrs).to_pandas()


def _read(role: str, given: Any) -> tuple[Structure, Any]:
    keys = given if isinstance(given, Mapping) else {"family": given}
    for key in keys:
        if key not in _KEYS:
            raise unknown(f"key of the {role} model", key, _KEYS)
    if "family" not in keys:
        raise InputError(f'the {role} model has no family; add one, as in {{"family": "weibull"}}')
    return as_structure(load_family(keys["family"]), *map(keys.get, _KEYS[1:4])), keys.get("fixed")


def as_structure(family: Any, by: Any, share: Any, formula: Any) -> Structure:
    if not isinstance(family, Family | Terms):
        raise InputError(
            "compare ranks families of lifetimes; fit a custom_model with jl.fit, whose attrs hold its AIC"
        )
    return structure_of(family, by, share, formula) or Structure(family)  # type: ignore[arg-type]


def is_nested(null: Candidate, full: Candidate) -> bool:
    small, large = null.model, full.model
    alike = null.structure.law == full.structure.law
    # An intercept or a slope means the same in two models only if they have the same terms.
    plain = lambda name: (
        null.structure.formulas == full.structure.formulas or not small.source.ranges[name].linear
    )
    kept = all(
        alike and small.fixed.get(name) == value and plain(name) for name, value in large.fixed.items()
    )
    return kept and len(small.free) < len(large.free) and nesting(null.structure, full.structure) is not None


def tested(null: Candidate, full: Candidate, small: Optimum, large: Optimum) -> dict[str, Any]:
    """The row of one test, given the two fits."""
    from scipy.special import chdtrc  # slow to import

    edges, irregular = nesting(null.structure, full.structure)  # type: ignore[misc]
    df = len(full.model.free) - len(null.model.free)
    row = {"null": null.label, "full": full.label, "statistic": np.nan, "df": df, "law": None, "p": np.nan}
    ending = lambda status, warning=None: row | {"status": status, "warning": warning}
    if not small.status.has_value:
        return ending(str(small.status), f"under the null, {fit_warning(small)}")
    # A full model that climbs no higher than a null on its edge has its maximum there.
    at_edge = edges and large.status == "boundary" and large.highest < small.log_likelihood + _TIED
    if not (large.status.has_value or at_edge):
        return ending(str(large.status), f"under the full model, {fit_warning(large)}")
    gain = 0.0 if at_edge else float(large.log_likelihood - small.log_likelihood)
    if gain < -_TIED and not edges:
        return ending(
            "invalid", "the full model's fit is a local maximum below the null's; compare them by AIC"
        )
    row["statistic"] = statistic = 2 * max(gain, 0.0)
    if small._at_limit or large._at_limit:
        irregular = irregular or "an estimate lies at the limit that the data set"
    if irregular:
        return ending("invalid", f"{irregular}, so the statistic has no χ² law; find its law by simulation")
    row["law"], row["p"] = f"chi2({df})", float(chdtrc(df, statistic))
    if edges == 1:
        fewer = chdtrc(df - 1, statistic) if df > 1 else float(statistic == 0)
        row["law"], row["p"] = f"(chi2({df - 1}) + chi2({df})) / 2", (float(fewer) + row["p"]) / 2  # type: ignore[operator]
    if edges > 1:
        return ending(
            "inaccurate", f"the null puts {edges} parameters on an edge, so p is only an upper bound"
        )
    local = fit_warning(small) or (None if at_edge else fit_warning(large))
    return ending("inaccurate", f"one fit is {local}") if local else ending("ok")


def simpler(structure: Structure) -> Iterator[Structure]:
    """The models with one term fewer, with one more parameter shared, and with no groups."""
    law, by, share, formulas = structure.law, structure.by, structure.share, structure.formulas
    made = lambda by, share, formulas: Structure.of(law, by, share, list(map(str, formulas)))
    for place, formula in enumerate(formulas):
        for term in formula.terms:
            # A term stays while an interaction holds it.
            if not any(set(term) < set(other) for other in formula.terms):
                fewer = formula._replace(terms=tuple(other for other in formula.terms if other != term))
                gone = (
                    structure.designs[formula.parameter].keys() - fewer.design(dict(structure.levels)).keys()
                )
                kept = [name for name in share if name not in gone]
                yield made(by, kept, (*formulas[:place], fewer, *formulas[place + 1 :]))
    causes = structure.causes
    if by is not None:
        apart = [name for name, own in structure.coefficients.items() if not structure.shared >= set(own)]
        yield from (made(by, (*share, name), formulas) for name in apart if len(apart) > 1)
        yield made(None, causes.shared if causes else (), formulas)
    elif causes is not None:
        for name in causes.common:
            varied = any(
                formula.parameter in (f"{one}.{name}" for one in causes.names) for formula in formulas
            )
            if (
                name not in share
                and not varied
                and len({one.ranges.get(name) for one in causes.families} - {None}) == 1
            ):
                yield made(None, (*share, name), formulas)
