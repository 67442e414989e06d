"""The values of the key ``task``."""

from parglob.app.job.tasks import derivatives, search, solve

TASKS = {
    "minimize": search.MINIMIZE,
    "find_minima": search.FIND_MINIMA,
    "derivatives": derivatives.DERIVATIVES,
    "solve": solve.SOLVE,
}
