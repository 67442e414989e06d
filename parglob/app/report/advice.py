"""Say which setting to change when workers stood idle."""

from parglob.runs.activity import Activity

_BUSY_ENOUGH = 0.8


def advise(activity: Activity, is_search: bool) -> str | None:
    """Only a search has the keywords ``window``, ``max_evals`` and the like."""
    if activity.busy >= _BUSY_ENOUGH or activity.workers == 1:
        return None
    opening = f"The workers were idle {1 - activity.busy:.0%} of the time, mostly"
    enough = max(int(activity.workers * activity.busy / _BUSY_ENOUGH), 1)
    fewer = f"Lower workers to about {enough}"
    in_transit = 1 - activity.busy - activity.idle_for_window - activity.idle_for_method
    largest = max(in_transit, activity.idle_for_window, activity.idle_for_method)
    if largest == activity.idle_for_window:
        wider = 4 * max(activity.window, 2 * activity.workers)
        unordered = ", or set ordered: false if it need not be repeatable" * activity.ordered
        remedy = f"Raise window to about {wider}{unordered}" if is_search else fewer
        return (
            f"{opening} because the window of {activity.window} tasks was full while one slow "
            f"task held up the rest. {remedy}."
        )
    if largest == activity.idle_for_method:
        cause = "because the method had too few tasks to hand out"
        otherwise = "raise max_evals or choose method: multistart, whose searches never wait"
    elif (activity.timeline.cumsum(axis=1) == 0).mean() > in_transit / 2:
        return f"{opening} while they started. {fewer} for a run this short."
    else:
        cause = "waiting for messages, because the tasks are too quick for so many"
        otherwise = "raise window so that more tasks travel together, or set vectorized: true"
    return f"{opening} {cause}. {fewer}." + f" To use them all, {otherwise}." * is_search
