"""Estimates of how many minima a run has not found."""


def unseen_by_hits(hits: list[int]) -> float:
    """Estimate the minima that independent searches missed, from those hit just once or twice.

    This is Chao's (1987) estimator with its bias corrected. It errs low if basins differ widely.
    """
    once, twice = hits.count(1), hits.count(2)
    return once * (once - 1) / (2 * (twice + 1))


def unseen_by_decline(first_half: int, second_half: int) -> float:
    """Estimate the minima that remain, from those found in each half of the effort.

    Each further half is taken to yield the same fraction of the one before, as in the removal
    method of ecology. A yield that has hardly fallen says only that many remain, so the
    estimate is at most twice the second half's.
    """
    decline = max(first_half - second_half, second_half / 2, 1)
    return second_half**2 / decline
