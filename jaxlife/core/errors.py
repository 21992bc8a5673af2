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


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest choice or else all of them."""
    choices = list(choices)
    close = get_close_matches(str(name).lower(), choices, n=1)
    way_out = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(choices)}"
    return InputError(f'unknown {kind} "{name}"; {way_out}')
