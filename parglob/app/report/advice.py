"""Say which setting to change when workers stood idle."""

from parglob.runs.activity import Activity

_BUSY_ENOUGH = 0.8


def advise(activity: Activity) -> str | None:
    if activity.busy >= _BUSY_ENOUGH or activity.workers == 1:
        return None
    opening = f"The workers were idle {1 - activity.busy:.0%} of the time"
    in_transit = 1 - activity.busy - activity.idle_for_window - activity.idle_for_method
    largest = max(in_transit, activity.idle_for_window, activity.idle_for_method)
    if largest == activity.idle_for_window:
        wider = 4 * max(activity.window, 2 * activity.workers)
        unordered = ", or set ordered: false if it need not be repeatable" * activity.ordered
        return (
            f"{opening}, mostly because the window of {activity.window} tasks was full while one "
            f"slow task held up the rest. Raise window to about {wider}{unordered}."
        )
    if largest == activity.idle_for_method:
        enough = max(round(activity.workers * activity.busy / _BUSY_ENOUGH), 1)
        return (
            f"{opening}, mostly because the method had too few tasks to hand out. About {enough} "
            "workers would do as well. To use them all, raise max_evals or choose method: "
            "multistart, whose searches do not wait for each other."
        )
    before_first_task = (activity.timeline.cumsum(axis=1) == 0).mean()
    if before_first_task > in_transit / 2:
        return f"{opening}, mostly while they started. A run this short needs fewer workers."
    return (
        f"{opening}, mostly waiting for messages: the evaluations are too quick for so many. Use "
        "fewer workers, raise window so that more tasks travel together, or set vectorized: true."
    )
