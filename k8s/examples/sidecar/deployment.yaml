# For an application that writes files. It needs no role and no hostPath, and meets the restricted Pod Security level.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: checkout
spec:
  selector:
    matchLabels: { app: checkout }
  template:
    metadata:
      labels: { app: checkout }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      # An init container that always restarts (Kubernetes 1.29 and later) is stopped only after the application.
      initContainers:
        - name: tailrace
          image: tailrace:0.1.0
          restartPolicy: Always
          args: [-e, -E, "http.host=$(POD_IP)"]
          env:
            - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: POD_NAMESPACE, valueFrom: { fieldRef: { fieldPath: metadata.namespace } } }
          # No readiness probe: an outage of the log store must not take the application out of its Service.
          livenessProbe:
            httpGet: { path: /livez, port: 5066 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 10m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /usr/share/filebeat/filebeat.yml, subPath: filebeat.yml, readOnly: true }
            - { name: data, mountPath: /usr/share/filebeat/data }
            - { name: logs, mountPath: /var/log/app, readOnly: true }
      containers:
        - name: app
          image: busybox:1.37
          # It lingers after its last line, because the sidecar stops reading once the application has ended.
          command: [sh, -c, "trap 'sleep 3; exit' TERM; while sleep 1; do date >> /var/log/app/app.log; done"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: logs, mountPath: /var/log/app }
      volumes:
        - { name: config, configMap: { name: checkout-tailrace } }
        - { name: data, emptyDir: {} }
        - { name: logs, emptyDir: {} }
