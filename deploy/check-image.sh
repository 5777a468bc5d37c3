#!/usr/bin/env bash
# Builds deploy/Dockerfile with buildah, runs the image, and solves a problem against it. It needs
# root, but no container engine and no image registry: the base is made by debootstrap.
#
#   sudo deploy/check-image.sh [ARGUMENTS FOR buildah build...]
#
# The image stays in buildah's store, as localhost/bolza.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
base=localhost/bolza-base
image=localhost/bolza

step() { printf '\n== %s\n' "$1"; }
fail() {
  echo "FAILED: $1" >&2
  exit 1
}

((EUID == 0)) || fail "debootstrap and buildah need root"
deploy/packages.sh image
scratch=$(mktemp -d)
containers=()
clean_up() {
  [[ ! -s $scratch/shared/pid ]] || kill "$(<"$scratch/shared/pid")" 2>/dev/null || true
  wait
  ((${#containers[@]} == 0)) || buildah rm "${containers[@]}" >/dev/null
  rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT

if ! buildah inspect --type image $base >/dev/null 2>&1; then
  step "Base image"
  debootstrap --variant=minbase bookworm "$scratch/base" >"$scratch/log" || fail "$(<"$scratch/log")"
  rm -rf "$scratch"/base/var/cache/apt/{*.bin,archives/*.deb} "$scratch"/base/var/lib/apt/lists/* \
    "$scratch"/base/usr/share/{locale,man,info}/*
  containers+=("$(buildah from scratch)")
  buildah add --quiet "${containers[-1]}" "$scratch/base" /
  buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin "${containers[-1]}"
  buildah commit --quiet --format docker "${containers[-1]}" $base
fi

step "Image"
mkdir -p "${cache:=${CCACHE_DIR:-$HOME/.cache/ccache}}"
# The OCI format has no place for a health check.
buildah build --format docker --pull=false --build-arg BASE=$base --file deploy/Dockerfile \
  --volume "$cache:/root/.cache/ccache" --tag $image "$@" .
buildah images $image

step "Container"
containers+=("$(buildah from --pull=false $image)")
install --directory --owner 10001 "$scratch/shared"
token=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
echo "tester $token" >"$scratch/shared/tokens"
cp examples/free-flying-robot.yaml "$scratch/shared"
# /data is the image's own volume.
inside() { buildah run --volume "$scratch/shared:/mnt" "${containers[-1]}" -- "$@"; }

[[ $(inside id -u) != 0 ]] || fail "it runs as root"
if inside sh -c 'for c in cc gcc g++ clang python3; do command -v $c && exit; done; false'; then
  fail "it has a compiler or Python"
fi
refusal=$(inside bolza-server 2>&1) && fail "it serves everyone unasked"
[[ $refusal == *--allow-unauthenticated* ]] || fail "$refusal"

# Under chroot isolation the container has the host's network and process ids.
start() {
  rm -f "$scratch/shared/address"
  inside env BOLZA_LISTEN=127.0.0.1:0 BOLZA_HTTP=127.0.0.1:0 BOLZA_TOKENS=/mnt/tokens \
    BOLZA_ADDRESS_FILE=/mnt/address sh -c 'echo $$ >/mnt/pid; exec bolza-server' &
  for _ in {1..600}; do
    [[ -f $scratch/shared/address ]] && break
    sleep 0.1
  done
  address=$(sed -n 's/^grpc=//p' "$scratch/shared/address")
}
stop() {
  kill -TERM "$(<"$scratch/shared/pid")"
  wait $! || fail "it did not drain"
  rm "$scratch/shared/pid"
}
client() { inside env BOLZA_SERVER="$address" BOLZA_TOKEN="$token" bolza "$@"; }

start
client health
job=$(client submit /mnt/free-flying-robot.yaml)
stop
step "After a restart, the volume still has the job"
start
client result "$job"
step "A solve against the container"
client solve /mnt/free-flying-robot.yaml --quiet
stop
echo "The image works."
