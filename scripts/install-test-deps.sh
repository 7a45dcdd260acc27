#!/usr/bin/env bash
# Installs what the optional tests and the benchmark need: system packages (Debian 12, x64), and
# the Python peers in .venv/.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
  g++ make python3-venv xz-utils bzip2 openssl
  chromium libvulkan1                 # the browser, and WebGPU on its SwiftShader
  libegl1 libgles2 libgl1-mesa-dri    # WebGPU on llvmpipe
  g++-aarch64-linux-gnu qemu-user     # the ARM kernels
  libisal-dev                         # the CRC32C baseline
)
if ! command -v apt-get >/dev/null; then
  echo "There is no apt-get here. Install your system's equivalents of: ${packages[*]}" >&2
elif [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" != installed ]; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi

if ! cmp -s requirements-dev.txt .venv/requirements-dev.txt; then
  python3 -m venv --clear .venv
  .venv/bin/pip install --quiet --requirement requirements-dev.txt
  cp requirements-dev.txt .venv/
fi

# The benchmark's peer. Version 7 hands lists to NumPy several times as fast as the version that Beam needs.
if [ ! -d .venv/protobuf7 ]; then
  .venv/bin/pip install --quiet --no-deps --target .venv/protobuf7 protobuf==7.37.1
fi
