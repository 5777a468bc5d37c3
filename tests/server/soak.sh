#!/usr/bin/env bash
# The long form of test_soak.py: 50 clients and 2,000 jobs on each store, with the server and the
# clients under ThreadSanitizer, and then under AddressSanitizer and UndefinedBehaviorSanitizer.
# Each needs a build of its own, so this takes a while.
#
#   tests/server/soak.sh [tsan] [asan]
set -euo pipefail
cd "$(dirname "$0")/../.."
(($#)) || set -- tsan asan

deploy/packages.sh build test
tests/venv.sh
export BOLZA_SOAK_JOBS=${BOLZA_SOAK_JOBS:-2000}
export TSAN_OPTIONS="suppressions=$PWD/tests/server/tsan.supp"
# Freed memory that is held back would look like growth.
export ASAN_OPTIONS=quarantine_size_mb=16
export UBSAN_OPTIONS=print_stacktrace=1

for preset in "$@"; do
  cmake --preset "$preset" --log-level=WARNING
  cmake --build --preset "$preset" --parallel "$(nproc)" --target bolza-server service-load
  BOLZA_BUILD=build-$preset build/venv/bin/python -m pytest tests/server/test_soak.py \
    --numprocesses 0 --timeout 3000 --capture tee-sys
done
