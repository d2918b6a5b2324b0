#!/usr/bin/env bash
# Submits a sweep as a Slurm job array, and a job that merges it. Run it again to resume.
#
#   scripts/sweep-slurm.sh SHARDS RESULTS_DIR [sim flags...]
#
# RESULTS_DIR must be on a shared file system; the jobs' logs go there too. LOWCREST names the
# binary. Set the partition and time with sbatch's own variables, such as SBATCH_PARTITION.
set -euo pipefail

if (($# < 2)) || [[ ! $1 =~ ^[1-9][0-9]{0,3}$ ]]; then
    echo "usage: $0 SHARDS RESULTS_DIR [sim flags...]" >&2
    exit 2
fi
shards=$1 results=$2
shift 2
lowcrest=${LOWCREST:-lowcrest}
mkdir -p -- "$results"
logs=${results//%/%%}

# Submits the batch script on standard input, and prints its job id.
submit() {
    sbatch --parsable "$@" | cut -d';' -f1
}

array=$(submit --job-name lowcrest-sim --array "1-$shards" --output "$logs/shard-%a.log" \
    /dev/stdin "$lowcrest" sim --results "$results" "$@" <<'SCRIPT'
#!/bin/sh
exec "$@" --threads "${SLURM_CPUS_ON_NODE:-1}" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX"
SCRIPT
)

# It runs after failures too: the merge then names the shard that is missing or unfinished.
merge=$(submit --job-name lowcrest-merge --dependency "afterany:$array" --output "$logs/merge.log" \
    /dev/stdin "$lowcrest" sim --merge --results "$results" <<'SCRIPT'
#!/bin/sh
exec "$@"
SCRIPT
)

echo "Job $array runs the shards. Job $merge merges them and reports in $results/merge.log."
