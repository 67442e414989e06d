"""Local solvers, as coroutines that ask for batches of points."""
