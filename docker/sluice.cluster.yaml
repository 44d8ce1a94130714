# yaml-language-server: $schema=../docs/sluice.schema.json
state: /tmp/state
listen: 0.0.0.0:8420
adminToken: ${SLUICE_ADMIN_TOKEN}

cluster:
  kafka: kafka://kafka:9092/sluice
  checkpoints: /data

sources:
  main:
    changesets: kafka://kafka:9092/main

targets:
  fuseki:
    update: http://fuseki:3030/ds/update
    user: admin
    password: ${FUSEKI_PASSWORD}

subscriptions:
  football:
    source: main
    interest: ../interests/football.rq
    target: fuseki
    graph: https://example.org/football
