"""Write the reference as Markdown for Sphinx, from the docstrings and from each command's `--help`.

The package is imported and not parsed, since the built-in families get their docstrings at run time.
"""

import contextlib
import importlib
import inspect
import io
import re
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

import jaxlife as jl
from jaxlife.cli import main
from jaxlife.cli.app import app

# The page of each namespace, in the order of the site's menu.
_NAMESPACES = {
    "families": "Families",
    "schemes": "Censoring schemes",
    "priors": "Priors",
    "losses": "Losses",
    "targets": "Targets",
    "derivations": "Checking derivations",
    "report": "Tables and pages",
    "plots": "Plots",
}
# The names at the top of the package, by subject. A new name stops the build until it has a place here.
_SUBJECTS = {
    "fitting": (
        "Data, models and results",
        "fit read compare likelihood_ratio Sample Model Family custom_model "
        "Estimate Interval Status InputError",
    ),
    "classical": (
        "Classical inference",
        "mle spacings minimum_distance Fit profile_likelihood expected_information region Region "
        "goodness_of_fit distances",
    ),
    "bayes": (
        "Bayesian inference",
        "quadrature conjugate lindley tierney_kadane gibbs nuts e_bayes Posterior existence",
    ),
    "study": ("Studies and plans", "run_study load_run replay study.Run study.Replication plan"),
}
# These make schemes with a public method that others lack. The arguments serve only to make one.
_WITH_OWN_METHODS = {"grouped": (1, [1]), "upper_records": (1,)}
_IMPORTS = (
    "The examples assume that jaxlife is imported as `jl`, NumPy as `np`, `jax.numpy` as `jnp`, and `jax`."
)
_SECTION = re.compile(r"^([A-Z][a-z]+(?: [A-Za-z][a-z]+)?):\n((?:(?: {4}.*)?\n)+)", re.MULTILINE)
_LISTS = ("Args", "Attributes", "Raises", "Methods")
_DOCTEST = re.compile(r"^>>> .*\n(?:.+\n|\n(?=>>> ))*", re.MULTILINE)


def pages() -> dict[str, str]:
    """The text of each page, by the name of its file."""
    study = importlib.import_module("jaxlife.study")
    placed = {name for _, names in _SUBJECTS.values() for name in names.split()} | set(_NAMESPACES)
    public = {*jl.__all__, *(f"study.{name}" for name in study.__all__ if name not in jl.__all__)}
    if placed != public:
        raise SystemExit(
            f"manual/reference.py and jaxlife disagree on these names: {sorted(placed ^ public)}"
        )
    openings = {"fitting": _markdown(jl.__doc__), "study": _markdown(study.__doc__)}
    found = {
        file: _page(title, openings.get(file, ""), names.split())
        for file, (title, names) in _SUBJECTS.items()
    }
    for space, title in _NAMESPACES.items():
        module = getattr(jl, space)
        opening = f"```{{py:module}} jl.{space}\n```\n\n{_markdown(module.__doc__)}"
        found[space] = _page(title, opening, [f"{space}.{name}" for name in module.__all__])
    return found | {"commands": _commands()}


def _page(title: str, opening: str, names: list[str]) -> str:
    items = {name: _find(name) for name in names}
    rows = [f"| {{py:obj}}`~jl.{name}` | {_summary(item)} |" for name, item in items.items()]
    index = "\n".join(["| name | what it is |", "|---|---|", *rows])
    entries = (_entry(*f"jl.{name}".rsplit(".", 1), item) for name, item in items.items())
    imports = [] if "import jaxlife as jl" in opening else [_IMPORTS]
    return "\n\n".join([f"# {title}", opening, index, *imports, *entries]) + "\n"


def _find(name: str) -> Any:
    item = jl
    for part in name.split("."):
        item = getattr(item, part)
    return item


def _summary(item: Any) -> str:
    return " ".join(inspect.cleandoc(item.__doc__).split("\n\n")[0].split()).replace("|", r"\|")


def _entry(module: str, name: str, item: Any) -> str:
    text = _markdown(item.__doc__)
    if inspect.isclass(item):
        # A class whose docstring has no arguments is a result, which nobody makes by hand.
        kind, signature = "class", _signature(item) if "Args:" in item.__doc__ else ""
        text = "\n\n".join([text, *_members(item)])
    else:
        kind, signature = ("function", _signature(item)) if inspect.isroutine(item) else ("data", "")
        if name in _WITH_OWN_METHODS:
            made = type(item(*_WITH_OWN_METHODS[name]))
            text = "\n\n".join([text, *_members(made, inherited=dir(jl.schemes.Scheme))])
    return f"::::{{py:{kind}}} {name}{signature}\n:module: {module}\n\n{text}\n::::"


def _members(owner: type, inherited: Collection[str] = ()) -> Iterator[str]:
    """The methods and properties that are documented in full. The others are internal."""
    for name, member in inspect.getmembers(owner):
        text = inspect.getdoc(member) or ""
        is_property = isinstance(member, property)
        if name.startswith("_") or name in inherited or not (is_property or inspect.isroutine(member)):
            continue
        if re.search(r"^(Args|Returns):$|>>> ", text, re.MULTILINE):
            kind, signature = ("property", "") if is_property else ("method", _signature(member))
            yield f":::{{py:{kind}}} {name}{signature}\n\n{_markdown(text)}\n:::"


def _signature(function: Any) -> str:
    """The signature with no annotations, which name internal types where the docstring uses words."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(shown)).replace("<factory>", "...")


def _markdown(docstring: str) -> str:
    """A docstring in Google's style, with its sections as Markdown and its examples as code."""
    text = _SECTION.sub(_section, inspect.cleandoc(docstring) + "\n")
    return _DOCTEST.sub(lambda found: f"\n```pycon\n{found[0]}```\n", text)


def _section(found: re.Match[str]) -> str:
    title, body = found[1], textwrap.dedent(found[2])
    if title == "Returns":
        body = re.sub(r"^ {4}", "", body, flags=re.MULTILINE)
    elif title in _LISTS:
        body = re.sub(r"^ {4}", "  ", body, flags=re.MULTILINE)
        body = re.sub(r"^(\S[^:\n]*):", lambda entry: f"- `{entry[1]}`:", body, flags=re.MULTILINE)
    return f"```{{rubric}} {'Arguments' if title == 'Args' else title}\n```\n\n{body}\n"


def _commands() -> str:
    parts = ["# Commands and their options"]
    for command in app.registered_commands:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([str(command.name), "--help"])
        parts += [f"## jaxlife {command.name}", f"```text\n{printed.getvalue()}```"]
    return "\n\n".join(parts) + "\n"
