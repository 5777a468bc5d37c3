#!/usr/bin/env bash
# Makes every package, and solves a problem with each in a temporary folder, as a new user would.
# The git URL is this checkout's, so that step tries the last commit.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
cd "$root"

step() { printf '\n== %s\n' "$1"; }

# Reads a line that starts with the objective of examples/double-integrator.yaml.
expect_optimum() {
  local expected
  expected=$(awk -F'\t' '$2 == "double-integrator" {print $5; exit}' "$root/examples/expected.tsv")
  awk -v expected="$expected" '{print "objective", $1; found = ($1 / expected - 1)^2 < 1e-10}
                               END {exit !found}'
}

# The first block of a language in a page of the docs.
block() { sed -n "/^\`\`\`$2\$/,/^\`\`\`\$/{/^\`\`\`\$/q;/^\`\`\`/!p}" "$root/docs/$1"; }

step "Build"
deploy/packages.sh build package
[[ -f build/build.ninja ]] || cmake --preset release -DBOLZA_TESTS=OFF --log-level=WARNING
cmake --build build --target bolza bolza-server

unset "${!BOLZA_@}" PYTHONPATH
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
scratch=$(mktemp -d)
server=
trap '[[ -z $server ]] || { kill "$server"; wait "$server"; } || true; rm -rf "$scratch"' EXIT
cd "$scratch"

step "The Debian package"
cpack --config "$root/build/CPackConfig.cmake" -B "$scratch/deb" | tail -1
apt-get --simulate install "$scratch"/deb/bolza_*.deb >/dev/null
dpkg-deb --extract deb/bolza_*.deb system
export PATH=$scratch/system/usr/bin:$PATH
mkdir examples
problem=examples/double-integrator.yaml
bolza examples double-integrator >$problem
bolza-server --listen 127.0.0.1:0 --data data --address-file address --log-level warning &
server=$!
for _ in {1..600}; do [[ -f address ]] || sleep 0.05; done
address=$(sed -n 's/^grpc=//p' address)
bolza solve $problem --server "$address" --quiet --json --report report.html |
  python3 -c 'import json, sys; print(json.load(sys.stdin)["objective"])' | expect_optimum

step "The wheel"
python3 -m venv from-wheel
from-wheel/bin/pip wheel --no-deps --wheel-dir wheels "$root/client/python"
from-wheel/bin/pip install --only-binary :all: wheels/bolza-*-py3-none-any.whl
from-wheel/bin/python -c "import bolza; print(bolza.local().solve('$problem').objective)" |
  expect_optimum

step "A git URL"
python3 -m venv from-git
CC=false CXX=false from-git/bin/pip install "git+file://$root#subdirectory=client/python"
from-git/bin/python -c "import bolza
print(bolza.Client('$address').solve(bolza.load('$problem')).objective)" | expect_optimum

step "find_package(bolza): bolza::core from the Debian package, bolza::client from cmake --install"
cmake --install "$root/build" --prefix "$scratch/prefix" >/dev/null
for case in "core install.md system/usr" "client api.md prefix"; do
  read -r target page prefix <<<"$case"
  mkdir "$target"
  block install.md cmake | sed "s/bolza::core bolza::client/bolza::$target/" >"$target/CMakeLists.txt"
  block "$page" cpp | sed "s/127.0.0.1:50051/$address/" >"$target/main.cc"
  cmake -S "$target" -B "$target/build" -G Ninja -DCMAKE_PREFIX_PATH="$scratch/$prefix" >/dev/null
  cmake --build "$target/build"
  "$target/build/mine" | expect_optimum
done

step "A stock gRPC client that knows only reflection"
python3 -m venv stock
stock/bin/pip install grpcio grpcio-reflection
stock/bin/python - "$address" $problem <<'END' | expect_optimum
import sys

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from grpc_reflection.v1alpha import proto_reflection_descriptor_database as reflection

channel = grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)])
pool = DescriptorPool(reflection.ProtoReflectionDescriptorDatabase(channel))


def call(kind, name, **fields):
    method = pool.FindServiceByName("bolza.v1.Solver").methods_by_name[name]
    request, answer = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
    stub = kind(f"/bolza.v1.Solver/{name}", request.SerializeToString, answer.FromString)
    return stub(request(**fields), timeout=60)


job = call(channel.unary_unary, "SubmitJob", file={"content": open(sys.argv[2], "rb").read()})
*_, last = call(channel.unary_stream, "WatchJob", id=job.id)
print(last.events[-1].finished.solution.objective)
END

printf '\nEvery package solves the problem.\n'
