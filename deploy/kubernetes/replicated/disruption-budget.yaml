apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: catalog-sync
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: catalog-sync}
