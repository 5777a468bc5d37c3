#!/usr/bin/env bash
# Builds Bolza, installs the peers, and runs one of the Python benchmarks here: race.py unless the
# first argument names another. The other arguments go to it. Run it on a quiet machine.
#
#   tests/bench/run.sh --races same-mesh --problems free-flying-robot
set -euo pipefail
cd "$(dirname "$0")/../.."

script=race.py
if [[ ${1:-} == *.py ]]; then
  script=$1
  shift
fi
deploy/packages.sh build test >&2
cmake --preset release --log-level=WARNING >&2
cmake --build build --target bolza >&2
[[ -d build/peer-venv ]] || python3 -m venv build/peer-venv
build/peer-venv/bin/pip install --quiet --disable-pip-version-check -r tests/bench/requirements.txt
exec build/peer-venv/bin/python "tests/bench/$script" "$@"
