{{/*
What the DaemonSet and the Deployment share. Each template but the first takes a workload: a dict of
root (the chart's context), name, component, and values (.Values.daemonset or .Values.deployment).
*/}}

{{- define "tailrace.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) }}
{{- .Values.fullnameOverride | default $name | trunc 50 | trimSuffix "-" }}
{{- end }}

{{- define "tailrace.selector" -}}
app.kubernetes.io/name: {{ .root.Chart.Name }}
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
app.kubernetes.io/component: {{ .component }}
{{- end }}

{{- define "tailrace.labels" -}}
{{ toYaml (merge (include "tailrace.selector" . | fromYaml) (.values.labels | default dict)) }}
{{- end }}

{{- define "tailrace.metadata" -}}
name: {{ .name }}
namespace: {{ .root.Release.Namespace | quote }}
labels: {{- include "tailrace.labels" . | nindent 2 }}
{{- end }}

{{/* The keys of a dict that have a value, as YAML on a new line; nothing if none has. */}}
{{- define "tailrace.optional" -}}
{{- $indent := index . 0 }}
{{- range $key, $value := index . 1 }}
{{- if $value }}{{ toYaml (dict $key $value) | nindent $indent }}{{ end }}
{{- end }}
{{- end }}

{{/* The config, the account and its role. */}}
{{- define "tailrace.companions" -}}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "tailrace.metadata" . | nindent 2 }}
data: {{- toYaml .values.filebeatConfig | nindent 2 }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "tailrace.metadata" . | nindent 2 }}
  {{- include "tailrace.optional" (list 2 (dict "annotations" .values.serviceAccountAnnotations)) }}
{{- if .values.clusterRoleRules }}
{{- /* A ClusterRole has no namespace, so its name must tell two releases of one name apart. */}}
{{- $role := printf "%s:%s" .root.Release.Namespace .name | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $role }}
  labels: {{- include "tailrace.labels" . | nindent 4 }}
rules: {{- toYaml .values.clusterRoleRules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $role }}
  labels: {{- include "tailrace.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ $role }}
subjects:
  - kind: ServiceAccount
    name: {{ .name }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end }}
{{- end }}

{{/* The selector and the pod. The workload also has data (a volume's source), and may have fsGroup. */}}
{{- define "tailrace.pods" -}}
{{- $all := .root.Values -}}
selector:
  matchLabels: {{- include "tailrace.selector" . | nindent 4 }}
template:
  metadata:
    labels: {{- include "tailrace.labels" . | nindent 6 }}
    {{- $ours := dict "prometheus.io/scrape" "true" "prometheus.io/port" (toString $all.httpPort) }}
    {{- $_ := set $ours "checksum/config" (toYaml .values.filebeatConfig | sha256sum) }}
    annotations: {{- toYaml (mergeOverwrite $ours ($all.podAnnotations | default dict)) | nindent 6 }}
  spec:
    serviceAccountName: {{ .name }}
    automountServiceAccountToken: {{ not (empty .values.clusterRoleRules) }}
    {{- /* A Service named "elasticsearch" would set ELASTICSEARCH_PORT to a URL, which configs read as a number. */}}
    enableServiceLinks: false
    terminationGracePeriodSeconds: {{ $all.terminationGracePeriod }}
    {{- if .values.hostNetworking }}
    hostNetwork: true
    dnsPolicy: ClusterFirstWithHostNet
    {{- end }}
    {{- include "tailrace.optional" (list 4 (pick $all "priorityClassName" "imagePullSecrets")) }}
    {{- include "tailrace.optional" (list 4 (pick .values "nodeSelector" "affinity" "tolerations")) }}
    securityContext:
      seccompProfile:
        type: RuntimeDefault
      {{- include "tailrace.optional" (list 6 (pick .values "supplementalGroups")) }}
      {{- with .fsGroup }}
      fsGroup: {{ . }}
      fsGroupChangePolicy: OnRootMismatch
      {{- end }}
    containers:
      - {{ include "tailrace.container" . | indent 8 | trim }}
    volumes: {{- include "tailrace.volumes" . | nindent 6 }}
{{- end }}
