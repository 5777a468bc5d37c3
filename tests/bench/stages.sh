#!/usr/bin/env bash
# Prints the share of a solve's time in each stage, from perf's samples over some runs. It needs
# Debian's linux-perf, and the right to use it.
#
#   tests/bench/stages.sh RUNS ARGUMENTS FOR bolza solve...
set -euo pipefail
bolza=$(dirname "$0")/../../build/bin/bolza
samples=$(mktemp)
trap 'rm -f "$samples" "$samples.old"' EXIT
perf record --quiet --freq 3000 --call-graph dwarf,16384 --output "$samples" -- bash -c \
  'for _ in $(seq "$1"); do "$0" solve "${@:2}" --quiet >/dev/null || true; done' "$bolza" "$@"

# A sample counts for the last of these stages that is anywhere on its stack.
perf script --input "$samples" --fields ip,sym --no-inline | awk -v RS= '
  !/bolza::Solve\n/ { next }
  { stage = "the rest: model, meshes, scaling, starts, result" }
  /InteriorPoint::Run|sqp|Sharpen/ { stage = "vector work of the iterations" }
  /Nlp::(Evaluate|Differentiate)/ { stage = "functions and derivatives" }
  /KktSolver::Solve/ { stage = "solves with the factors" }
  /KktSolver::Factor/ { stage = /FactorStages/ ? "Riccati factorisation" : "condensing" }
  /Verifier::Verify/ { stage = "verification" }
  { count[stage]++; all++ }
  END { for (stage in count) printf "%3.0f%%  %s\n", 100 * count[stage] / all, stage }' | sort -k2
