"""One search from start to end, as the scheduler sees it.

It runs the searches from ``x0``, does the bookkeeping that every method needs, continues searches
whose allowance ran out, and decides on early stops.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from parglob.arrays import Floats
from parglob.search.methods.contract import SearchMethod
from parglob.search.methods.local import LocalOnly
from parglob.search.state import SearchState
from parglob.search.tasks import Descend, Descended, SearchWork

#: If this many evaluations fail before any succeeds, the model is taken to be broken.
_HOPELESS = 128
_LONGEST_HUNT = 2000
#: Likewise for errors in calls of ``jac``.
_HOPELESS_JAC = 16


class _Queued(NamedTuple):
    """A local search that waits for an allowance."""

    start: Floats
    #: The task that the method proposed; None for a search from ``x0``.
    original: Descend | None = None
    continues: bool = False


class Campaign:
    """The coordinator's method, wrapped round the search's own."""

    def __init__(
        self,
        state: SearchState,
        method: SearchMethod,
        work: SearchWork,
        wants_to_stop: Callable[[], bool],
        has_budget: bool = False,
    ) -> None:
        """``has_budget`` says that the cap on evaluations is the user's own."""
        self._has_budget = has_budget
        self.state = state
        #: What halted the run: "target", "callback", "error", "hopeless" or "broken_jac".
        self.halt: str | None = None
        self._method = method
        self._rules = work.rules
        self._wants_to_stop = wants_to_stop
        self._queued: deque[_Queued] = deque()
        #: By the id of each task: what the method proposed, and whether this continues it.
        self._under_way: dict[int, tuple[Any, bool]] = {}
        self._thorough = not isinstance(method, LocalOnly)
        space = state.problem.space
        starts = state.problem.starts if space.size else space.to_user(space.lower[None])
        self._queued.extend(map(_Queued, space.to_scaled(starts)))
        # Of several starts, the budget may not reach a search from each. All are at least seen.
        self._unseen = space.to_scaled(starts) if len(starts) > 1 else None
        method.begin(state)

    @property
    def halted(self) -> bool:
        return self.halt is not None

    @property
    def is_cut_short(self) -> bool:
        """Whether the budget, rather than the method, has ended the run."""
        return not self.state.budget.free and (bool(self._queued) or self._thorough)

    def propose(self) -> Any | None:
        task = self._next_task()
        while task is None and not self._under_way and self.state.budget.extend():
            task = self._next_task()
        if task is not None:
            self.state.budget.reserve(task.allowance)
        return task

    def absorb(self, task: Any, result: Any) -> None:
        original = self._account(task, result)
        if isinstance(result, Descended) and result.paused:
            self._queued.append(_Queued(result.end.point, original, continues=True))
        elif original is not None:
            self._method.absorb(original, result)
        self.halt = self._reason_to_halt(result)

    def salvage(self, task: Any, result: Any) -> None:
        if self.halt is None:
            self._account(task, result)
        else:  # Which tasks had got how far is a matter of timing, so only their cost is kept.
            self.state.tally = self.state.tally.plus(result.tally._replace(best=None))

    def _next_task(self) -> Any | None:
        state = self.state
        task: Any
        original: Any
        if self._unseen is not None:
            task, original, continues = state.evaluate(self._unseen), None, False
            self._unseen = None
        elif self._queued:
            start, original, continues = self._queued[0]
            step = 0.05 if original is None else original.step
            task = state.descend(start, step, self._thorough)
            if task is not None:
                self._queued.popleft()
                task = original.continued(task) if hasattr(original, "continued") else task
        else:
            finished = state.rule_met or not state.size
            task = original = None if finished else self._method.propose()
            continues = False
        if task is not None:
            self._under_way[id(task)] = (original, continues)
        return task

    def _account(self, task: Any, result: Any) -> Any:
        """Enter a result in the state, and return the task as the method proposed it."""
        state = self.state
        original, continues = self._under_way.pop(id(task))
        state.budget.settle(task.allowance, result.tally.nfev)
        state.tally = state.tally.plus(result.tally)
        if isinstance(result, Descended):
            state.budget.note_search(result.tally.nfev, finished=not result.paused)
            state.nlocal += result.tally.nfev > 0 and not continues
            if result.basin is not None:
                state.catalogue.add(result.end, result.basin)
        elif hasattr(result, "enter"):  # A method's own kind of result counts what it found.
            result.enter(state)
        state.note_progress()
        return original

    @property
    def _most_failures(self) -> int:
        """A model that only returns NaN or infinity may be sound, but defined in a small region."""
        if self._has_budget and not any(each.first.is_error for each in self.state.tally.failures):
            return max(_HOPELESS, min(self.state.budget.limit // 4, _LONGEST_HUNT))
        return _HOPELESS

    def _reason_to_halt(self, result: Any) -> str | None:
        tally, rules = self.state.tally, self._rules
        if rules.stop_on_error and any(each.first.is_error for each in result.tally.failures):
            return "error"
        if tally.best is None:
            return "hopeless" if tally.nfailed >= self._most_failures else None
        if tally.failures and tally.njev >= _HOPELESS_JAC:
            errors = (each for each in tally.failures if each.first.in_jac and each.first.is_error)
            if sum(each.times for each in errors) == tally.njev:
                return "broken_jac"
        if self._wants_to_stop():
            return "callback"
        return "target" if tally.best.rank <= (0.0, rules.target) else None
