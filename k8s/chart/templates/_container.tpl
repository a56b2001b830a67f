{{- define "tailrace.container" -}}
{{- $all := .root.Values -}}
name: tailrace
image: {{ printf "%s:%s" $all.image (toString ($all.imageTag | default .root.Chart.AppVersion)) | quote }}
imagePullPolicy: {{ $all.imagePullPolicy }}
args: [-e, -E, http.enabled=true, -E, "http.host=$(POD_IP)", -E, http.port={{ $all.httpPort }}]
env:
  {{- range $name, $field := dict "NODE_NAME" "spec.nodeName" "POD_NAMESPACE" "metadata.namespace" "POD_IP" "status.podIP" }}
  - name: {{ $name }}
    valueFrom:
      fieldRef:
        fieldPath: {{ $field }}
  {{- end }}
  {{- with .values.extraEnvs }}{{ toYaml . | nindent 2 }}{{ end }}
{{- include "tailrace.optional" (list 0 (pick .values "envFrom" "resources")) }}
ports:
  - name: http
    containerPort: {{ $all.httpPort }}
{{- range $probe, $path := dict "startupProbe" "/livez" "livenessProbe" "/livez" "readinessProbe" "/readyz" }}
{{ $probe }}: {{- toYaml (merge (dict "httpGet" (dict "path" $path "port" "http")) (get $all $probe | default dict)) | nindent 2 }}
{{- end }}
{{- $security := dict "readOnlyRootFilesystem" true "capabilities" (dict "drop" (list "ALL")) }}
{{- /* The API server refuses a privileged container that may not escalate. */}}
{{- $_ := set $security "allowPrivilegeEscalation" (dig "privileged" false .values.securityContext) }}
securityContext: {{- toYaml (mergeOverwrite $security .values.securityContext) | nindent 2 }}
volumeMounts:
  {{- range $file, $_ := .values.filebeatConfig }}
  - name: config
    mountPath: /usr/share/filebeat/{{ $file }}
    subPath: {{ $file }}
    readOnly: true
  {{- end }}
  - name: data
    mountPath: /usr/share/filebeat/data
  {{- /* For configs that put output.file there. Tailrace itself writes to its data folder only. */}}
  - name: tmp
    mountPath: /tmp
  {{- range $at, $path := .values.logHostPaths }}
  - name: logs-{{ $at }}
    mountPath: {{ quote $path }}
    readOnly: true
  {{- end }}
  {{- range .values.secretMounts }}
  - name: {{ .name }}
    mountPath: {{ required "each of secretMounts needs a path" .path | quote }}
    readOnly: true
    {{- include "tailrace.optional" (list 4 (pick . "subPath")) }}
  {{- end }}
  {{- with .values.extraVolumeMounts }}{{ toYaml . | nindent 2 }}{{ end }}
{{- end }}

{{- define "tailrace.volumes" -}}
- name: config
  configMap:
    name: {{ .name }}
- name: data
  {{- toYaml .data | nindent 2 }}
- name: tmp
  emptyDir: {}
{{- range $at, $path := .values.logHostPaths }}
- name: logs-{{ $at }}
  hostPath:
    path: {{ quote $path }}
{{- end }}
{{- range .values.secretMounts }}
- name: {{ .name }}
  secret: {{- toYaml (pick . "secretName" "defaultMode") | nindent 4 }}
{{- end }}
{{- with .values.extraVolumes }}{{ toYaml . | nindent 0 }}{{ end }}
{{- end }}
