"""Whether one model is a special case of another, and whether that case is regular."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from jaxlife.families.family import Family
from jaxlife.models.formulas import Variable
from jaxlife.models.structure import Structure


class Embedding(NamedTuple):
    """A family inside a larger one, which `names` its parameters, and has the rest `held`, each in some way.

    The special case is at an `edge` of these parameters' ranges. The links of the named parameters are
    `linear` in each other, or else formulas and sharing do not carry over.
    If no χ² law holds there, `irregular` says why.
    """

    names: Mapping[str, str]
    held: Mapping[str, str]
    edge: tuple[str, ...] = ()
    linear: bool = True
    irregular: str | None = None

    def then(self, outer: "Embedding") -> "Embedding":
        name = lambda inner: outer.names.get(inner, inner)
        return Embedding(
            {**outer.names, **{own: name(inner) for own, inner in self.names.items()}},
            {**{name(inner): way for inner, way in self.held.items()}, **outer.held},
            (*map(name, self.edge), *outer.edge),
            self.linear and outer.linear,
            self.irregular or outer.irregular,
        )


_SAME = Embedding({}, {})
_SCALE, _LOG = {"rate": "scale"}, {"shape": "sigma", "scale": "mu"}
# Each built-in family's special cases. Theirs are its own too.
_CASES = {
    "weibull": {"exponential": Embedding(_SCALE, {"shape": "1"}), "rayleigh": Embedding({}, {"shape": "2"})},
    "gamma": {"exponential": Embedding({}, {"shape": "1"})},
    "generalized_exponential": {"exponential": Embedding({}, {"power": "1"})},
    "exponentiated_weibull": {
        "weibull": Embedding({}, {"power": "1"}),
        "generalized_exponential": Embedding(_SCALE, {"shape": "1"}),
    },
    "exponentiated_frechet": {"frechet": Embedding({}, {"power": "1"})},
    "generalized_gamma": {
        "lognormal": Embedding({}, {"q": "0"}),
        "weibull": Embedding(_LOG, {"q": "1"}),
        "frechet": Embedding(_LOG, {"q": "-1"}),
        "gamma": Embedding({"shape": "sigma", "rate": "mu"}, {"q": "sigma"}, linear=False),
    },
    "generalized_gamma_type": {
        "gamma": Embedding({"shape": "k", "rate": "theta"}, {"p": "1"}),
        "weibull": Embedding({"shape": "p", "scale": "theta"}, {"k": "1"}, linear=False),
    },
    "lomax": {"exponential": Embedding(_SCALE, {"power": "inf"}, ("power",))},
    "gompertz": {"exponential": Embedding({"rate": "power"}, {"rate": "0"}, ("rate",))},
    "chen": {"gompertz": Embedding(_SCALE, {"shape": "1"})},
    "burr12": {
        "loglogistic": Embedding({}, {"power": "1"}),
        "lomax": Embedding({}, {"shape": "1"}),
        "weibull": Embedding({}, {"power": "inf"}, ("power",), linear=False),
    },
}
# The base of each combinator within it.
_BASES = {
    "exponentiated": Embedding({}, {"power": "1"}),
    "marshall_olkin": Embedding({}, {"tilt": "1"}),
    "transmuted": Embedding({}, {"mix": "0"}),
    "alpha_power": Embedding({}, {"alpha": "1"}),
    "step_stress": Embedding({}, {"acceleration": "1"}),
    "cure": Embedding({}, {"cured": "0"}, ("cured",)),
    "threshold": Embedding({}, {"location": "0"}, irregular="a threshold moves the support"),
}
_MIXED = Embedding({}, {}, irregular="a mixture's other component is not identified under the null")


def _embeddings(small: str, large: str) -> Iterator[Embedding]:
    """The ways in which one family, by its spelling, lies in another."""
    if small == large:
        yield _SAME
    for case, outer in _CASES.get(large, {}).items():
        yield from (inner.then(outer) for inner in _embeddings(small, case))
    maker, parts = _parts(large)
    if maker == "mixture":
        yield from (_MIXED for part in parts for _ in _embeddings(small, part))
    elif maker in _BASES:
        yield from (inner.then(_BASES[maker]) for inner in _embeddings(small, parts[0]))
    if maker not in (None, "mixture") and (other := _parts(small))[0] == maker and other[1][1:] == parts[1:]:
        yield from _embeddings(other[1][0], parts[0])


def _parts(name: str) -> tuple[str | None, list[str]]:
    """A combinator and its arguments."""
    if not (call := re.fullmatch(r"(\w+)\((.*)\)", name)):
        return None, []
    parts, depth = [""], 0
    for letter in call[2]:
        depth += (letter in "([") - (letter in ")]")
        parts[-1:] = [parts[-1], ""] if letter == "," and not depth else [parts[-1] + letter]
    return call[1], [part.strip() for part in parts]


def _of_families(small: Family, large: Family) -> Embedding | None:
    if small is large:
        return Embedding({name: name for name in small.parameters}, {})
    if len(small.parameters) >= len(large.parameters):
        return None
    found = min(
        _embeddings(small.name, large.name), key=lambda one: (len(one.edge), not one.linear), default=None
    )
    if found is None:
        return None
    names = {name: found.names.get(name, name) for name in small.parameters}
    rest = [name for name in large.parameters if name not in names.values()]
    held = {name: found.held.get(name, "1") for name in rest}
    # Where a combinator has renamed parameters that clash, only the count of them is known.
    exact = len(rest) == len(large.parameters) - len(small.parameters)
    return found._replace(names=names, held=held, linear=found.linear and exact)


def _of_laws(null: Structure, full: Structure) -> Embedding | None:
    small, large = null.causes, full.causes
    if small is None or large is None:
        return None if small or large else _of_families(null.family, full.family)
    if set(small.names) != set(large.names):
        return None
    names: dict[str, list[str]] = {}
    meanings: dict[str, set[tuple[str, str]]] = {}
    whole = _SAME
    for j, cause in enumerate(large.names):
        i = small.names.index(cause)
        if (one := _of_families(small.families[i], large.families[j])) is None:
            return None
        outer: Any = lambda name, j=j: large.naming(j).get(name, name)
        for name, own in small.naming(i).items():
            names.setdefault(own, []).append(outer(one.names[name]))
            meanings.setdefault(outer(one.names[name]), set()).add(("is", own))
        for name, way in one.held.items():
            meanings.setdefault(outer(name), set()).add(("held", way))
        edge = tuple(dict.fromkeys([*whole.edge, *map(outer, one.edge)]))
        whole = Embedding({}, {}, edge, whole.linear and one.linear, whole.irregular or one.irregular)
    # What the full model's causes share, the null must share or hold alike.
    if any(len(ways) > 1 for ways in meanings.values()) or (large.shared and not whole.linear):
        return None
    backwards = {name: own for own, outers in names.items() for name in outers}
    return whole._replace(names={f"{own} {name}": name for name, own in backwards.items()})


def _atoms(structure: Structure, parameter: str) -> set[frozenset[Variable]]:
    """The products of variables that span a parameter's link. A column of levels counts as one variable."""
    texts = dict(structure.levels)
    whole = lambda one: Variable(one.column, level=-1) if one.column in texts else one
    terms = {
        parameter + ".intercept" * (parameter in structure.designs): (),
        **structure.designs.get(parameter, {}),
    }
    atoms: dict[frozenset[Variable], list[bool]] = {}
    for name, term in terms.items():
        repeats = [one._replace(power=one.power * term.count(one)) for one in term]
        atoms.setdefault(frozenset(map(whole, repeats)), []).append(name not in structure.shared)
    by = structure.by and Variable(structure.by, level=-1)
    return {*atoms, *(atom | {by} for atom, apart in atoms.items() if by and any(apart))}


def _is_spanned(atom: frozenset[Variable], atoms: set[frozenset[Variable]], by: str | None) -> bool:
    """Whether it is among the `atoms`, or is a function of the column that they take level by level."""
    others = frozenset(one for one in atom if one.column != by)
    return atom in atoms or (by is not None and {others, others | {Variable(by, level=-1)}} <= atoms)


def nesting(null: Structure, full: Structure) -> tuple[int, str | None] | None:
    """None unless `null` is a case of `full`. Else how many parameters it puts on an edge, and why it is
    irregular, if it is.
    """
    if (found := _of_laws(null, full)) is None:
        return None
    partly = any(
        0 < len(full.shared & set(names[1:])) < len(names[1:]) for names in full.coefficients.values()
    )
    if partly and full.levels and null.formulas and not (null.by == full.by and full.shared <= null.shared):
        return None
    free = not (null.formulas or null.share or full.formulas or full.share) and null.by in (None, full.by)
    if not (found.linear or free):
        return None
    for small, large in found.names.items() if found.linear else ():
        wanted, atoms = _atoms(null, small.partition(" ")[0]), _atoms(full, large)
        if not all(_is_spanned(atom, atoms, full.by) for atom in wanted):
            return None
    if any(name in full.designs for name in found.edge):
        return 0, "the slopes of a parameter on its edge are not identified under the null"
    copies = lambda name: len({full.naming(group).get(name) for group in range(len(full.groups) or 1)})
    return sum(map(copies, found.edge)), found.irregular
