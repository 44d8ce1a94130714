# yaml-language-server: $schema=../docs/sluice.schema.json
state: /data/state
listen: 0.0.0.0:8420
adminToken: ${SLUICE_ADMIN_TOKEN}

sources:
  main:
    changesets: ${SLUICE_CHANGESETS}

targets:
  virtuoso:
    update: http://virtuoso:8890/sparql-auth
    user: dba
    password: ${VIRTUOSO_PASSWORD}

subscriptions:
  football:
    source: main
    interest: ../interests/football.rq
    target: virtuoso
    graph: https://example.org/football
