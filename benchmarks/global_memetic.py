"""Table 4.1 of Tigli (2020): local searches a success of greedy memetic differential evolution.

Each run has the gradient and ends by its own rule, and it succeeds within 1e-4 of the minimum.
TIGLI_RUNS gives the runs at 10, 50 and 100 variables, and ONLY the functions, with commas.
"""

import os

import parglob
from global_cases import tigli_problem
from harness import heading, main, row

#: Local searches a success at 10, 50 and 100 variables, without and with clustering.
PUBLISHED = {
    "Rastrigin": {False: (9923, 10443, 10073), True: (657, 1008, 1090)},
    "Ackley": {False: (270, 618, 390), True: (301, 338, 343)},
    "Schwefel": {False: (13330, 12028, 12213), True: (2874, 2811, 3208)},
}
THESIS = {"population": 50, "sigma": 5e-6, "accelerated": False}


def table(options, quick):
    clustering = options.get("clustering", True)
    names = os.environ.get("ONLY", ",".join(PUBLISHED)).split(",")
    runs = [1] if quick else map(int, os.environ.get("TIGLI_RUNS", "20,20,20").split(","))
    heading("Function", "n", "Successes", "Searches a success", "Published", "Evaluations")
    for index, (size, count) in enumerate(zip((3 if quick else 10, 50, 100), runs, strict=False)):
        for name in names if count else ():
            results = [
                parglob.minimize(
                    tigli_problem(name, size, seed),
                    method="memetic_de",
                    options=options,
                    seed=seed,
                )
                for seed in range(1000, 1000 + count)
            ]
            successes = sum(result.fun <= 1e-4 for result in results)
            searches = sum(result.nlocal for result in results)
            row(
                name,
                size,
                f"{successes} of {count}",
                round(searches / successes) if successes else "-",
                "-" if quick else PUBLISHED[name][clustering][index],
                sum(result.nfev for result in results) // count,
            )


if __name__ == "__main__":
    main(
        __doc__,
        clustered=lambda quick: table({}, quick),
        plain=lambda quick: table({"clustering": False}, quick),
        thesis=lambda quick: table(THESIS, quick),
    )
