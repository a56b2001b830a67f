# Written from k8s/chart by "npm run manifests". Change the chart, or use a Kustomize overlay.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tailrace-cluster
  namespace: tailrace
  labels:
    app.kubernetes.io/component: cluster
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tailrace-cluster
  namespace: tailrace
  labels:
    app.kubernetes.io/component: cluster
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
spec:
  accessModes:
    - ReadWriteOnce
  resources:
    requests:
      storage: 1Gi
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tailrace:tailrace-cluster
  labels:
    app.kubernetes.io/component: cluster
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
rules:
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: tailrace:tailrace-cluster
  labels:
    app.kubernetes.io/component: cluster
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: tailrace:tailrace-cluster
subjects:
  - kind: ServiceAccount
    name: tailrace-cluster
    namespace: tailrace
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailrace-cluster
  namespace: tailrace
  labels:
    app.kubernetes.io/component: cluster
    app.kubernetes.io/instance: tailrace
    app.kubernetes.io/name: tailrace
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: tailrace
      app.kubernetes.io/instance: tailrace
      app.kubernetes.io/component: cluster
  template:
    metadata:
      labels:
        app.kubernetes.io/component: cluster
        app.kubernetes.io/instance: tailrace
        app.kubernetes.io/name: tailrace
      annotations:
        prometheus.io/port: "5066"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: tailrace-cluster
      automountServiceAccountToken: true
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      nodeSelector:
        kubernetes.io/os: linux
      securityContext:
        seccompProfile:
          type: RuntimeDefault
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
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
              cpu: 10m
              memory: 64Mi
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
            runAsGroup: 1000
            runAsNonRoot: true
            runAsUser: 1000
          volumeMounts:
            - name: config
              mountPath: /usr/share/filebeat/filebeat.yml
              subPath: filebeat.yml
              readOnly: true
            - name: data
              mountPath: /usr/share/filebeat/data
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: config
          configMap:
            name: tailrace-cluster
        - name: data
          persistentVolumeClaim:
            claimName: tailrace-cluster
        - name: tmp
          emptyDir: {}
