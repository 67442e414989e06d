"""Find a circle that only 15 of 100 points lie on, without being told how many do."""

import numpy as np

import parglob

rng = np.random.default_rng(0)
points = rng.uniform(-10, 10, (100, 2))
angles = rng.uniform(0, 2 * np.pi, 15)
points[:15] = [1, -2] + 5 * np.column_stack([np.cos(angles), np.sin(angles)])
points[:15] += 0.005 * rng.standard_normal((15, 2))


def distances(circle):
    return np.hypot(*(points - circle[:2]).T) - circle[2]


if __name__ == "__main__":
    bounds = {"x": (-10, 10), "y": (-10, 10), "radius": (1, 10)}
    fit = parglob.least_squares(distances, bounds, keep=range(12, 19), max_evals=7000, seed=1)

    for each in fit.details["sweep"]:
        print(f"keep {each['keep']}: the largest kept distance is {each['largest_kept']:.3f}")
    for name, value, error in zip(fit.names, fit.x, fit.details["standard_errors"], strict=True):
        print(f"{name} = {value:.4f} +- {error:.4f}")
    # A stray point may lie on it by chance.
    print("On the circle:", np.setdiff1d(np.arange(100), fit.details["outliers"]))
