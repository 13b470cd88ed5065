# From the repository's root: docker build -f docker/Dockerfile -t levee .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS builder
RUN apt-get update && apt-get install -y --no-install-recommends \
    gcc libc6-dev make cmake pkg-config libuv1-dev liblzf-dev liburing-dev \
    libluajit-5.1-dev lua-cjson-dev libmd-dev libssl-dev
COPY . /source
# The addresses are a built-in default rather than a variable, so that a config file can narrow them.
RUN cmake -S /source -B /build -DBUILD_TESTING=OFF -DLEVEE_CONTAINER_TOOLS=ON "-DLEVEE_DEFAULT_BIND=* -::*" \
    && cmake --build /build -j "$(nproc)" \
    && sh /source/docker/collect /build /image

FROM scratch
COPY --from=builder /image /
COPY --from=builder --chown=999:999 /empty /data
ENV PATH=/usr/local/bin LEVEE_MAXMEMORY_CGROUP_PERCENT=75
USER 999:999
VOLUME /data
WORKDIR /data
EXPOSE 6379
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["levee-health"]
ENTRYPOINT ["levee-entry"]
