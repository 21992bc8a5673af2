"""`jaxlife list`: the parts that can be named, from the code's own registries."""

import importlib
import inspect
import sys
from typing import Annotated, Any

from typer import Argument

from jaxlife import report
from jaxlife.core.errors import unknown

# Each kind's registry, and what a reader needs to know to read its table.
_KINDS = {
    "families": ("families", "P is the regularised lower incomplete gamma function, and Φ the normal cdf."),
    "schemes": ("schemes", "X(r) is the time of the rth failure. In a list, 0*9 stands for nine zeros."),
    "priors": ("priors", "The default is log_uniform, or flat on a real parameter."),
    "losses": ("losses", "d is the estimate of the target g, and E the posterior expectation."),
    "targets": ("targets", "The name of a parameter is a target too."),
    "intervals": (
        "inference.classical.intervals",
        "g is the target, and z the normal quantile for the level.",
    ),
    "methods": (
        "inference.methods",
        "The default is mle. xᵢ is the ith smallest of n failures. A likelihood is ordinary or spacings.",
    ),
}


def list_parts(
    kind: Annotated[
        str | None, Argument(metavar="KIND", help=f"One of {', '.join(_KINDS)}. By default all.")
    ] = None,
) -> None:
    """List the families and the other parts that can be named."""
    if kind is not None and kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    sys.stdout.write(report.render([one for name in ([kind] if kind else _KINDS) for one in _tables(name)]))


def _tables(kind: str) -> list[report.Table]:
    from jaxlife.inference.plan import INTERVALS

    module, note = _KINDS[kind]
    parts = importlib.import_module(f"jaxlife.{module}").BUILT_IN
    if kind == "intervals":
        parts = INTERVALS
    if kind == "families":
        from jaxlife.families import NAMED
        from jaxlife.models.expressions import MAKERS

        rows = [[name, ", ".join(family.parameters), family.formula] for name, family in NAMED.items()]
        real = ", ".join(dict.fromkeys(name for family in parts.values() for name in family.real))
        notes = [f"These parameters are real, and all others positive: {real}.", note]
        nest = (
            "Expressions nest, and take FILE.py:NAME too. F₀ and S₀ are the cdf and the survival of the base."
        )
        named = report.Table("Families", ["name", "parameters", "F(t)"], rows, notes=notes)
        return [named, _meanings("Families built from families", MAKERS, nest)]
    if kind == "schemes":
        from jaxlife.schemes import PARTS

        rules = _meanings("Parts of schemes", PARTS, "A rule is one of the first three, or a time.")
        return [_meanings("Schemes", parts, note), rules]
    return [_meanings(kind.capitalize(), parts, note)]


def _meanings(title: str, parts: dict[str, Any], note: str) -> report.Table:
    from jaxlife.core.spelling import usage

    # A docstring's first paragraph is plain text. What follows it may be LaTeX.
    meaning = lambda maker: (inspect.getdoc(maker) or "").partition("\n\n")[0].replace("`", "")
    rows = [[usage(name, maker), meaning(maker)] for name, maker in parts.items()]
    return report.Table(title, ["written", "meaning"], rows, notes=[note])
