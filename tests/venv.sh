#!/usr/bin/env bash
# Makes build/venv with the packages of tests/requirements.txt, unless it has them already.
set -euo pipefail
cd "$(dirname "$0")/.."

cmp --silent tests/requirements.txt build/venv/requirements.txt && exit 0
echo "Installing Python packages in build/venv"
python3 -m venv build/venv
build/venv/bin/pip install --quiet --disable-pip-version-check --requirement tests/requirements.txt
cp tests/requirements.txt build/venv/requirements.txt
