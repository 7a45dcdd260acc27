#!/usr/bin/env bash
# Installs what the optional tests and the benchmark need: the Python peers, in .venv/.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! cmp -s requirements-dev.txt .venv/requirements-dev.txt; then
  python3 -m venv --clear .venv
  .venv/bin/pip install --quiet --requirement requirements-dev.txt
  cp requirements-dev.txt .venv/
fi
