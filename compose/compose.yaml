# app -> files -> Tailrace -> Kafka -> Logstash -> Elasticsearch -> Kibana, with Tailrace's own traces in Jaeger.
# For trying things out: nothing has a password, so ports are published on 127.0.0.1 only. See docs/compose.md.
name: tailrace

services:
  app:
    image: busybox:1.37
    init: true
    command: [sh, /app.sh, /data/logs/shop/checkout/checkout-0]
    volumes:
      - ./app.sh:/app.sh:ro
      - logs:/data/logs

  tailrace:
    build: ..
    image: tailrace:0.1.0
    # The config is the checkout's, so its owner and mode are whatever yours are.
    command: [-e, --strict.perms=false]
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
    healthcheck:
      test: [CMD, tailrace, probe, live, --strict.perms=false]
      timeout: 5s
    ports: ["127.0.0.1:5066:5066"]
    volumes:
      - ./filebeat.yml:/usr/share/filebeat/filebeat.yml:ro
      - positions:/usr/share/filebeat/data
      - logs:/data/logs:ro

  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_HEAP_OPTS: -Xms256m -Xmx256m
    volumes:
      - kafka:/var/lib/kafka/data

  logstash:
    image: logstash:8.17.0
    environment:
      LS_JAVA_OPTS: -Xms384m -Xmx384m
      XPACK_MONITORING_ENABLED: "false"
    volumes:
      - ./logstash.conf:/usr/share/logstash/pipeline/logstash.conf:ro
    depends_on:
      kafka: { condition: service_started }
      # An index that is made before its template keeps the wrong mappings for the day.
      setup: { condition: service_completed_successfully }

  elasticsearch:
    image: elasticsearch:8.17.0
    environment:
      discovery.type: single-node
      xpack.security.enabled: "false"
      ES_JAVA_OPTS: -Xms512m -Xmx512m
    ports: ["127.0.0.1:9200:9200"]
    volumes:
      - elasticsearch:/usr/share/elasticsearch/data

  kibana:
    image: kibana:8.17.0
    environment:
      ELASTICSEARCH_HOSTS: http://elasticsearch:9200
      TELEMETRY_OPTIN: "false"
    ports: ["127.0.0.1:5601:5601"]
    depends_on: [elasticsearch]

  setup:
    image: curlimages/curl:8.11.1
    entrypoint: [sh, /setup/load.sh, "http://elasticsearch:9200", "http://kibana:5601"]
    volumes:
      - ./setup:/setup:ro
    depends_on: [elasticsearch, kibana]

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686"]

volumes:
  logs:
  positions:
  kafka:
  elasticsearch:
