{{- include "tailrace.checkValues" .Values }}
{{- if .Values.daemonset.enabled }}
{{- $values := .Values.daemonset }}
{{- $name := include "tailrace.fullname" . }}
{{- $folder := $values.dataHostPath | default (printf "%s/%s-%s-data" .Values.hostPathRoot $name .Release.Namespace) }}
{{- $data := dict "hostPath" (dict "path" $folder "type" "DirectoryOrCreate") }}
{{- $workload := dict "root" . "name" $name "component" "node" "values" $values "data" $data }}
{{- include "tailrace.companions" $workload }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "tailrace.metadata" $workload | nindent 2 }}
  {{- include "tailrace.optional" (list 2 (pick $values "annotations")) }}
spec:
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: {{ $values.maxUnavailable }}
  {{- include "tailrace.pods" $workload | nindent 2 }}
{{- end }}
