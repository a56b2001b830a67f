# The build runs on the builder's own CPU, so it needs no emulation. The other architecture gets the larger JIT build.
FROM --platform=$BUILDPLATFORM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
ARG TARGETARCH
RUN npm run release -- "$TARGETARCH" && install -d -m 775 dist/home/data

# glibc, CA certificates and time zones; no shell and no package manager.
FROM gcr.io/distroless/base-nossl-debian12
ARG TARGETARCH
COPY --from=build /source/dist/release/tailrace-linux-$TARGETARCH /usr/local/bin/tailrace
# The folder and the user are those of Filebeat's image, so that its mounts and volumes fit as they are.
COPY --from=build --chown=1000:0 /source/dist/home /usr/share/filebeat
WORKDIR /usr/share/filebeat
USER 1000:0
ENTRYPOINT ["/usr/local/bin/tailrace"]
CMD ["--environment", "container"]
