apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: catalog-sync
resources:
  - ../kubernetes/single # or replicated, or cronjob
images:
  - name: catalog-sync
    newName: catalog-sync # where you pushed it
    newTag: 0.1.0
configMapGenerator:
  # Settings are read only at start. The hash in this name restarts the pods when they change.
  - name: catalog-sync-settings
    files: [catalog-sync.toml]
  # No hash here, so that an edit is swapped into the running pods.
  - name: catalog-sync-catalog
    files: [catalog/catalog.yaml]
    options:
      disableNameSuffixHash: true
