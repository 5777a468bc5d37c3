#!/usr/bin/env bash
# Installs those of the project's Debian 12 packages that are missing, as root or through sudo.
#
#   deploy/packages.sh GROUP...    where a group is build, test, lint, fuzz or image
#
# BOLZA_SKIP_PACKAGES=1 skips it, for a system on which you have installed them another way.
set -euo pipefail

declare -A groups=(
  [build]="g++ cmake ninja-build pkg-config mold ccache
           protobuf-compiler protobuf-compiler-grpc libprotobuf-dev libgrpc++-dev libabsl-dev
           libc-ares-dev libre2-dev libssl-dev zlib1g-dev libbrotli-dev
           libeigen3-dev libhwy-dev libyaml-dev libspdlog-dev libcli11-dev
           libsqlite3-dev libnats-dev libcpp-httplib-dev prometheus-cpp-dev libjs-chart.js"
  [test]="libgtest-dev libgmock-dev librapidcheck-dev libbenchmark-dev
          nats-server openssl python3 python3-venv git chromium fonts-liberation curl"
  [lint]="clang-format clang-tidy"
  [fuzz]="clang libclang-rt-dev llvm"
  [package]="dpkg-dev file python3 python3-venv git"
  [image]="buildah debootstrap"
)

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

(($#)) || fail "usage: $0 GROUP..., where a group is one of: ${!groups[*]}"
wanted=()
for group in "$@"; do
  [[ -v groups[$group] ]] || fail "'$group' is not one of: ${!groups[*]}"
  # shellcheck disable=SC2206  # The list is split into words on purpose.
  wanted+=(${groups[$group]})
done
[[ -z ${BOLZA_SKIP_PACKAGES:-} ]] || exit 0

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
  fail "This system has no apt-get. Bolza needs its equivalents of these Debian 12 packages:" \
    "  ${wanted[*]}" "Install them, and run this again with BOLZA_SKIP_PACKAGES=1."
fi

missing=()
for package in "${wanted[@]}"; do
  state=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null || true)
  [[ $state == installed* ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

as_root=()
if ((EUID != 0)); then
  command -v sudo >/dev/null ||
    fail "Packages are missing, and there is no sudo. As root, run:" \
      "  apt-get install ${missing[*]}"
  as_root=(sudo)
fi
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)

echo "Installing ${missing[*]}"
# One source that cannot be reached need not be one that we use.
"${apt[@]}" update || echo "apt-get update failed; going on with the lists that there are" >&2
"${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null ||
  fail "Could not install: ${missing[*]}" \
    "These are Debian 12's names. Install their equivalents, and set BOLZA_SKIP_PACKAGES=1."
