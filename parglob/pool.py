"""Workers kept warm between calls."""

from typing import Self

import parglob_workers


class Pool(parglob_workers.Pool):
    """Workers to pass as ``workers=`` to many calls, which then pay no start-up.

    ``Pool(workers)`` takes any ``workers`` value and defaults to every core. Use it in a ``with``
    block, which starts the workers and ends them. Under MPI every rank does so together.
    """

    def __enter__(self) -> Self:
        from parglob.search.run import PRELOAD

        try:
            self.lead(lambda: self.warm_up((*PRELOAD, "parglob.derivatives.evaluation")))
        except BaseException:
            self.close()
            raise
        return self
