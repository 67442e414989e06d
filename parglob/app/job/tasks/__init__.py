"""The values of the key ``task``."""

from parglob.app.job.tasks import derivatives, search

TASKS = {
    "minimize": search.MINIMIZE,
    "find_minima": search.FIND_MINIMA,
    "derivatives": derivatives.DERIVATIVES,
}
