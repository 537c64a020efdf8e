# From the top of the repository: docker build -f deploy/Dockerfile -t catalog-sync:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /build
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
# The newest certificates are the right ones, so their version is not pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/catalog-sync --shell /usr/sbin/nologin catalog-sync \
    && install -d -o catalog-sync -g catalog-sync -m 700 /var/lib/catalog-sync
COPY --from=build /build/target/release/catalog-sync /usr/local/bin/
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/catalog-sync
ENV CATALOG_SYNC_CONFIG=/etc/catalog-sync/catalog-sync.toml
EXPOSE 8460
ENTRYPOINT ["catalog-sync"]
CMD ["run"]
