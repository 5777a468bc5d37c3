# From the project's root: docker build -f deploy/Dockerfile -t bolza .
# Any Debian 12 image will do as the base.
ARG BASE=docker.io/library/debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/packages.sh deploy/
RUN deploy/packages.sh build
COPY . .
ARG CMAKE_FLAGS=""
# With these, a compiler cache that is mounted from a checkout can be used.
ENV CCACHE_BASEDIR=/src CCACHE_NOHASHDIR=1 LANG=C.UTF-8
RUN cmake --preset release -DBOLZA_TESTS=OFF ${CMAKE_FLAGS} \
 && cmake --build build --target bolza bolza-server --parallel "$(nproc)" \
 && strip build/bin/bolza build/bin/bolza-server
# The run-time image needs the packages of the libraries that the two programs name.
RUN objdump -p build/bin/bolza build/bin/bolza-server | awk '$1 == "NEEDED" {print "*/" $2}' \
  | sort -u | xargs dpkg-query --search | cut -d: -f1 | sort -u > /run-time-packages

FROM ${BASE}
COPY --from=build /run-time-packages /usr/share/bolza/packages
RUN apt-get -qq update \
 && DEBIAN_FRONTEND=noninteractive xargs -a /usr/share/bolza/packages \
    apt-get -qq install --yes --no-install-recommends ca-certificates > /dev/null \
 && apt-get clean && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin bolza \
 && install --directory --owner bolza --group bolza --mode 700 /data
COPY --from=build /src/build/bin/bolza /src/build/bin/bolza-server /usr/local/bin/
COPY LICENSE /usr/share/bolza/

# On these addresses the server starts only with BOLZA_TOKENS, BOLZA_TLS_CLIENT_CA or
# BOLZA_ALLOW_UNAUTHENTICATED=1. BOLZA_SERVER is for the health check, and for `exec bolza`.
ENV BOLZA_LISTEN=0.0.0.0:50051 BOLZA_HTTP=0.0.0.0:8080 BOLZA_DATA=/data BOLZA_SERVER=localhost:50051
USER 10001:10001
VOLUME /data
EXPOSE 50051 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s CMD ["bolza", "health"]
ENTRYPOINT ["bolza-server"]
