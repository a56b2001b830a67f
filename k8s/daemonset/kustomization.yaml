apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tailrace
resources: [namespace.yaml, manifests.yaml]
configMapGenerator:
  - name: tailrace
    files: [filebeat.yml]
