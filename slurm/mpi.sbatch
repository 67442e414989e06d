#!/bin/bash
# Run a job on MPI ranks, over as many allocations as it takes:
#
#     sbatch --ntasks=64 --time=12:00:00 slurm/mpi.sbatch job.yaml [options of parglob]
#
# Activate parglob's environment first. LAUNCHER replaces srun, as in "srun --mpi=pmix" or mpirun.
#
#SBATCH --job-name=parglob
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

restarts=${SLURM_RESTART_COUNT:-0}
arguments=()
for argument in "$@"; do
    # After a requeue, --fresh would move aside the very run that is to be resumed.
    [[ $argument == --fresh && $restarts -gt 0 ]] || arguments+=("$argument")
done
read -ra launcher <<<"${LAUNCHER:-srun}"

# Slurm warns this shell alone. The launcher passes the warning on to the ranks.
"${launcher[@]}" parglob "${arguments[@]}" &
run=$!
warned=false
trap 'warned=true; kill -USR1 "$run"' USR1
wait "$run"
status=$?
if $warned; then # The signal has cut the first wait short.
    while kill -0 "$run" 2>/dev/null; do wait "$run"; done
    wait "$run"
    status=$?
fi

# 0, 1 and 2 mean done, failed and bad input. A cancelled job gets no warning, and stays cancelled.
if $warned && ((status > 2 && restarts < ${MAX_RESTARTS:-100})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
