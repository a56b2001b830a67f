apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tailrace
resources: [manifests.yaml]
configMapGenerator:
  - name: tailrace-cluster
    files: [filebeat.yml]
