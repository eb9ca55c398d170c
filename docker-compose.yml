# duetime with Apache Kafka and PostgreSQL on one host. See docs/deployment.md.
name: duetime

x-settings: &settings
  DUETIME_KAFKA: kafka:19092
  DUETIME_POSTGRES: postgresql://duetime@postgres/duetime
  # libpq reads this itself, so the password needs no escaping for a URL.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  DUETIME_LOG_FORMAT: json
  # Every interface of the container. Only `ports` below reach the host.
  DUETIME_HOST: 0.0.0.0

x-role: &role
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    kafka: {condition: service_healthy}
    postgres: {condition: service_healthy}

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 90s

x-worker: &worker
  <<: *role
  environment:
    <<: *settings
    DUETIME_METRICS_PORT: "9100"
  healthcheck:
    <<: *checks
    test:
      - CMD
      - python
      - -c
      - import urllib.request as r; r.urlopen('http://127.0.0.1:9100/ready')

services:
  kafka:
    image: apache/kafka:3.9.1
    restart: unless-stopped
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: ROLES
      KAFKA_LISTENERS: ROLES://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: ROLES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: ROLES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      # One broker, so Kafka's own topics cannot have their usual three replicas.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # A topic made by an early sender would have one partition.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      <<: *checks
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]

  postgres:
    image: postgres:16
    restart: unless-stopped
    shm_size: 256mb
    ports:
      - 127.0.0.1:5432:5432
    environment:
      POSTGRES_USER: duetime
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *checks
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, duetime]

  ingest:
    <<: *worker
    command: [run, ingest]

  forecast:
    <<: *worker
    command: [run, forecast]

  router:
    <<: *worker
    command: [run, router]

  web:
    <<: *role
    command: [run, web]
    ports:
      - 127.0.0.1:8000:8000
    environment:
      <<: *settings
      DUETIME_TOKEN: ${DUETIME_TOKEN:?set DUETIME_TOKEN in .env}
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')

volumes:
  kafka:
  postgres:
