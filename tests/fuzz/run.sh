#!/usr/bin/env bash
# Fuzzes the expression parser, then the reader and compiler, under AddressSanitizer and
# UndefinedBehaviorSanitizer.
#
#   tests/fuzz/run.sh [SECONDS]    the time for each fuzzer; 60 by default
#
# The corpus grows in build-fuzz/corpus from run to run. A failing input is left in
# build-fuzz/findings: once it is fixed, move it to tests/fuzz/cases, which the tests replay.
set -euo pipefail
cd "$(dirname "$0")/../.."

seconds=${1:-60}
if [[ ! $seconds =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 [SECONDS]" >&2
  exit 2
fi

deploy/packages.sh build test fuzz

cmake -S . -B build-fuzz -G Ninja -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ \
  -DBOLZA_SANITIZE=fuzzer-no-link,address,undefined >/dev/null
cmake --build build-fuzz --target expression_fuzzer problem_fuzzer

export UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1
# Protocol Buffers is not instrumented, so its containers would be reported falsely.
export ASAN_OPTIONS=detect_container_overflow=0
for name in expression problem; do
  mkdir -p "build-fuzz/corpus/$name" build-fuzz/findings
  seeds=()
  length=256
  if [[ $name == problem ]]; then
    seeds=(tests/fuzz/cases examples)
    length=2048
  fi
  "build-fuzz/bin/${name}_fuzzer" -max_total_time="$seconds" -timeout=10 -max_len="$length" \
    -dict=tests/fuzz/dictionary -artifact_prefix=build-fuzz/findings/ -verbosity=0 \
    -print_funcs=0 -mutate_depth=2 -print_final_stats=1 "build-fuzz/corpus/$name" "${seeds[@]}"
done
