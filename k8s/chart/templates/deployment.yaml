{{- if .Values.deployment.enabled }}
{{- $values := .Values.deployment }}
{{- $name := printf "%s-cluster" (include "tailrace.fullname" .) }}
{{- $data := ternary (dict "persistentVolumeClaim" (dict "claimName" $name)) (dict "emptyDir" dict) $values.persistence.enabled }}
{{- $workload := dict "root" . "name" $name "component" "cluster" "values" $values "data" $data "fsGroup" $values.securityContext.runAsGroup }}
{{- include "tailrace.companions" $workload }}
{{- if $values.persistence.enabled }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "tailrace.metadata" $workload | nindent 2 }}
spec:
  accessModes: [ReadWriteOnce]
  {{- include "tailrace.optional" (list 2 (pick $values.persistence "storageClassName")) }}
  resources:
    requests:
      storage: {{ $values.persistence.size }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "tailrace.metadata" $workload | nindent 2 }}
  {{- include "tailrace.optional" (list 2 (pick $values "annotations")) }}
spec:
  replicas: 1
  {{- /* Two pods would send everything twice, and the data folder admits one. */}}
  strategy:
    type: Recreate
  {{- include "tailrace.pods" $workload | nindent 2 }}
{{- end }}
