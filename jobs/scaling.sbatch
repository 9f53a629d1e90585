#!/usr/bin/env bash
# Strong scaling: the same steps on all the job's ranks, on half of them, and so on.
#   sbatch jobs/scaling.sbatch case.h5 [STEPS [FEWEST_RANKS]]
# The table goes to the log, and each run's figures to scaling-JOB/RANKS.json.
#SBATCH --job-name=parsem-scaling
#SBATCH --ntasks=64
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=1:00:00
set -euo pipefail
# Load your MPI module and activate parsem's environment here, or before sbatch.

case=${1:?give the case} steps=${2:-50} fewest=${3:-1} folder=scaling-$SLURM_JOB_ID
mkdir -p "$folder"
for ((ranks = SLURM_NTASKS; ranks >= fewest && ranks > 0; ranks /= 2)); do
    ${LAUNCHER:-mpirun} -n $ranks python -m parsem bench "$case" --steps "$steps" --json \
        >"$folder/$ranks.json"
done

python - "$folder"/*.json <<'END'
import json, pathlib, sys

runs = [json.loads(pathlib.Path(name).read_text()) for name in sys.argv[1:]]
times = sorted((run["ranks"], run["seconds_per_step"]) for run in runs)
print("ranks  ms a step  efficiency")
for ranks, step in times:
    print(f"{ranks:5} {1e3 * step:10.2f} {times[0][0] * times[0][1] / (ranks * step):11.0%}")
END
