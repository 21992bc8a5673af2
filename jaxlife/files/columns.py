"""What the names of columns mean."""

import re
import unicodedata

from jaxlife.core.errors import InputError, unknown
from jaxlife.files.options import ROLES, Options, option
from jaxlife.files.table import quoted


def vocabulary(text: str) -> frozenset[str]:
    """The phrases of a list written with commas."""
    return frozenset(phrase.strip() for phrase in text.split(","))


UNITS = vocabulary(
    "hours, hrs, days, weeks, months, years, minutes, seconds, cycles, revolutions, km, miles, mileage, "
    "distance"
)
_SYMBOLS = vocabulary("h, hr, hour, s, sec, ms, min, d, day, wk, mo, y, yr, mi, m, mm, mpa, gpa, kv")
_NAMES = {
    "time": vocabulary("time, times"),
    "event": vocabulary(
        "event, status, state, failed, failure, fail, observed, delta, died, dead, death, event observed, "
        "failure status, f s"
    ),
    "censored": vocabulary("censored, right censored, suspended, suspension, cens, censor, censoring"),
    "removed": vocabulary("removed, removal, removals, withdrawn, withdrawals"),
    "lower": vocabulary("lower, lower bound, lower limit, lower time, left"),
    "upper": vocabulary("upper, upper bound, upper limit, upper time, right"),
    "count": vocabulary("count, counts, frequency, freq, quantity, qty, number in state"),
    "entry": vocabulary("entry, entry time, entry age, truncation, truncation time, left truncation"),
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
_TIME_WORDS = UNITS | vocabulary("time, times, lifetime, lifetimes, life, duration, ttf, futime")
_SHORT_TIME_NAMES = vocabulary("t, ti, t i, exit")
# These name covariates as often as times, so they count only where no other column could be the time.
_VAGUE_TIME_NAMES = vocabulary("x, xi, x i, age, value, data")
LABELS = vocabulary(
    "id, unit, item, serial, no, i, index, name, specimen, sample, subject, patient, group, batch, lot, sex, "
    "arm, treatment, note, notes, comment, comments"
)


def spelled(text: str) -> str:
    """The words of `text` in lower case, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


def key(name: str) -> str:
    """A column's name with no unit in brackets, and no word that only says it is a flag."""
    bare = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[][^(\[]*[)\]]", " ", name))
    return re.sub(r"^(is|has) | (flag|indicator|code)$", "", spelled(bare))


def role_of(name: str) -> str | None:
    """The role that a name suggests."""
    words = key(name)
    if words in _ROLE_OF:
        return _ROLE_OF[words]
    first, _, unit = words.replace(" in ", " ").rpartition(" ")
    if _ROLE_OF.get(first) in ("lower", "upper", "entry") and is_unit(unit):
        return _ROLE_OF[first]
    return "time" if words in _SHORT_TIME_NAMES or _TIME_WORDS & set(words.split()) else None


def is_unit(text: str) -> bool:
    """Whether `text` only gives a unit of measurement, or anything else in brackets but a number."""
    return spelled(text).removeprefix("in ") in UNITS | _SYMBOLS or bool(
        re.fullmatch(r"[(\[](?!\d+[.,)\]]).*[)\]]", text)
    )


def named(names: list[str], wanted: str) -> list[int]:
    """The columns called `wanted`: exactly, or failing that, but for case, punctuation and unit."""
    for form in (str.strip, spelled, key):
        if form(wanted) and (found := [i for i, name in enumerate(names) if form(name) == form(wanted)]):
            return found
    return []


def assign(names: list[str], options: Options, where: str) -> dict[str, int]:
    """The index of the column that has each role. `where` names the header in an error."""
    chosen = {role: _locate(names, wanted, where) for role, wanted in options.columns.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(
            f"{where}: the options {' and '.join(chosen)} name one column twice; give each its own"
        )

    closed = set(chosen) | options.ignored
    if closed & {"event", "censored"} - options.ignored:
        closed |= {"event", "censored"}
    if "time" in chosen:
        closed |= {"lower", "upper"}
    elif chosen.keys() & {"lower", "upper"}:
        closed |= {"time"}
    for role in ROLES:
        found = [i for i, name in enumerate(names) if role_of(name) == role and i not in chosen.values()]
        if role in closed or not found:
            continue
        if role == "time":
            found = [i for i in found if key(names[i]) in _NAMES["time"]] or found
        if len(found) > 1:
            raise InputError(
                f"{where}: {quoted(names[found[0]])} and {quoted(names[found[1]])} could each be the {role} "
                f"column; choose one by name or number, as in {option(**{role: found[0] + 1})}"
            )
        chosen[role] = found[0]

    rest = [
        i for i, name in enumerate(names) if i not in chosen.values() and name and key(name) not in LABELS
    ]
    lacks_time = not chosen.keys() & {"time", "lower", "upper"} and "time" not in closed
    if lacks_time and len(rest) == 1 and key(names[rest[0]]) in _VAGUE_TIME_NAMES:
        chosen["time"] = rest[0]
    _check_layout(chosen, names, where)
    return chosen


def _locate(names: list[str], wanted: str, where: str) -> int:
    found = named(names, wanted)
    if len(found) > 1:
        raise InputError(
            f"{where}: {len(found)} columns are called {quoted(wanted)}; give its number, from 1"
        )
    if found:
        return found[0]
    if wanted.isdecimal():
        if not 1 <= float(wanted) <= len(names):
            raise InputError(
                f"{where}: there is no column {wanted}; they are numbered from 1 to {len(names)}"
            )
        return int(wanted) - 1
    if not any(names):
        raise InputError(f"{where}: the columns have no names, so none is {quoted(wanted)}; give its number")
    hint = "" if wanted.isascii() else f" (if the names look garbled, give {option(encoding='NAME')})"
    raise InputError(
        f"{where}: {unknown('column', wanted, (quoted(name)[1:-1] for name in names[:30]))}{hint}"
    )


def _check_layout(chosen: dict[str, int], names: list[str], where: str) -> None:
    ends = [role for role in ("lower", "upper") if role in chosen]
    if not ends and "time" not in chosen:
        raise InputError(
            f"{where}: none of {', '.join(map(quoted, names[:12]))} is known as a column of times; name it "
            f"with {option(time='COLUMN')}, or the ends of intervals with "
            f"{option(lower='COLUMN', upper='COLUMN')}"
        )
    if ends and "time" in chosen:
        raise InputError(
            f"{where}: there are both times and ends of intervals; choose "
            f"{option(time=names[chosen['time']])} or {option(time='none')}"
        )
    if len(ends) == 1:
        lacking = "upper" if ends == ["lower"] else "lower"
        raise InputError(
            f"{where}: {ends[0]} needs a column {lacking}; name it with {option(**{lacking: 'COLUMN'})}"
        )
    for role in ("event", "censored", "removed"):
        if ends and role in chosen:
            raise InputError(
                f"{where}: lower and upper already say which units failed; pass over "
                f"{quoted(names[chosen[role]])} with {option(**{role: 'none'})}, or name the columns of "
                "times and entries instead"
            )
