apiVersion: batch/v1
kind: CronJob
metadata:
  name: catalog-sync
spec:
  schedule: "*/15 * * * *"
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 600
  jobTemplate:
    spec:
      activeDeadlineSeconds: 3600
      backoffLimit: 1
      podFailurePolicy:
        rules:
          # Changes are held for a person, and a retry cannot release them.
          - action: FailJob
            onExitCodes: {operator: In, values: [3]}
      template: {} # filled in by kustomization.yaml
