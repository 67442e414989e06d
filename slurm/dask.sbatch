#!/bin/bash
# Coordinate a job from one core, while its Dask workers come and go as Slurm jobs of their own:
#
#     sbatch slurm/dask.sbatch job.yaml --jobs 8 --cores 16 --memory 32GB --walltime 02:00:00
#
# Activate parglob's environment first. DRIVER is the path of dask_cluster.py, if it is not in
# slurm/ under the folder that you submit from.
#
#SBATCH --job-name=parglob
#SBATCH --ntasks=1
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# The driver takes this shell's place, and so gets the warning. It requeues the job itself.
exec python "${DRIVER:-slurm/dask_cluster.py}" "$@"
