# From the repository's root: docker build --file deploy/container/Dockerfile --tag display2mqtt .
# It cross-compiles, so --platform linux/amd64,linux/arm64,linux/arm/v7 needs no emulator.
FROM --platform=$BUILDPLATFORM rust:1.95-bookworm AS build
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates python3-venv tzdata \
    && rm -rf /var/lib/apt/lists/*
RUN rustup target add x86_64-unknown-linux-musl aarch64-unknown-linux-musl armv7-unknown-linux-musleabihf \
    arm-unknown-linux-musleabihf
WORKDIR /source
COPY . .
ARG TARGETARCH
ARG TARGETVARIANT
RUN arch=$TARGETARCH && if [ "$arch" = arm ]; then arch=arm${TARGETVARIANT:-v7}; fi \
    && deploy/build-static.sh "$arch" && deploy/container/make-root.sh "$arch" /image && mkdir /empty

FROM scratch
LABEL org.opencontainers.image.title="display2mqtt" \
    org.opencontainers.image.description="MQTT agent for serial displays" \
    org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /image/ /
# A new volume takes its owner from this folder.
COPY --from=build --chown=8484:8484 /empty /var/lib/display2mqtt
USER 8484
# The journal is in the volume, since a container loses its tmpfs at every restart.
ENV STATE_DIRECTORY=/var/lib/display2mqtt \
    RUNTIME_DIRECTORY=/var/lib/display2mqtt/run \
    DISPLAY2MQTT_HEALTH_FILE=/dev/shm/display2mqtt-health
VOLUME /var/lib/display2mqtt
HEALTHCHECK --start-period=30s CMD ["/usr/bin/display2mqtt", "health"]
ENTRYPOINT ["/usr/bin/display2mqtt"]
CMD ["run"]
