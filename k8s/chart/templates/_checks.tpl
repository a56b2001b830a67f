{{/* Fails on a key of .values that is not among the words of .known, since Helm would pass over it in silence. */}}
{{- define "tailrace.refuseUnknown" -}}
{{- $known := regexSplit "\\s+" .known -1 }}
{{- range $key, $_ := .values }}
{{- if not (has $key $known) }}
{{- fail (printf "%s%s is not a value of this chart; expected one of: %s" $.path $key (join ", " $known)) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "tailrace.checkValues" -}}
{{- include "tailrace.refuseUnknown" (dict "path" "" "values" . "known" `daemonset deployment image imageTag
  imagePullPolicy imagePullSecrets fullnameOverride podAnnotations priorityClassName terminationGracePeriod
  hostPathRoot httpPort startupProbe livenessProbe readinessProbe global enabled`) }}
{{- range $probe := list "startupProbe" "livenessProbe" "readinessProbe" }}
{{- include "tailrace.refuseUnknown" (dict "path" (print $probe ".") "values" (get $ $probe) "known"
  `initialDelaySeconds periodSeconds timeoutSeconds failureThreshold successThreshold`) }}
{{- end }}
{{- $shared := `enabled filebeatConfig clusterRoleRules securityContext supplementalGroups resources tolerations
  nodeSelector affinity annotations labels serviceAccountAnnotations extraEnvs envFrom extraVolumes extraVolumeMounts
  secretMounts` }}
{{- include "tailrace.refuseUnknown" (dict "path" "daemonset." "values" .daemonset "known"
  (cat $shared "logHostPaths dataHostPath maxUnavailable hostNetworking")) }}
{{- include "tailrace.refuseUnknown" (dict "path" "deployment." "values" .deployment "known"
  (cat $shared "persistence")) }}
{{- end }}
