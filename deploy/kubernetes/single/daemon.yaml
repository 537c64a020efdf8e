apiVersion: apps/v1
kind: Deployment
metadata:
  name: catalog-sync
spec:
  replicas: 1
  strategy:
    type: Recreate # the old pod has to let go of the volume first
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # After SIGTERM, a write in flight may take 30 s and open HTTP connections 45 s more.
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: catalog-sync
          image: catalog-sync
          args: [run]
          env:
            - {name: CATALOG_SYNC_LOG_FORMAT, value: json}
            - {name: CATALOG_SYNC__DAEMON__LISTEN, value: "0.0.0.0:8460"}
          ports:
            - {name: http, containerPort: 8460}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5 # the route waits up to 3 s for the state
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # Whole folders: a subPath mount would never see an edited catalog or a rotated key.
          volumeMounts:
            - {name: settings, mountPath: /etc/catalog-sync, readOnly: true}
            - {name: catalog, mountPath: /srv/catalog, readOnly: true}
            - {name: state, mountPath: /var/lib/catalog-sync}
      volumes:
        - name: settings
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap: {name: catalog-sync-settings}
              - secret: {name: catalog-sync}
        - name: catalog
          configMap: {name: catalog-sync-catalog}
        - name: state
          persistentVolumeClaim: {claimName: catalog-sync-state}
---
apiVersion: v1
kind: Service
metadata:
  name: catalog-sync
spec:
  ports:
    - {name: http, port: 8460, targetPort: http}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: catalog-sync-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
