"""The values of the key ``task``."""

from parglob.app.job.tasks import search

TASKS = {
    "minimize": search.MINIMIZE,
    "find_minima": search.FIND_MINIMA,
}
