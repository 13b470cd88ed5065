# From the repository's root: docker build -f docker/Dockerfile -t levee .
# --build-arg TLS=OFF leaves out TLS and OpenSSL, which is half of the image.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS builder
RUN apt-get update && apt-get install -y --no-install-recommends \
    gcc libc6-dev make cmake pkg-config libuv1-dev liblzf-dev liburing-dev \
    libluajit-5.1-dev lua-cjson-dev libmd-dev libssl-dev
COPY . /source
ARG TLS=ON
# The addresses are a built-in default rather than a variable, so that a config file can narrow them.
# Packed relocations make the programs smaller, and their code no different.
RUN cmake -S /source -B /build -DBUILD_TESTING=OFF -DLEVEE_CONTAINER_TOOLS=ON "-DLEVEE_TLS=$TLS" \
        "-DLEVEE_DEFAULT_BIND=* -::*" -DCMAKE_EXE_LINKER_FLAGS=-Wl,-z,pack-relative-relocs \
    && cmake --build /build -j "$(nproc)" \
    && sh /source/docker/collect /image \
        /build/levee-server /build/levee-bench /build/levee-entry /build/levee-health
# A new volume takes this owner and mode. OpenShift runs an image as any user of group 0. Others
# may enter, to run a server that keeps nothing.
RUN install -d -o 999 -g 0 -m 0771 /image/data

FROM scratch
COPY --from=builder /image /
ENV PATH=/usr/local/bin LEVEE_MAXMEMORY_CGROUP_PERCENT=75
USER 999:999
VOLUME /data
WORKDIR /data
EXPOSE 6379
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["levee-health"]
ENTRYPOINT ["levee-entry"]
