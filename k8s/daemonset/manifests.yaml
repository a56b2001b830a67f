# Written from k8s/chart by "npm run manifests". Change the chart, or use a Kustomize overlay.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tailrace
  namespace: tailrace
  labels:
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tailrace:tailrace
  labels:
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
rules:
  - apiGroups:
      - ""
    resources:
      - pods
      - namespaces
      - nodes
    verbs:
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: tailrace:tailrace
  labels:
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: tailrace:tailrace
subjects:
  - kind: ServiceAccount
    name: tailrace
    namespace: tailrace
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: tailrace
  namespace: tailrace
  labels:
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
spec:
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: tailrace
      app.kubernetes.io/instance: tailrace
      app.kubernetes.io/component: node
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: tailrace
        app.kubernetes.io/name: tailrace
      annotations:
        prometheus.io/port: "5066"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: tailrace
      automountServiceAccountToken: true
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      securityContext:
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: tailrace
          image: tailrace:0.1.0
          imagePullPolicy: IfNotPresent
          args:
            - -e
            - -E
            - http.enabled=true
            - -E
            - http.host=$(POD_IP)
            - -E
            - http.port=5066
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 50m
              memory: 96Mi
          ports:
            - name: http
              containerPort: 5066
          livenessProbe:
            failureThreshold: 3
            httpGet:
              path: /livez
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            failureThreshold: 3
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          startupProbe:
            failureThreshold: 60
            httpGet:
              path: /livez
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
            runAsGroup: 0
            runAsUser: 0
          volumeMounts:
            - name: config
              mountPath: /usr/share/filebeat/filebeat.yml
              subPath: filebeat.yml
              readOnly: true
            - name: data
              mountPath: /usr/share/filebeat/data
            - name: tmp
              mountPath: /tmp
            - name: logs-0
              mountPath: /var/log
              readOnly: true
            - name: logs-1
              mountPath: /var/lib/docker/containers
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: tailrace
        - name: data
          hostPath:
            path: /var/lib/tailrace-tailrace-data
            type: DirectoryOrCreate
        - name: tmp
          emptyDir: {}
        - name: logs-0
          hostPath:
            path: /var/log
        - name: logs-1
          hostPath:
            path: /var/lib/docker/containers
