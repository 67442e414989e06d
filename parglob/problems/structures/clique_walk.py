"""A walk among cliques by additions and swaps (Pullan and Hoos's dynamic local search, 2006).

A vertex is penalised each time the walk gets stuck in a clique that holds it, and the least
penalised is chosen first. That steers the walk to vertices of low degree, where greedy methods
never look. Penalties fade every ``delay`` rounds, so a delay of 1 means none.
"""

import numpy as np

from parglob.problems.structures.compiled import ByteMatrix, IndexVector, kernel, kernel_or

# A vertex's key is these fields, and below them random bits and its number.
_MISSING, _PENALTY, _NUMBER = 2**48, 2**32, 2**16
#: Added to the cost of a vertex that has joined in this round. It bars it from swaps only.
_USED = 2**15


def _tally_in_numpy(missing: IndexVector, apart: ByteMatrix, vertex: int, sign: int) -> None:
    missing += sign * apart[vertex].astype(np.int32)


@kernel_or(_tally_in_numpy)
def _tally(missing: IndexVector, apart: ByteMatrix, vertex: int, sign: int) -> None:
    for j in range(len(missing)):
        missing[j] += sign * apart[vertex, j]


def _least_in_numpy(missing: IndexVector, cost: IndexVector, noise: IndexVector) -> int:
    keys = missing.astype(np.int64) * _MISSING + cost.astype(np.int64) * _PENALTY
    return int((keys + noise[: len(keys)].astype(np.int64) * _NUMBER + np.arange(len(keys))).min())


@kernel_or(_least_in_numpy)
def _least_key(missing: IndexVector, cost: IndexVector, noise: IndexVector) -> int:
    least = 2**62
    for j in range(len(missing)):
        least = min(least, missing[j] * _MISSING + cost[j] * _PENALTY + noise[j] * _NUMBER + j)
    return least


@kernel_or(lambda cost, fade: np.maximum(cost % _USED - fade, 0, out=cost))
def _refresh(cost: IndexVector, fade: int) -> None:
    for j in range(len(cost)):
        cost[j] = max((cost[j] & (_USED - 1)) - fade, 0)


@kernel
def walk(
    apart: ByteMatrix, clique: IndexVector, size: int, steps: int, delay: int, noise: IndexVector
) -> int:
    """Replace the first ``size`` of ``clique`` by the largest one met, and return its size.

    ``apart`` is 1 for two vertices with no edge, 0 for two with one, and 2 on the diagonal.
    """
    order = len(apart)
    # How many members each vertex is not joined to. For a member it is 2.
    missing, cost = np.zeros(order, np.int32), np.zeros(order, np.int32)
    members = clique.copy()
    for k in range(size):
        _tally(missing, apart, members[k], 1)
    best, rounds, swaps, state = 0, 0, 0, int(noise[0])
    for _ in range(steps):
        state = (state * 1103515245 + 12345) % 2**31
        key = _least_key(missing, cost, noise[(state >> 8) % (len(noise) - order) :])
        vertex, conflicts = key % _NUMBER, key // _MISSING
        is_swap = conflicts == 1 and cost[vertex] < _USED and swaps < size
        if conflicts and size > best and (rounds or swaps):
            best = size
            for k in range(size):
                clique[k] = members[k]
        swaps = swaps + 1 if is_swap else 0
        starts_afresh = False
        if conflicts and not is_swap:
            rounds += 1
            for k in range(size):
                cost[members[k]] = min(cost[members[k]] % _USED + 1, _USED - 1)
            _refresh(cost, int(rounds % delay == 0))
            starts_afresh = delay > 1
            vertex = members[size - 1] if starts_afresh else (state >> 4) % order
        if conflicts:
            kept = 0
            for k in range(size):
                if starts_afresh or apart[vertex, members[k]]:
                    _tally(missing, apart, members[k], -1)
                else:
                    members[kept] = members[k]
                    kept += 1
            size = kept
        members[size] = vertex
        size += 1
        cost[vertex] |= _USED
        _tally(missing, apart, vertex, 1)
    return best
