# `apply` on a schedule, in the pod and on the volume of ../single.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../single, cronjob.yaml]
patches:
  # These two are left out of the output.
  - target: {kind: Deployment|Service}
    patch: |
      - {op: add, path: /metadata/annotations/config.kubernetes.io~1local-config, value: "true"}
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/restartPolicy, value: Never}
      - {op: replace, path: /spec/template/spec/containers/0/args, value: [apply, --yes]}
      - {op: remove, path: /spec/template/spec/containers/0/ports}
      - {op: remove, path: /spec/template/spec/containers/0/livenessProbe}
      - {op: remove, path: /spec/template/spec/containers/0/readinessProbe}
replacements:
  - source: {kind: Deployment, fieldPath: spec.template}
    targets:
      - select: {kind: CronJob}
        fieldPaths: [spec.jobTemplate.spec.template]
