"""Least-squares fits: their solvers, global searches, standard errors and tables of data."""
