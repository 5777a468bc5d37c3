#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test: the C++ ones with ctest, and the Python
# ones, which drive the real programs, with pytest. Arguments go to cmake.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/packages.sh build test
cmake --preset release -DBOLZA_TESTS=ON --log-level=WARNING "$@"
cmake --build build
tests/venv.sh
build/venv/bin/python client/python/generate.py

rm -rf build/reports
mkdir -p build/reports
status=0
ctest --test-dir build --output-on-failure --no-tests=error --parallel "$(nproc)" \
  --output-junit "$PWD/build/reports/ctest.xml" || status=1
build/venv/bin/python -m pytest tests --junit-xml build/reports/pytest.xml || status=1
build/venv/bin/python tests/summarize.py build/reports/{ctest,pytest}.xml || status=1
exit $status
