# Builds the Debian package, and installs it in an image of its own: podman build -t genlock .
# docs/guides/service.md says how to run it.
ARG BUILDER=golang:1.26-bookworm
ARG BASE=debian:bookworm-slim

FROM $BUILDER AS build
WORKDIR /src
COPY . .
RUN make deb

FROM $BASE
COPY --from=build /src/dist/genlock_*.deb /tmp/
# The two further sets of plugins are for exports that encode, and for devices.
RUN apt-get update && \
    apt-get install -y --no-install-recommends /tmp/genlock_*.deb ca-certificates tzdata \
        gstreamer1.0-plugins-bad gstreamer1.0-plugins-ugly && \
    rm -rf /tmp/genlock_*.deb /var/lib/apt/lists/*
USER genlock
ENV XDG_CACHE_HOME=/tmp
VOLUME /var/lib/genlock
ENTRYPOINT ["genlock"]
CMD ["record", "--config", "/etc/genlock/genlock.toml"]
