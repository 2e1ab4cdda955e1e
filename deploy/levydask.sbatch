#!/usr/bin/env bash
# The client as a SLURM job. From a shell in which levydask is on the PATH:
#   sbatch deploy/levydask.sbatch JOB --out STORE
# With [cluster.slurm] in JOB, it submits its workers as further jobs.
# Without, it uses this job's own cores: give sbatch --cpus-per-task and --mem.
#SBATCH --job-name=levydask-client
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# At the time limit, or on scancel, levydask gets SIGTERM too. It checkpoints and cancels its workers.
trap 'exit 1' TERM
for pause in 0 60 60 60 60; do
    sleep "$pause"
    levydask run "$@"
    code=$?
    ((code == 1)) || break
done
exit "$code"
