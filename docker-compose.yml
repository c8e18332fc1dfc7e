# export TAPEWATCH_CLICKHOUSE_PASSWORD=... TAPEWATCH_CONSOLE_PASSWORD=...
# docker compose up --build --scale worker=3

x-tapewatch: &tapewatch
  build:
    context: .
    dockerfile: infra/Dockerfile
  restart: unless-stopped
  init: true

x-settings: &settings
  TAPEWATCH_KAFKA: kafka:19092
  TAPEWATCH_CLICKHOUSE: http://clickhouse:8123/tapewatch
  TAPEWATCH_CLICKHOUSE_USER: tapewatch
  TAPEWATCH_CLICKHOUSE_PASSWORD: ${TAPEWATCH_CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}
  TAPEWATCH_PARTITIONS: "12"
  TAPEWATCH_LOG_FORMAT: json

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 12

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      <<: *checks
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]

  clickhouse:
    image: clickhouse/clickhouse-server:26.3
    restart: unless-stopped
    ports:
      - "127.0.0.1:8123:8123"
    environment:
      CLICKHOUSE_DB: tapewatch
      CLICKHOUSE_USER: tapewatch
      CLICKHOUSE_PASSWORD: ${TAPEWATCH_CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}
    volumes:
      - clickhouse:/var/lib/clickhouse
    ulimits:
      nofile: 262144
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8123/ping"]

  # Workers keep their state in Kafka and need no volume. They do not wait for ClickHouse.
  worker:
    <<: *tapewatch
    command: [worker, --metrics-host, 0.0.0.0, --metrics-port, "9480"]
    environment: *settings
    stop_grace_period: 60s
    depends_on:
      kafka:
        condition: service_healthy
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9480/readyz')"]

  # Repairs the alerts once a gap's late events are stored. One is enough.
  rejudge:
    <<: *tapewatch
    command: [rejudge, --watch]
    environment: *settings
    depends_on:
      kafka:
        condition: service_healthy

  console:
    <<: *tapewatch
    command: [console, --host, 0.0.0.0]
    ports:
      - "127.0.0.1:8480:8480"
    environment:
      <<: *settings
      TAPEWATCH_CONSOLE_PASSWORD: ${TAPEWATCH_CONSOLE_PASSWORD:?choose a password for the console}
    depends_on:
      worker:  # it makes the tables
        condition: service_healthy
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8480/healthz')"]

volumes:
  kafka:
  clickhouse:
