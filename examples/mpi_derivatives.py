"""Take derivatives inside your own MPI program: mpirun -n 6 python mpi_derivatives.py

The ranks form two teams, and each team differentiates the model at its own temperature.
"""

import numpy as np
from mpi4py import MPI

import parglob


def conversion(parameters, temperature):
    """The share of a reactant that is used up in a minute."""
    prefactor, activation_energy = parameters
    return -np.expm1(-60 * prefactor * np.exp(-activation_energy / (8.314 * temperature)))


world = MPI.COMM_WORLD
number = world.rank % 2
team, temperature = world.Split(number), (330.0, 350.0)[number]

# Every rank of the team makes the call. Its rank 0 coordinates, and all get the result.
slope = parglob.gradient(
    conversion, [1e7, 6e4], args=(temperature,), adaptive=True, workers=team, full_output=True
)
if team.rank == 0:
    print(f"At {temperature} K on {team.size} ranks: {slope.value} +- {slope.error}")
team.Free()
