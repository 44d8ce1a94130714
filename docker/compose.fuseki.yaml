# Set the three variables, then:  docker compose -f docker/compose.fuseki.yaml up --build
services:
  sluice:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      SLUICE_ADMIN_TOKEN: ${SLUICE_ADMIN_TOKEN:?Choose a token for the API}
      SLUICE_CHANGESETS: ${SLUICE_CHANGESETS:?Give the URL of a feed}
      FUSEKI_PASSWORD: ${FUSEKI_PASSWORD:?Choose a password for the store}
    volumes:
      - ./sluice.fuseki.yaml:/config/sluice.yaml:ro
      - ../interests:/interests:ro
      - sluice:/data
      - /tmp
    ports:
      - 127.0.0.1:8420:8420
    # Sluice waits for its target by itself.
    depends_on:
      - fuseki
    read_only: true
    init: true
    cap_drop:
      - ALL
    stop_grace_period: 15s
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
  sluice:
  fuseki:
