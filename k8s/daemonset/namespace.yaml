apiVersion: v1
kind: Namespace
metadata:
  name: tailrace
  labels:
    # Every stricter level forbids hostPath volumes.
    pod-security.kubernetes.io/enforce: privileged
