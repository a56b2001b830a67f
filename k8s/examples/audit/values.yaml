# A second release, on the control plane only, for an API server with --audit-log-path=/var/log/kubernetes/audit/audit.log.
# helm install audit k8s/chart --namespace tailrace --values k8s/examples/audit/values.yaml
daemonset:
  nodeSelector:
    node-role.kubernetes.io/control-plane: ""
  clusterRoleRules: []
  logHostPaths: [/var/log/kubernetes/audit]
  filebeatConfig:
    filebeat.yml: |
      name: ${NODE_NAME}

      filebeat.inputs:
        - type: filestream
          id: kubernetes-audit
          # The API server renames a full log to audit-TIME.log.
          paths: [/var/log/kubernetes/audit/audit*.log]
          parsers:
            - ndjson: { target: kubernetes.audit, add_error_key: true }
          processors:
            # Each request is logged again when it completes.
            - drop_event.when.equals.kubernetes.audit.stage: RequestReceived
            - timestamp:
                field: kubernetes.audit.stageTimestamp
                layouts: ["2006-01-02T15:04:05.999999Z07:00"]
                ignore_missing: true
            # Whole objects can hold secrets, and their keys would swamp the index's mapping.
            - drop_fields:
                fields: [kubernetes.audit.requestObject, kubernetes.audit.responseObject]
                ignore_missing: true

      output.elasticsearch:
        hosts: ${ELASTICSEARCH_HOSTS:elasticsearch-master:9200}
        username: ${ELASTICSEARCH_USERNAME:}
        password: ${ELASTICSEARCH_PASSWORD:}
        index: kubernetes-audit

      setup.template.name: kubernetes-audit
      setup.template.pattern: kubernetes-audit
