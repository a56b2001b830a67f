# Values have the names that they have in Elastic's Filebeat chart. See docs/kubernetes.md.

# Build the image from the Dockerfile, push it to your registry, and name it here.
image: tailrace
# Empty means the chart's appVersion.
imageTag: ""
imagePullPolicy: IfNotPresent
imagePullSecrets: []

fullnameOverride: ""
podAnnotations: {}
priorityClassName: ""
terminationGracePeriod: 30
# The DaemonSet keeps its positions in HOSTPATHROOT/NAME-NAMESPACE-data on each node.
hostPathRoot: /var/lib

# /livez, /readyz and /metrics, on the pod's address.
httpPort: 5066
startupProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60 }
livenessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3 }
readinessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3 }

daemonset:
  enabled: true
  # Each is mounted in /usr/share/filebeat. Changing one replaces the pods.
  filebeatConfig:
    filebeat.yml: |
      filebeat.inputs:
        - type: container
          paths: [/var/log/containers/*.log]
          processors:
            - add_kubernetes_metadata:
                node: ${NODE_NAME}
                # The role may not read kubeadm's ConfigMap, which holds the cluster's name.
                use_kubeadm: false

      output.elasticsearch:
        hosts: ${ELASTICSEARCH_HOSTS:elasticsearch-master:9200}
        username: ${ELASTICSEARCH_USERNAME:}
        password: ${ELASTICSEARCH_PASSWORD:}
  # With no rules there is no role, and the pod gets no token.
  clusterRoleRules:
    - apiGroups: [""]
      resources: [pods, namespaces, nodes]
      verbs: [list, watch]
  # Mounted read-only. Where Docker is the runtime, the links in /var/log lead to the second.
  logHostPaths: [/var/log, /var/lib/docker/containers]
  # Overrides hostPathRoot. Name Filebeat's data folder to go on from its positions.
  dataHostPath: ""
  # The runtime's logs belong to root, and their owner needs no capability to read them.
  securityContext:
    runAsUser: 0
    runAsGroup: 0
  supplementalGroups: []
  resources:
    requests: { cpu: 50m, memory: 96Mi }
    limits: { memory: 256Mi }
  tolerations:
    - operator: Exists
  maxUnavailable: 1
  hostNetworking: false
  nodeSelector:
    kubernetes.io/os: linux
  affinity: {}
  annotations: {}
  labels: {}
  serviceAccountAnnotations: {}
  extraEnvs: []
  envFrom: []
  extraVolumes: []
  extraVolumeMounts: []
  # Each has name, secretName and path, and may have subPath and defaultMode.
  secretMounts: []

# One replica, for what the cluster has only one of.
deployment:
  enabled: false
  filebeatConfig:
    filebeat.yml: |
      filebeat.inputs:
        - type: kubernetes_events

      output.elasticsearch:
        hosts: ${ELASTICSEARCH_HOSTS:elasticsearch-master:9200}
        username: ${ELASTICSEARCH_USERNAME:}
        password: ${ELASTICSEARCH_PASSWORD:}
  clusterRoleRules:
    - apiGroups: [""]
      resources: [events]
      verbs: [list, watch]
  # Without a volume claim, the position outlives a restart of the container but not the pod.
  persistence:
    enabled: true
    size: 1Gi
    storageClassName: ""
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
  supplementalGroups: []
  resources:
    requests: { cpu: 10m, memory: 64Mi }
    limits: { memory: 256Mi }
  tolerations: []
  nodeSelector:
    kubernetes.io/os: linux
  affinity: {}
  annotations: {}
  labels: {}
  serviceAccountAnnotations: {}
  extraEnvs: []
  envFrom: []
  extraVolumes: []
  extraVolumeMounts: []
  secretMounts: []
