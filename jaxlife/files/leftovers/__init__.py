"""The columns whose names give them no role, judged by what they hold.

Such a column is given a role if its name and its cells together leave no doubt. It is refused if they point
to a role, and warned of if they only allow one. A covariate or a label is passed over.
"""

from collections.abc import Iterator

import numpy as np

from jaxlife.files.leftovers.counts import check_tallies, count_doubt
from jaxlife.files.leftovers.evidence import Doubt, Survey
from jaxlife.files.leftovers.outcomes import check_selection, is_status, status_doubt
from jaxlife.files.leftovers.times import earlier_doubt, later_doubt, role_beside_time, span_doubt
from jaxlife.files.options import STATUS_ROLES


def adopt(survey: Survey) -> None:
    """Give the roles that leave no doubt, and refuse a sheet whose rows are not what the roles say."""
    check_selection(survey)
    check_tallies(survey)
    taken = survey.roles.keys() | survey.options.ignored
    if taken.isdisjoint(STATUS_ROLES):
        statuses = [column for column in survey.spare if is_status(column, survey)]
        if len(statuses) == 1:
            survey.roles["event"] = statuses[0].index
    for column in survey.spare:
        if (role := role_beside_time(column, survey)) and role not in taken:
            survey.roles.setdefault(role, column.index)


def doubts(survey: Survey, lower: np.ndarray, upper: np.ndarray) -> Iterator[Doubt]:
    """At most one doubt of each column, given the ends of the rows as they were read."""
    dismissed = set(survey.options.ignored)
    dismissed |= {"event", "removed"} if dismissed & set(STATUS_ROLES) else set()
    time = np.where(np.isfinite(upper), upper, lower)
    if "entry" not in dismissed and (span := span_doubt(survey, time)):
        yield span
    for column in survey.spare:
        found = (
            later_doubt(column, survey, time),
            status_doubt(column, survey, lower, upper),
            count_doubt(column, survey, lower, upper),
            earlier_doubt(column, survey, time),
        )
        raised = sorted(filter(None, found), key=lambda doubt: not doubt.grave)
        # A column that the user has dismissed as one thing is not warned of as another.
        settled = any(doubt.role in dismissed for doubt in raised)
        yield from [
            doubt for doubt in raised if doubt.role not in dismissed and (doubt.grave or not settled)
        ][:1]
