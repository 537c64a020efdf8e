# One daemon, with SQLite on a volume. The other two bases are made from this one.
# ../../example supplies the two ConfigMaps; the Secret is yours to create.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [daemon.yaml]
labels:
  - pairs:
      app.kubernetes.io/name: catalog-sync
    includeSelectors: true
