#!/usr/bin/env bash
# Runs a sweep as shards under GNU parallel, then merges them. Run it again to resume.
#
#   scripts/sweep-parallel.sh SHARDS RESULTS_DIR [sim flags...]
#
# LOWCREST names the binary. For several machines, put RESULTS_DIR on a shared file system and
# set parallel's own variable, such as PARALLEL='--sshlogin host1,host2 --workdir .'.
set -euo pipefail

if (($# < 2)) || [[ ! $1 =~ ^[1-9][0-9]{0,3}$ ]]; then
    echo "usage: $0 SHARDS RESULTS_DIR [sim flags...]" >&2
    exit 2
fi
shards=$1 results=$2
shift 2
lowcrest=${LOWCREST:-lowcrest}

# parallel passes its command through a shell and expands braces in it, but quotes its arguments.
# So every word goes in as an argument: one job for each group of that many.
shard_words() {
    printf '%s\0' "$lowcrest" sim --threads 1 --quiet --results "$results" "$@"
}
for ((shard = 1; shard <= shards; shard++)); do
    shard_words "$@" --shard "$shard/$shards"
done | parallel --null --halt soon,fail=1 -N $(($# + 9)) env '{}' >&2

"$lowcrest" sim --merge --results "$results"
