#!/usr/bin/env bash
# The long form of test_soak.py: 50 clients and 2,000 jobs on each store. The release build shows that
# memory stays level. Then the server and the clients run under ThreadSanitizer, and under
# AddressSanitizer and UndefinedBehaviorSanitizer. Each needs a build of its own, so this takes a while.
#
#   tests/server/soak.sh [release] [tsan] [asan]
set -euo pipefail
cd "$(dirname "$0")/../.."
(($#)) || set -- release tsan asan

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
  folder=build-$preset
  BOLZA_BUILD=${folder%-release} build/venv/bin/python -m pytest tests/server/test_soak.py \
    --numprocesses 0 --timeout 3000 --capture tee-sys
done
