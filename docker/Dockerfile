# Build from the root of the checkout:  docker build -f docker/Dockerfile -t sketchd .

# Any Debian 12, Debian 13 or Ubuntu image will do.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY scripts/packages.sh scripts/
RUN bash -ec '. scripts/packages.sh; need_build_packages ca-certificates'
COPY . .
RUN bash scripts/build.sh \
    && bash docker/rootfs.sh /rootfs build/bin/sketchd build/bin/sketchctl \
    && mkdir /var/lib/sketchd

# The two programs and the libraries that they load: no shell, and no package manager.
FROM scratch
COPY --from=build /rootfs /
COPY --from=build --chown=7061:7061 /var/lib/sketchd /var/lib/sketchd
USER 7061:7061

# Set options as variables, not as arguments, so that the health check sees them too.
ENV SKETCHD_LISTEN=0.0.0.0:7061 SKETCHD_HTTP=0.0.0.0:7089 SKETCHD_DATA_DIR=/var/lib/sketchd
VOLUME /var/lib/sketchd
EXPOSE 7061 7061/udp 7089
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["sketchd", "--health"]
ENTRYPOINT ["sketchd"]
