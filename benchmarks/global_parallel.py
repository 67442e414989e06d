"""How much sooner 63 workers reach a target than one, on multimodal functions of 10 variables.

The workers are processes whose function sleeps for 50 ms. One worker's time is not waited for: it
is its count of evaluations times 50 ms, which leaves out its overhead and so favours it.
"""

import statistics
import time

import parglob
from global_cases import MULTIMODAL, Moved
from harness import heading, main, row

SECONDS, TARGET, SEED = 0.05, 1e-4, 7


def speedup(quick):
    workers, names = (4, ["Levy"]) if quick else (63, MULTIMODAL)
    seconds = SECONDS / 20 if quick else SECONDS
    heading("Function", "One worker, s", f"{workers} workers, s", "Sooner by")
    ratios = []
    with parglob.Pool(workers) as pool:
        warming = Moved("Levy", SEED, seconds)
        parglob.minimize(warming, warming.bounds, max_evals=4 * workers, workers=pool, seed=SEED)
        for name in names:
            quickly, slowly = Moved(name, SEED), Moved(name, SEED, seconds)
            keywords = {"bounds": quickly.bounds, "target": TARGET, "seed": SEED}
            alone = parglob.minimize(quickly, max_evals=100_000, **keywords)
            started = time.perf_counter()
            shared = parglob.minimize(slowly, workers=pool, max_time=40, **keywords)
            one, many = alone.nfev * seconds, time.perf_counter() - started
            ratios.append(one / many if shared.fun <= TARGET else 0.0)
            row(name, _shown(one, alone), _shown(many, shared), ratios[-1])
    row("Median", "", "", statistics.median(ratios))


def _shown(seconds, result):
    return f"{seconds:.1f}" if result.fun <= TARGET else f"over {seconds:.0f}"


if __name__ == "__main__":
    main(__doc__, speedup=speedup)
