"""Columns that say whether each unit failed."""

import re
from collections.abc import Iterable

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.columns import key, spelled, vocabulary
from jaxlife.files.numerals import MISSING, as_texts, is_number, plain
from jaxlife.files.options import Options, option
from jaxlife.files.table import Datasheet, quoted

# What a status says of a row. The numbers are those of R's Surv(type="interval").
RIGHT, FAILURE, LEFT, INTERVAL = range(4)

_TRUE = vocabulary("1, true, t, yes, y, ja, wahr, oui, vrai, sí, verdadero, vero, sim, да, истина")
_FALSE = vocabulary("0, false, no, n, nein, nee, falsch, non, faux, falso, não, нет, ложь")
FLAGS = _TRUE | _FALSE
FAILED = vocabulary(
    "f, =, fail, failed, failure, event, exact, observed, uncensored, not censored, dead, died, death, "
    "deceased, broken, broke, break, fracture, fractured, rupture, ruptured, burst, cracked, snapped, "
    "seized, leaked, blown, burnt out, worn out, defective, faulty, ng, nok, not ok, ausfall, ausgefallen, "
    "defekt, bruch, gebrochen, défaillance, défaillant, panne, en panne, rompu, décédé, fallo, falla, "
    "fallado, roto, rotura, muerto, guasto, rotto, falha, falhou, отказ, 故障, 失效"
)
# These mean a survivor wherever they stand, even in a note.
SURVIVED = vocabulary(
    "censored, censor, right censored, suspended, suspension, survived, survivor, surviving, alive, running, "
    "still running, working, still working, unfailed, not failed, no failure, did not fail, removed, "
    "withdrawn, runout, run out, unbroken, intact, in service, still in service, zensiert, durchläufer, "
    "intakt, in betrieb, kein ausfall, censuré, suspendu, en service, vivant, censurado, suspendido, "
    "funcionando, en servicio, vivo, censurato, sospeso, funzionante, suspenso, цензурировано, исправен, "
    "打ち切り, 删失"
)
CENSORED = SURVIVED | vocabulary(
    "s, c, p, +, >, cens, susp, right, pass, passed, ok, good, active, operating, operational, in use"
)
SIDES = {
    **dict.fromkeys(vocabulary("left, left censored, <"), LEFT),
    **dict.fromkeys(vocabulary("interval, interval censored"), INTERVAL),
}
_LETTERS = {"r": RIGHT, "e": FAILURE, "l": LEFT, "i": INTERVAL}
# Published data sets use these names both ways round.
_TWO_FACED = vocabulary("cens, censor, censoring")
_LEGEND = re.compile(r"\b([01])\s*(?:[=:]|if\b|for\b)\s*([a-z]+)|([a-z]+)\s*[=:]\s*([01])\b")


def code_of(cell: str) -> str:
    """One spelling for "Failed." and "FAILED", and for 1 and 1.0. It is empty for a missing value."""
    text = plain(cell).strip().lower()
    if text in MISSING and text != "none":
        return ""
    if is_number(text):
        try:
            return f"{float(text.replace(',', '.')) + 0.0:.15g}"
        except ValueError:
            return text
    return spelled(text) or text


def read_status(sheet: Datasheet, role: str, options: Options) -> np.ndarray:
    """What the column with `role` says of each row: RIGHT, FAILURE, LEFT or INTERVAL."""
    column = sheet.column(role)
    name, cells = column.name, as_texts(column)
    codes = {cell: code_of(cell) for cell in dict.fromkeys(cells)}
    present = set(codes.values())
    holds = f"{quoted(name)} holds {listed(codes)}"

    def refuse(code: str, fault: str) -> InputError:
        return InputError(f"{sheet.place([codes[cell] for cell in cells].index(code))}: {fault}")

    meanings = _meanings(sheet, role, present)
    # An empty cell is a status only where words tell of one outcome, and nothing tells of the other.
    blank_is_status = present != {""} and not any(map(is_number, present))
    if options.failed:
        groups = {"blank": {""}, "filled": present - CENSORED - _FALSE - {"", "none"}}
        failures = {code for word in map(code_of, options.failed) for code in groups.get(word, {word})}
        if len(present) > 1 and not failures & present:
            fault = f"{holds}, but never {listed(options.failed)}; correct the option failed"
            raise refuse(codes[cells[0]], fault)
        meanings = {code: FAILURE if code in failures else SIDES.get(code, RIGHT) for code in present}
        blank_is_status = blank_is_status and not (present - failures) & (CENSORED | FLAGS)
        if not blank_is_status and groups.keys().isdisjoint(map(code_of, options.failed)):
            meanings.pop("", None)
    if "left" in present and not present & {"right", "exact", "interval"} and "lower" not in sheet.roles:
        raise refuse("left", 'a status cannot say "left" alone; write "left censored" or "withdrawn"')

    for code in codes.values():
        if code in meanings:
            continue
        if not code and (options.failed or not blank_is_status):
            raise refuse(code, f"{quoted(name)} is empty; say whether the unit failed, or delete the row")
        counts = ""
        if all(map(str.isdecimal, present)):
            meant, what = ("removed", "withdrawn") if role == "censored" else ("count", "that failed")
            counts = f", or give {option(**{meant: name})} if these are numbers of units {what}"
        fault = "the statuses are ambiguous" if code else f"{quoted(name)} is empty"
        raise refuse(code, f"{fault}: {holds}; {how_to_list(present)}{counts}")
    unsaid = not options.failed and role not in options.columns
    if unsaid and present & FLAGS and _may_be_reversed(name, role):
        raise refuse(
            codes[cells[0]],
            f"in {quoted(name)}, 1 could mark a failure or a censored time; give {option(event=name)} or "
            f"{option(censored=name)}",
        )
    meaning = {cell: meanings[code] for cell, code in codes.items()}
    return np.fromiter(map(meaning.__getitem__, cells), dtype=np.int8, count=len(cells))


def _is_r_interval(sheet: Datasheet, present: set[str]) -> bool:
    """Whether these codes, beside `time2`, are those of R's Surv(type="interval")."""
    second = "upper" in sheet.roles and key(sheet.names[sheet.roles["upper"]]) == "time2"
    return second and "3" in present and present <= set("0123")


def how_to_list(present: Iterable[str], **first: str) -> str:
    """The advice on naming the statuses that mean failure. It guesses at none of them."""
    blank = ", where STATUS may be filled or blank" * ("" in present)
    return f"list those that mean failure with {option(**first, failed='STATUS')}{blank}"


def listed(cells: Iterable[str]) -> str:
    """The first few cells, for a message."""
    cells = list(cells)
    return ", ".join(map(quoted, cells[:6])) + " and more" * (len(cells) > 6)


def _meanings(sheet: Datasheet, role: str, present: set[str]) -> dict[str, int]:
    """The meaning of each code that leaves no doubt."""
    if _is_r_interval(sheet, present):
        return {code: int(code) for code in present}
    name = key(sheet.names[sheet.roles[role]])
    true, false = (FAILURE, RIGHT) if role == "event" else (RIGHT, FAILURE)
    meanings = dict.fromkeys(FAILED, FAILURE) | dict.fromkeys(CENSORED, RIGHT) | SIDES
    meanings |= _LETTERS if "upper" in sheet.roles else {}
    # F is "failed" beside S, "false" beside T, and either when it stands alone.
    beside_words = present & meanings.keys() - {"f"} or "f or s" in name
    if role == "event" and "t" in present and not beside_words:
        meanings["f"] = false
    elif role == "event" and ("t" in present or not beside_words):
        del meanings["f"]
    # Where nothing else could be the failure, a unit may have been removed because it failed.
    if present & {"in service", "in use"} and not present & FAILED:
        del meanings["removed"]
    # CDISC numbers the reasons for censoring from 1.
    reasons = set(filter(str.isdecimal, present)) if name == "cnsr" and role == "censored" else set()
    return meanings | dict.fromkeys(_TRUE | reasons, true) | dict.fromkeys(_FALSE, false)


def _may_be_reversed(name: str, role: str) -> bool:
    """Whether the name leaves the sense of a flag open, or contradicts it: "status (1 = censored)"."""
    agrees = []
    for match in _LEGEND.finditer(name.lower()):
        flag, word = match[1] or match[4], match[2] or match[3]
        if word in FAILED | CENSORED:
            agrees.append((word in FAILED) == ((flag == "1") == (role == "event")))
    return not all(agrees) if agrees else key(name) in _TWO_FACED
