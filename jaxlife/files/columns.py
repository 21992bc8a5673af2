"""What the names of columns mean."""

import re
import unicodedata

from jaxlife.core.errors import InputError, unknown
from jaxlife.files.options import ROLES, STATUS_ROLES, Options, option
from jaxlife.files.table import quoted


def spelled(text: str) -> str:
    """The words of `text` in lower case and without accents, with one space between them."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


def vocabulary(text: str) -> frozenset[str]:
    """The phrases of a list written with commas, as `spelled` gives them."""
    return frozenset(spelled(phrase) or phrase.strip() for phrase in text.split(","))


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
    "censored": vocabulary("censored, right censored, suspended, suspension, cens, censor, censoring, cnsr"),
    "removed": vocabulary("removed, removal, removals, withdrawn, withdrawals"),
    "lower": vocabulary("lower, lower bound, lower limit, lower time, left"),
    "upper": vocabulary("upper, upper bound, upper limit, upper time, right"),
    "count": vocabulary("count, counts, frequency, freq, quantity, qty, number in state, number in group"),
    "entry": vocabulary("entry, entry time, entry age, truncation, truncation time, left truncation"),
}
_TIMES = {"time", "lower", "upper"}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
_TIME_WORDS = UNITS | vocabulary("time, times, lifetime, lifetimes, life, duration, ttf, futime")
_SHORT_TIME_NAMES = vocabulary("t, ti, t i, exit, exit age, age exit, age at exit, tstop, t stop")
# These name covariates as often as times, so they count only where no other column could be the time.
_VAGUE_TIME_NAMES = vocabulary("x, xi, x i, age, value, data")
LABELS = vocabulary(
    "id, unit, item, serial, no, i, index, name, specimen, sample, subject, patient, group, batch, lot, sex, "
    "arm, treatment, note, notes, comment, comments"
)
# Names that give roles only together, as other programs write them. A status must be there, or must not.
_LAYOUTS = [
    ({"time": "_t", "event": "_d", "entry": "_t0"}, None),  # Stata's stset
    ({"time": "_t", "event": "_d"}, None),
    ({"time": "aval", "censored": "cnsr"}, None),  # CDISC's ADTTE
    ({"time": "stop"}, True),  # R's Surv
    ({"lower": "time1", "upper": "time2"}, True),
    ({"lower": "time", "upper": "time2"}, True),
    ({"lower": "start", "upper": "end", "count": "frequency"}, False),  # Minitab
    ({"lower": "time left", "upper": "time right"}, None),  # JMP
    ({"lower": "left time", "upper": "right time"}, None),
]
_WHEN = rf"(?:time|age|{'|'.join(sorted(UNITS))})"
_ENTRY = re.compile(rf"t ?start|time ?0|t entry|enter|{_WHEN} (?:at |of )?entry|left trunc\w*(?: {_WHEN})?")
_LAST_INSPECTION = re.compile(
    rf"(?:{_WHEN} )?last (?:inspect(?:ed|ion)|(?:(?:seen|known) )?(?:ok|good|working))(?: {_WHEN})?"
)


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


def is_entry(name: str) -> bool:
    """Whether a name is that of an entry, if the numbers allow it. A capital T0 is often a temperature."""
    return name.lstrip("_") == "t0" or bool(_ENTRY.fullmatch(key(name)))


def is_last_inspection(name: str) -> bool:
    """Whether a name is that of the times at which the units were last seen working."""
    return bool(_LAST_INSPECTION.fullmatch(key(name)))


def layout_of(names: list[str]) -> dict[str, int]:
    """The roles that the names have in another program's layout, if they make one."""
    keys = [name.lower() if name.startswith("_") else key(name) for name in names]
    has_status = any(_ROLE_OF.get(name) in STATUS_ROLES for name in keys)
    for layout, status in _LAYOUTS:
        # R's stop is the time only beside its start, and where no other column claims to be.
        alone = layout != {"time": "stop"} or ("start" in keys and "time" not in map(role_of, names))
        if set(layout.values()) <= set(keys) and status in (None, has_status) and alone:
            return {role: keys.index(name) for role, name in layout.items()}
    return {}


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
    kept = {role: _locate_kept(names, wanted, where) for role, wanted in options.kept.items()}
    for role, index in kept.items():
        if (other := next((one for one in chosen if chosen[one] == index), None)) and role != "cause":
            raise InputError(
                f"{where}: {quoted(options.kept[role])} cannot be both the {other} and a covariate"
            )
    # A column that the model reads is never taken for anything else.
    names = ["" if index in kept.values() else name for index, name in enumerate(names)]
    if len(set(chosen.values())) < len(chosen):
        raise InputError(
            f"{where}: the options {' and '.join(chosen)} name one column twice; give each its own"
        )

    stated, layout = set(chosen), layout_of(names)
    # A layout stands unless the user has chosen other times, or another use for one of its columns.
    if all(layout.get(role) == i for role, i in chosen.items() if role in _TIMES or i in layout.values()):
        taken = _closed(stated, options.ignored)
        if not (layout.keys() - stated) & taken & _TIMES:
            chosen |= {role: i for role, i in layout.items() if role not in taken}

    closed = _closed(set(chosen), options.ignored)
    for role in reversed(ROLES):
        found = [i for i, name in enumerate(names) if role_of(name) == role and i not in chosen.values()]
        if role == "time":
            found = [i for i in found if not is_entry(names[i]) and not is_last_inspection(names[i])]
            found = [i for i in found if not key(names[i]).endswith((" unit", " units"))] or found
            found = [i for i in found if key(names[i]) in _NAMES["time"]] or found
        # Beside a lower end that the user chose, the time stands in for a missing upper end.
        stands_in = (
            role == "time" and "lower" in stated and not {"time", "upper"} & {*chosen, *options.ignored}
        )
        if (role in closed and not stands_in) or not found:
            continue
        if len(found) > 1:
            ends = f", or two ends with {option(lower='COLUMN', upper='COLUMN')}" * (role == "time")
            raise InputError(
                f"{where}: {quoted(names[found[0]])} and {quoted(names[found[1]])} could each be the {role} "
                f"column; choose one by name or number with {option(**{role: 'COLUMN'})}{ends}"
            )
        chosen[role] = found[0]

    rest = [
        i for i, name in enumerate(names) if i not in chosen.values() and name and key(name) not in LABELS
    ]
    lacks_time = not chosen.keys() & {"time", "lower", "upper"} and "time" not in closed
    if lacks_time and len(rest) == 1 and key(names[rest[0]]) in _VAGUE_TIME_NAMES:
        chosen["time"] = rest[0]
    _check_layout(chosen, stated, names, where)
    return {role: chosen[role] for role in ROLES if role in chosen} | kept


def _closed(chosen: set[str], ignored: frozenset[str]) -> set[str]:
    """The roles that are not to be looked for, once these are chosen."""
    closed = chosen | ignored
    if chosen & set(STATUS_ROLES):
        closed |= set(STATUS_ROLES)
    if chosen & _TIMES:
        closed |= _TIMES if "time" in chosen else {"time"}
    return closed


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


def _locate_kept(names: list[str], wanted: str, where: str) -> int:
    """As `_locate`, but a name with signs must be exact, since "a/b" or "a (b)" could be a term."""
    index = _locate(names, wanted, where)
    if re.search(r"[^\w ]", wanted) and names[index].strip().casefold() != wanted.casefold():
        raise InputError(f"{where}: {unknown('column', wanted, names[:30])}")
    return index


def _check_layout(chosen: dict[str, int], stated: set[str], names: list[str], where: str) -> None:
    ends = [role for role in ("lower", "upper") if role in chosen]
    if not ends and "time" not in chosen:
        # The columns that a model reads have lost their names here.
        listed = [name for name in names if name] or names
        raise InputError(
            f"{where}: none of {', '.join(map(quoted, listed[:12]))} is known as a column of times; name it "
            f"with {option(time='COLUMN')}, or the ends of intervals with "
            f"{option(lower='COLUMN', upper='COLUMN')}"
        )
    if ends == ["lower"] and "time" in chosen and "lower" in stated:
        return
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
    if ends and "removed" in chosen.keys() - stated:
        name = names[chosen["removed"]]
        raise InputError(
            f"{where}: it is not known when in an interval the units in {quoted(name)} left; give "
            f"{option(removed=name)} if they left at its end, or {option(removed='none')} to pass them over"
        )
