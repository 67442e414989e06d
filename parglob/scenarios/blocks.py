"""One deterministic model as a program: whole, or in the blocks that its key variables leave.

Fixing the key variables makes the blocks independent (Tsiakis and Keeping, 2006), just as fixing
the first stage does for scenarios. So each block is treated as a scenario.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parglob import checks
from parglob.arrays import Indices
from parglob.errors import InputError
from parglob.scenarios.expressions import Expression, columns_of, terms_of
from parglob.scenarios.model import Model
from parglob.scenarios.program import Program, program_of

#: More independent parts than this are dealt out among this many blocks.
_MOST_BLOCKS = 256


@dataclass(frozen=True)
class _Listed:
    models: list[Model]

    def __call__(self, index: int) -> Model:
        return self.models[index]


def whole(model: Model) -> Program:
    return program_of(_Listed([model]), model.size, np.ones(1), ["1"])


def split(model: Model, key_variables: Sequence[str | int]) -> Program:
    keys = _key_columns(model.names, key_variables)
    terms = [term for each in model.terms for term in terms_of(each)]
    of_column, of_row, of_term = _label_blocks(model, keys, terms)
    count = max(int(of_column.max()) + 1, 1)
    blocks = []
    for block in range(count):
        columns = np.concatenate([keys, np.flatnonzero(of_column == block)])
        rows = np.flatnonzero((of_row == block) | (of_row < 0))
        # A block has weight 1 / count. What concerns only the keys is in every block, once.
        own = [("*", float(count), terms[at]) for at in np.flatnonzero(of_term == block)]
        part = model.part(columns, rows, [*own, *(terms[at] for at in np.flatnonzero(of_term < 0))])
        part.cost[len(keys) :] *= count
        blocks.append(part)
    # Methods are chosen by the first block, so it is one of the hardest kind.
    blocks.sort(key=lambda each: (each.is_linear, not each.integer.any()))
    own_names = [each.names[len(keys) :] for each in blocks]
    labels = [f"of {names[0]}" if names else "of the key variables" for names in own_names]
    program = program_of(_Listed(blocks), len(keys), np.ones(count), labels)
    return replace(program, block_names=own_names)


def _key_columns(names: Sequence[str], wanted: Sequence[str | int]) -> Indices:
    """Find columns by position, name, the name before an index, or a pattern with ``*``."""
    columns: list[int] = []
    for each in wanted:
        if isinstance(each, int):
            found = [each] if 0 <= each < len(names) else []
        else:
            pattern = re.compile(re.escape(each).replace(r"\*", ".*") + r"([\[(].*)?")
            found = [column for column, name in enumerate(names) if pattern.fullmatch(name)]
        if not found:
            hint = checks.offer(each, names) or f"Its first are {', '.join(names[:5])}."
            raise InputError(f"The model has no variable {each!r}. {hint}", "key_variables")
        columns += found
    return np.array(list(dict.fromkeys(columns)), dtype=np.intp)


def _label_blocks(model: Model, keys: Indices, terms: list[Expression]) -> list[Indices]:
    """Return the block of each column, row and term; -1 for what concerns only the keys."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # A graph whose nodes are the columns, then the rows, then the terms.
    expressions = {**model.nonlinear, **dict(enumerate(terms, model.height))}
    links = [(row, column) for row, each in expressions.items() for column in columns_of(each)]
    rows, columns = np.array(links, dtype=np.intp).reshape(-1, 2).T
    rows, columns = np.append(rows, model.rows), np.append(columns, model.columns)
    is_free, nodes = ~np.isin(columns, keys), model.size + model.height + len(terms)
    edges = (np.ones(is_free.sum()), (columns[is_free], model.size + rows[is_free]))
    _, components = connected_components(coo_array(edges, shape=(nodes, nodes)), directed=False)
    used = np.unique(np.delete(components[: model.size], keys))
    blocks = np.full(nodes, -1)
    blocks[used] = np.arange(len(used)) % _MOST_BLOCKS
    return np.split(blocks[components], [model.size, model.size + model.height])
