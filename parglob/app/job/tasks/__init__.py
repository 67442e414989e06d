"""The values of the key ``task``."""

from parglob.app.job.tasks import derivatives, least_squares, search, solve

TASKS = {
    "minimize": search.MINIMIZE,
    "find_minima": search.FIND_MINIMA,
    "least_squares": least_squares.LEAST_SQUARES,
    "derivatives": derivatives.DERIVATIVES,
    "solve": solve.SOLVE,
}
