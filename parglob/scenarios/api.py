"""The function ``solve``."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from parglob import checks
from parglob.errors import InputError
from parglob.runs.running import collectively
from parglob.scenarios import blocks
from parglob.scenarios.model import Model
from parglob.scenarios.program import Program
from parglob.scenarios.readers import read_file
from parglob.scenarios.run import run_solve
from parglob.scenarios.settings import SolveSettings
from parglob.scenarios.solution import Solution
from parglob.scenarios.subsolvers import solver_for
from parglob.scenarios.two_stage import TwoStage, is_pyomo, program_from, read_names
from parglob_workers import Pool


def solve(
    problem: Any,
    *,
    gap: float = 1e-4,
    method: str = "auto",
    key_variables: Iterable[str | int] | str | None = None,
    options: Mapping[str, Any] | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], Any] | None = None,
    workers: Any = None,
    seed: int | None = None,
    timeout: float | None = None,
    output: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Solution:
    """Solve a two-stage stochastic program, or one algebraic model, to a proven gap.

    Parameters
    ----------
    problem : path, TwoStage or Pyomo model
        A path names an SMPS file (``.smps``, or any one of the three), or an MPS, LP or NL file.
    gap : float
        Stop when the bound is within this share of the best value.
    method : {"auto", "decomposition", "extensive"}
        Solve the scenarios apart, or in one model. ``"auto"`` goes by the problem's structure.
    key_variables : list of str
        Split one model into the blocks that are independent once these are fixed. ``"x"`` stands
        for every index of ``x``, and ``*`` for any text.
    options : mapping
        ``dual``: ``"bundle"``, ``"subgradient"`` or ``"incremental"``. ``solver``: ``"auto"``,
        ``"highs"`` or ``"scip"``. ``sieve``: whether to sift a small discrete first stage.
    max_time : float
        Seconds after which to stop, with the bound and the incumbent reached by then.
    callback : callable
        Called with the result so far when either improves. Returning True stops the run.
    workers, output, progress
        As in :func:`parglob.minimize`.
    seed : int
        For the incremental update, and for the search of scenarios that are plain functions.
    timeout : float
        Seconds allowed for one call of a subsolver.

    Returns
    -------
    Solution
        A result with ``bound``, ``gap`` and ``certified``, whose ``x`` is the first stage. If the
        problem is infeasible or unbounded, ``success`` is false and ``message`` names the scenario.

    Raises
    ------
    InputError
        If a keyword, a file or a model is wrong.
    EvaluationError
        If ``build`` raises, or failures of the subsolvers leave no solution.
    Interrupted
        On Ctrl-C, with the best so far as its ``result``.
    """
    keywords = {name: value for name, value in locals().items() if name != "problem"}
    # Read on the leading rank alone, so that a mistake is reported once.
    return collectively(workers, lambda pool: prepare(problem, **keywords).run_on(pool))


@dataclass(frozen=True)
class Prepared:
    """A solve that has been checked but not started."""

    program: Program
    settings: SolveSettings

    def run(self) -> Solution:
        return collectively(self.settings.workers, self.run_on)

    def run_on(self, pool: Pool) -> Solution:
        return run_solve(self.program, self.settings, pool)


def prepare(problem: Any, key_variables: Any = None, **keywords: Any) -> Prepared:
    checks.known_keys(keywords, [each.name for each in fields(SolveSettings)], "keyword")
    settings = SolveSettings(**{key: value for key, value in keywords.items() if value is not None})
    program = _program(_read(problem), key_variables)
    if program.sample is not None:
        solver_for(program.sample, settings.solver)
    elif settings.method == "extensive":
        raise InputError("Plain functions have no extensive form. Leave method out.", "method")
    return Prepared(program, settings)


def _read(problem: Any) -> Model | Program:
    if isinstance(problem, Model | Program):
        return problem
    if isinstance(problem, str | os.PathLike):
        return read_file(Path(problem).expanduser())
    if isinstance(problem, TwoStage):
        return program_from(problem)
    if is_pyomo(problem):
        from parglob.scenarios.readers.pyomo_model import read_pyomo

        return read_pyomo(problem)[0]
    raise InputError(
        "solve takes the path of an SMPS, MPS, LP or NL file, a parglob.TwoStage, or a Pyomo "
        f"model, not a {type(problem).__name__}. For a function within bounds, use minimize.",
        "fun",
    )


def _program(read: Model | Program, key_variables: Any) -> Program:
    if key_variables is None:
        return read if isinstance(read, Program) else blocks.whole(read)
    if isinstance(read, Program):
        raise InputError(
            "key_variables splits one model, but this problem has scenarios already. Remove it.",
            "key_variables",
        )
    return blocks.split(read, read_names(key_variables, "key_variables"))
