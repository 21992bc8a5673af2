"""What the name of a column suggests, where it is too loose to give the column a role."""

import re

from jaxlife.files.columns import UNITS
from jaxlife.files.statuses import CENSORED, FAILED, SURVIVED


def _any(text: str, *more: str) -> re.Pattern[str]:
    """Finds any of these words in a name, as `key` spells it. A * stands for more letters."""
    words = [word.strip().replace("*", r"\w*") for word in text.split(",")]
    words += sorted((word for word in more if word[1:]), key=len, reverse=True)
    return re.compile(rf"\b(?:{'|'.join(words)})\b")


STATUS = _any(
    "status, state, f or s, event, evt, outcome*, result*, verdict, disposition, fate, cens*, cnsr, suspen*, "
    "surviv*, runout*, pass fail, p f, (end|stop|exit|removal|termination) reason, "
    "reason (for )?(end|stop|exit|remov|termin)*, *zensi*, *zustand, *ergebnis, befund, ereignis, etat, "
    "statut, estado, evento, stato, esito, risultato, situacao, статус, состояние, результат, *状态, *状態, "
    "*結果, *结果",
    *(f"{word}$" for word in SURVIVED),
)
MODE = _any(
    "fail*, mode, mechanism, cause*, reason*, defect*, fault*, damage*, finding*, symptom*, *ausfall*, "
    "*ursache, *grund, schaden*, fehler*, defaill*, modo, causa, motivo, отказ*, причина, *故障*, *失效*",
    *FAILED - {"observed", "exact"},
)
KIND = _any("type, kind, code, category, class, flag, indicator, location, component, part, site, position")
FAILURES = _any(
    "failed, failures, fails, events, (n|num) (event|fail)*, (failure|event|death) count, deaths, died, "
    "dead, broken, cracked, defective*, returns, returned, claims, ausfalle, ausgefallen, defaillances, "
    "pannes, fallos, fallas"
)
SURVIVORS = _any(
    r"(not|still) \w+, surviv(ed|ors?|ing|als), suspensions, censor(ings)?, removals?, withdrawals?, "
    "runouts, remaining, (at|n) risk, lost, uncracked, uberleb*, survivants, supervivientes",
    *CENSORED - {"right", "cens"},
)
COUNT = _any(
    "n, no, nr, nb, num, number*, count*(?<!country)(?<!county), cnt, freq*, qty, quantit*, units, items, "
    "pieces, pcs, total, tested, how many, population, fleet, multiplicity, "
    "(lot|batch|sample|group|cohort) size, *anzahl, menge, stuck*, haufigkeit, nombre, effectif*, cantidad, "
    "frecuencia, quantidade, aantal, antal, количество, число, *数量, *台数, *個数"
)
FILLER = _any("of, in, the, on, at, test, final")
ENTRY = _any(
    "start, tstart, t0, time0, begin*, enter, entered, entry, trunc*, eintritt*, debut, entree, inicio, "
    "entrada, ingresso"
)
# These suggest an entry or a last inspection only beside a word for time.
EARLIER = _any(
    "in, start*, install*, purchas*, bought, acqui*, enrol*, admi*, join*, initial, prior, previous*, "
    "before, first, last, baseline, commission*, receiv*, recruit*, deliver*, already, min, lower"
)
# These do so where the numbers are of the size of the times.
SEEN = _any(
    r"inspect(ed|ion), check(ed)?, visit, seen, last \w+, previous, from, delay*, (good|ok|working) at, "
    "*prufung, inspektion, controle, inspeccion"
)
EXIT = _any("exit, stop, tstop, end, time2, t2, until, ende, bis, sortie, salida, ^to$, found, by$, ^next")
TIME = _any("*time*, age, odometer, odo, alter, *zeit, stunden, heures, horas, edad", *UNITS)
DATE = _any("date, year, *datum, fecha, *dt")
MEASURE = _any(
    "temp*, celsius, kelvin, fahrenheit, deg*, volt*, kv, current, amp*, watts, power, load, force, torque, "
    "*stress, strain, pressure, mpa, psi, ksi, bar, speed, rpm, hz, humidity, rh, dose, mass, kg, lbs?, "
    "grams, mm, cm, length, width, height, depth, thickness, diameter, radius, hardness, altitude, duty, "
    "ratio, level, score, grade, stage, rank, cost, price, percent, pct, probability, bmi, cylinders, "
    "layers, plies, phases, poles, spannung, druck, charge, tension, carga"
)
LABEL = _any(
    "id, *subjid, unit, item, serial*, sn, i, index, row, obs, order, run, replicate, block, name, specimen, "
    "sample, subject, patient, group, subset, batch, lot, sex, gender, race, age, arm, treatment, treated, "
    "trt*, rx, drug, placebo, control, smoker, supplier, vendor, manufacturer, make, brand, model, design, "
    "version, size, material, alloy, surface, coating, coated, lubricant, oil, fluid, colou?r, operator, "
    "inspector, technician, shift, line, machine, rig, station, chamber, oven, cavity, socket, channel, "
    "board, wafer, plant, factory, lab, cent(er|re), site, location, region, country, city, customer, side, "
    "position, orientation, environment, test, study*, param*, avalu, st, prufling, probe, nummer, "
    "hersteller, lieferant"
)
NOTE = _any("notes?, comments?, remarks?, description, *desc, bemerkung*, kommentar, commentaire*")
SERIAL = _any(r"id$, *subjid, serial*, s ?n, ^(specimen|patient|subject)$, (?!total)\w+ (no|nr|num|number)$")
