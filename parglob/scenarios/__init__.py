"""Two-stage programs and single models, solved to a proven gap.

A :mod:`~parglob.scenarios.program` is a weighted sum of scenarios that share their first
variables. The :mod:`~parglob.scenarios.strategy` attacks it with the extensive form, the sieve and
the Lagrangian tree, each written as a coroutine that asks the workers for subsolver calls.
"""
