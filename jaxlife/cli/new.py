"""`jaxlife new`: a study file to start from."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from jaxlife.cli.output import say
from jaxlife.core.errors import InputError

_TEMPLATE = """\
# A simulation study. Run it with: jaxlife study FILE.toml --out FOLDER
# `jaxlife list` shows every family, scheme, target, method, loss, prior and interval.

family = "generalized_exponential"   # or your own, as "my_family.py:name"
replications = 1000                  # samples drawn in each condition
seed = 1

# How each life test is run. A condition is one scheme with one truth.
# Others: "type2(25, 20)", "progressive([5, 0*19])", "hybrid1(25, 20, 1.5)".
schemes = ["complete(25)", "complete(50)"]

known = []                           # parameters that the estimators are given at their true value
targets = ["power", "reliability(0.5)"]

# Every Bayes method runs under every loss. Add "quadrature" for the exact Bayes estimate.
methods = ["mle", "lindley"]
losses = ["squared", "linex(0.5)"]

# Coverage and length. "equal_tailed" and "hpd" need quadrature, conjugate, gibbs or nuts.
intervals = ["log_wald"]

# The true parameters. Lists are crossed; repeat as [[truth]] for chosen combinations.
[truth]
power = [0.75, 1.5]
rate = 1

# A parameter left out gets log_uniform, or flat if it is real.
# To compare priors, repeat as [[prior]], each with a name = "...".
[prior]
power = "gamma(shape=3, rate=3)"
rate = "gamma(shape=2, rate=2)"
"""


def new(file: Annotated[Path, Argument(metavar="FILE.toml", help="A file that does not exist yet.")]) -> None:
    """Write a commented study file that runs as it is."""
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file}: a study file's name ends with .toml")
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(_TEMPLATE)
    except FileExistsError:
        raise InputError(f"{file} exists already; choose another name, or remove it first") from None
    command = shlex.join(["jaxlife", "study", str(file), "--out", str(file.with_suffix(""))])
    say(f"wrote {file}; run it with: {command}")
