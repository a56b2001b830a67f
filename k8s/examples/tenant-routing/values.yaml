# Sends each pod's lines to the index that its annotation log-index names, and drops those of pods with log-drop: "true".
# helm install tailrace k8s/chart --namespace tailrace --values k8s/examples/tenant-routing/values.yaml
daemonset:
  filebeatConfig:
    filebeat.yml: |
      filebeat.inputs:
        - type: container
          paths: [/var/log/containers/*.log]
          processors:
            - add_kubernetes_metadata:
                node: ${NODE_NAME}
                use_kubeadm: false
                include_annotations: [log-index, log-drop]
            - drop_event.when.equals.kubernetes.annotations.log-drop: "true"

      output.elasticsearch:
        hosts: ${ELASTICSEARCH_HOSTS:elasticsearch-master:9200}
        username: ${ELASTICSEARCH_USERNAME:}
        password: ${ELASTICSEARCH_PASSWORD:}
        indices:
          # The API server did not name the pod in time. Its lines are some tenant's, so they stay out of the shared index.
          - index: unrouted-%{+yyyy.MM.dd}
            when.contains.tags: kubernetes_metadata_missing
          # The prefix keeps an annotation from naming any other index of the cluster.
          - index: tenant-%{[kubernetes.annotations.log-index]}-%{+yyyy.MM.dd}
        index: shared-%{+yyyy.MM.dd}

      setup.ilm.enabled: false
      setup.template.enabled: false
