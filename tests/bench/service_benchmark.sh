#!/usr/bin/env bash
# Measures the time that the service adds to a small job, and its rate on two threads against one.
# Run it on a quiet machine.
#
#   tests/bench/service_benchmark.sh [PROBLEM.yaml [ROUNDS]]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
problem=$(realpath -- "${1:-$root/examples/free-flying-robot.yaml}")
cd "$root"

deploy/packages.sh build test
cmake --preset release -DBOLZA_TESTS=ON --log-level=WARNING >/dev/null
cmake --build build --target bolza-server service-benchmark >&2

unset "${!BOLZA_@}"
# Not in /tmp, which may be in memory: waiting for the disk is part of the cost.
scratch=$(mktemp -d "$root/build/service.XXXXXX")
servers=()
addresses=()
trap 'kill "${servers[@]}"; wait; rm -rf "$scratch"' EXIT
start() {
  local name=$scratch/${#servers[@]}
  build/bin/bolza-server --listen 127.0.0.1:0 --address-file "$name.address" "$@" 2>"$name.log" &
  servers+=($!)
  for _ in {1..600}; do
    [[ -f $name.address ]] && break
    sleep 0.05
  done
  addresses+=("$(sed -n 's/^grpc=//p' "$name.address")")
}
start
start --data "$scratch/disk"
start --data "$scratch/one" --threads 1
start --data "$scratch/two" --threads 2

echo "$(basename "$problem") on $(nproc) cores, load average $(cut -d' ' -f1 /proc/loadavg)"
build/tests/bin/service-benchmark "$problem" "${2:-5}" "${addresses[@]}" \
  examples/quadrotor-min-time.yaml
