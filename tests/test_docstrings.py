"""The reference is generated from the docstrings, so each must be whole, and its examples true."""

import dataclasses
import doctest
import importlib
import inspect
import pickle
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
import jaxlife.study
from jaxlife.families import NAMED

PACKAGE = Path(jl.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
NAMESPACES = [jl, jaxlife.study, *filter(inspect.ismodule, (getattr(jl, name) for name in jl.__all__))]
METHODS = {
    jl.Family: "log_pdf log_cdf log_sf log_hazard quantile",
    jl.Fit: "estimate interval",
    jl.Model: "log_likelihood log_prior",
    jl.Posterior: "estimate interval density",
    jl.Region: "contains",
    jl.Sample: "exact from_rows to_rows",
    jl.schemes.Scheme: "draw",
    type(jl.schemes.grouped(1, [1])): "tables",
    type(jl.schemes.upper_records(1)): "sample",
}
PUBLIC = {
    f"{space.__name__}.{name}": item
    for space in NAMESPACES
    for name in space.__all__
    if not inspect.ismodule(item := getattr(space, name))
} | {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner, names in METHODS.items()
    for name in names.split()
}
# Users get objects of the other classes from functions, and do not call their constructors.
CONSTRUCTED = (jl.Model, jl.report.Cell, jl.report.Section, jl.report.Table)


def _section(doc, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", doc + "\n", re.MULTILINE)
    return found[1] if found else ""


def _entries(doc, title):
    return re.findall(r"^    (\w+): \S", _section(doc, title), re.MULTILINE)


def _faults(item):
    doc = inspect.cleandoc(item.__doc__ or "")
    summary = doc.partition("\n\n")[0]
    if not summary.endswith(".") or "$" in summary:
        yield "no summary in plain text"
    # In a docstring that is not raw, the \f of \frac is a form feed.
    if doc.count("$") % 2 or not doc.replace("\n", "").isprintable():
        yield "broken mathematics"
    if inspect.isroutine(item) or item in CONSTRUCTED:
        arguments = [name for name in inspect.signature(item).parameters if name != "self"]
        if _entries(doc, "Args") != arguments:
            yield f"Args should be {arguments}"
    if inspect.isroutine(item) and not _section(doc, "Returns"):
        yield "no Returns"
    is_result = inspect.isclass(item) and item not in (*CONSTRUCTED, jl.InputError, jl.Status)
    if is_result and not _entries(doc, "Attributes"):
        yield "no Attributes"
    for name in _entries(doc, "Attributes"):
        if not hasattr(item, name) and name not in [field.name for field in dataclasses.fields(item)]:
            yield f"there is no attribute {name}"
    if not any(example.want for example in doctest.DocTestParser().get_examples(_section(doc, "Examples"))):
        yield "no example with an output"


def test_every_public_name_has_a_summary_its_arguments_a_result_and_an_example():
    assert {name: faults for name, item in PUBLIC.items() if (faults := list(_faults(item)))} == {}


def test_every_namespace_says_what_its_members_share():
    assert [space.__name__ for space in NAMESPACES if "\n\n" not in space.__doc__] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, runner = importlib.import_module(name), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    source = inspect.getsource(module)
    names = lambda: {"jl": jl, "jax": jax, "jnp": jnp, "np": np}
    tests = doctest.DocTestFinder().find(module, globs=names())
    # A family is an object, in which doctest does not look.
    tests += [
        doctest.DocTestParser().get_doctest(family.__doc__, names(), key, module.__file__, 0)
        for key, family in NAMED.items()
        if re.search(rf"^{key} = ", source, re.MULTILINE) and vars(module)[key] is family
    ]
    results = [runner.run(test) for test in tests]
    assert sum(result.attempted for result in results) >= source.count(">>> ")
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("name", NAMED)
def test_a_family_names_its_parameters_and_its_scipy_twin_is_the_same_distribution(name):
    family = NAMED[name]
    assert [key for key in family.parameters if f"`{key}`" not in family.__doc__] == []
    assert re.search(r"- R: `.+`", family.__doc__)
    if twin := re.search(r"- SciPy: (?:none|`(.+)`)", family.__doc__)[1]:
        params = dict(zip(family.parameters, (1.7, 0.6, 1.3), strict=False))
        law = eval(f"stats.{twin}", {"stats": stats, "exp": np.exp}, params)
        # The curve of the family's own example, which is compiled already.
        curve = re.search(r"\.(log_\w+)\(", family.__doc__)[1]
        for time in map(float, law.ppf([0.05, 0.5, 0.95])):
            expected = getattr(law, curve.replace("_", ""))(time)
            assert_allclose(getattr(family, curve)(time, params), expected, 1e-9)


def test_a_familys_docstring_is_its_own():
    weibull = jl.families.weibull
    assert pickle.loads(pickle.dumps(weibull)) is weibull
    assert len({family.__doc__ for family in NAMED.values()} - {jl.Family.__doc__}) == len(NAMED)
    assert jl.families.mixture(weibull, weibull).__doc__ == jl.Family.__doc__


def test_an_argument_of_the_wrong_kind_raises_what_the_docstring_says():
    for function in jl.losses.custom, jl.targets.custom:
        with pytest.raises(jl.InputError, match="mine must be a function"):
            function("mine", 3)
    with pytest.raises(jl.InputError, match="needs a Fit"):
        jl.profile_likelihood(jl.Model("exponential"), "rate")


def test_type_checkers_see_the_same_public_names():
    stub = Path(jl.__file__).with_suffix(".pyi").read_text("utf-8")
    assert sorted(re.findall(r" as (\w+)", stub)) == jl.__all__
