# Three workers, one broker and one store, to try a cluster on one host. See docs/cluster.md.
# Set the three variables, then:  docker compose -f docker/compose.cluster.yaml up --build
x-sluice: &sluice
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  init: true
  cap_drop:
    - ALL
  stop_grace_period: 15s
  restart: unless-stopped
  depends_on:
    kafka:
      condition: service_healthy

services:
  publisher:
    <<: *sluice
    command:
      - publish
      - --changesets=${SLUICE_CHANGESETS:?Give the URL of a feed}
      - --kafka=kafka:9092
      - --topic=main
      - --follow
    volumes:
      - /tmp
    healthcheck:
      disable: true

  worker:
    <<: *sluice
    deploy:
      replicas: 3
    environment:
      SLUICE_ADMIN_TOKEN: ${SLUICE_ADMIN_TOKEN:?Choose a token for the API}
      FUSEKI_PASSWORD: ${FUSEKI_PASSWORD:?Choose a password for the store}
    volumes:
      - ./sluice.cluster.yaml:/config/sluice.yaml:ro
      - ../interests:/interests:ro
      # The checkpoints are shared. Each worker's own state is in its /tmp, and may be lost.
      - checkpoints:/data
      - /tmp
    ports:
      - 127.0.0.1:8420-8429:8420

  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --list
      interval: 10s
      start_period: 60s
    restart: unless-stopped

  fuseki:
    image: stain/jena-fuseki:5.1.0
    environment:
      ADMIN_PASSWORD: ${FUSEKI_PASSWORD}
      FUSEKI_DATASET_1: ds
      TDB: '2'
    volumes:
      - fuseki:/fuseki
    ports:
      - 127.0.0.1:3030:3030
    restart: unless-stopped

volumes:
  checkpoints:
  kafka:
  fuseki:
