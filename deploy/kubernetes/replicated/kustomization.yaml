# Several daemons that share a state in PostgreSQL. The Secret's `state-url` holds its URL.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../single, disruption-budget.yaml]
patches:
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: catalog-sync-state}
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: catalog-sync}
      spec:
        replicas: 3
        strategy: {type: RollingUpdate}
        template:
          spec:
            topologySpreadConstraints:
              - topologyKey: kubernetes.io/hostname
                maxSkew: 1
                whenUnsatisfiable: ScheduleAnyway
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: catalog-sync}
            containers:
              - name: catalog-sync
                env:
                  # Overrides the settings: replicas with a SQLite file each would not lock each other out.
                  - {name: CATALOG_SYNC__STATE__FILE, value: state-url}
                volumeMounts:
                  - {mountPath: /var/lib/catalog-sync, $patch: delete}
            volumes:
              - {name: state, $patch: delete}
