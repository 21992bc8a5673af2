"""The one error that bad input raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that jaxlife cannot use. The message is one line: the input, the place and the way out.

    It is a `ValueError`. A method that finds no estimate does not raise it, but returns a `Status`.

    Examples:
        >>> try:
        ...     jl.Model("weibul")
        ... except jl.InputError as error:
        ...     print(error)
        unknown family "weibul"; did you mean "weibull"?
    """


# Words that papers, or other parts of jaxlife, use. The nearest spelling would mislead, or there is none.
_OTHER_WORDS = {
    ("method", "mcmc metropolis metropolis_hastings mh"): "the MCMC samplers are gibbs and nuts",
    ("method", "mps"): "the maximum product of spacings is spacings",
    ("interval", "asymptotic aci"): "the asymptotic intervals are wald and log_wald",
    ("target", "survival sf"): "the survival function is reliability(t)",
    ("key", "fixed"): 'a study takes the values from its truth, so list the names, as in known = ["shape"]',
    ("keyword of fit", "known"): 'a fit needs the values, so give them as in fixed={"shape": 2}',
}


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest choice or else all of them."""
    for (of_kind, words), advice in _OTHER_WORDS.items():
        if of_kind == kind and str(name).lower() in words.split():
            return InputError(f'unknown {kind} "{name}"; {advice}')
    choices = list(choices)
    close = get_close_matches(str(name).lower(), choices, n=1)
    way_out = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(choices)}"
    return InputError(f'unknown {kind} "{name}"; {way_out}')
