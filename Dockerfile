ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
ARG PROFILE=release
WORKDIR /src
COPY . .
RUN cargo install --locked --profile "${PROFILE}" --path crates/cli --root /out

# Not distroless: the chart's preStop hook runs sleep, and Compose's health check bash.
FROM ${BASE_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/bin/mayday /usr/local/bin/
USER 65532:65532
ENTRYPOINT ["mayday"]
