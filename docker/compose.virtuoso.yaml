# Set the three variables, then:  docker compose -f docker/compose.virtuoso.yaml up --build
services:
  sluice:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      SLUICE_ADMIN_TOKEN: ${SLUICE_ADMIN_TOKEN:?Choose a token for the API}
      SLUICE_CHANGESETS: ${SLUICE_CHANGESETS:?Give the URL of a feed}
      VIRTUOSO_PASSWORD: ${VIRTUOSO_PASSWORD:?Choose a password for the store}
    volumes:
      - ./sluice.virtuoso.yaml:/config/sluice.yaml:ro
      - ../interests:/interests:ro
      - sluice:/data
      - /tmp
    ports:
      - 127.0.0.1:8420:8420
    # Sluice waits for its target by itself.
    depends_on:
      - virtuoso
    read_only: true
    init: true
    cap_drop:
      - ALL
    stop_grace_period: 15s
    restart: unless-stopped

  virtuoso:
    image: openlink/virtuoso-opensource-7:7.2.16
    environment:
      DBA_PASSWORD: ${VIRTUOSO_PASSWORD}
    volumes:
      - virtuoso:/database
    ports:
      - 127.0.0.1:8890:8890
    restart: unless-stopped

volumes:
  sluice:
  virtuoso:
