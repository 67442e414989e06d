"""Answer a question on some workers, resuming it if its folder holds an earlier run."""

from functools import partial
from typing import Any

from parglob.derivatives.evaluation import Evaluation
from parglob.derivatives.question import Question
from parglob.derivatives.result import Derivative
from parglob.derivatives.sampler import Sampler
from parglob.derivatives.schemes import differentiate
from parglob.derivatives.waves import Waves
from parglob.errors import EvaluationError, InputError, Interrupted
from parglob.runs.running import Run
from parglob_scheduler import Diverged, Schedule
from parglob_workers import Pool

#: The calls that a stored wave is cut into when vectorized. Any workers must be able to resume it.
_STORED_BLOCKS = 64
#: Room for batches of short evaluations, and for a cluster that is still growing.
_WINDOW_A_WORKER, _LEAST_WINDOW = 64, 512
#: Enough tasks in a wave for its progress to be seen, and not so many that they fill the memory.
_LEAST_TASKS, _MOST_TASKS = 128, 4096
#: Tasks of this many points cost little beside them. The points of a slow one are farmed out.
_POINTS_A_TASK = 16
_FAILED_RUNS = "failed runs"


def run_here(question: Question) -> Derivative:
    """Answer in a plain loop, without workers, a timeout or a folder."""
    scheme = differentiate(question, Sampler(question))
    return Waves(scheme, question.box.point, lambda points: points).run_here(_evaluation(question))


def run_on(question: Question, pool: Pool) -> Derivative:
    """Answer through the coordinator."""
    with Run(pool, question.settings) as run:
        run.claim(lambda: _identity(question))
        journal = run.journal
        failed_runs = (journal.note(_FAILED_RUNS) or 0) if journal else 0
        scheme = differentiate(question, Sampler(question, failed_runs if journal else None))
        waves = Waves(scheme, question.box.point, partial(_task_size, question, run))
        schedule = Schedule(max(_WINDOW_A_WORKER * run.count_workers(), _LEAST_WINDOW))
        isolate = getattr(question.function, "needs_isolation", False)
        try:
            run.coordinate(waves, _evaluation(question), schedule, watched=waves, isolate=isolate)
        except Diverged:
            raise InputError(run.refusal("other points, from another release"), "output") from None
        except (EvaluationError, InputError):
            if journal:
                journal.set_note(_FAILED_RUNS, failed_runs + 1)
            raise
        if waves.result is None:
            raise Interrupted(_interruption(question, run))
        run.publish(waves.result)
        return waves.result


def _evaluation(question: Question) -> Evaluation:
    return Evaluation(
        question.function,
        question.args,
        question.vectorized,
        question.complex_step,
        exploring=question.adaptive,
    )


def _task_size(question: Question, run: Run, points: int) -> int:
    workers = max(run.count_workers(), 1)
    if question.vectorized:
        return -(-points // (_STORED_BLOCKS if run.journal else workers))
    # Where a failure ends the run, it is seen when its task ends: within one round of the workers.
    largest = _POINTS_A_TASK if run.journal else min(_POINTS_A_TASK, workers)
    return max(min(points // _LEAST_TASKS, largest), -(-points // _MOST_TASKS))


def _identity(question: Question) -> dict[str, Any]:
    from parglob.problem.fingerprint import fingerprint_each

    box = question.box
    options = ("kind", "order", "noise", "adaptive", "complex_step", "vectorized")
    return {
        "x": box.point.tolist(),
        "bounds": [each.tolist() for each in (box.free, box.lower, box.upper, box.scale)],
        **{name: getattr(question, name) for name in options},
        "grad": question.source == "grad",
        **fingerprint_each(
            {"fun": question.function, "args": question.args, "sparsity": question.pattern}
        ),
    }


def _interruption(question: Question, run: Run) -> str:
    text = f"Stopped by {run.stop.interrupt or 'max_time'} before the {question.kind} was complete."
    output = question.settings.output
    return f"{text} Run it again to resume from {output}." if output else text
