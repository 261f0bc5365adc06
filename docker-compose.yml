# `docker compose up` surveys YouTube until 1,000 VR180 videos are measured. See docs/how-to/compose.md.
name: stereoqc

x-stereoqc: &stereoqc
  build:
    context: .
    args:
      YTDLP_VERSION: ${YTDLP_VERSION:-}
  init: true
  env_file:
    - path: .env
      required: false
  environment:
    STEREOQC_HOME: /data
    STEREOQC_DATABASE_URL: postgresql://stereoqc:${POSTGRES_PASSWORD:-stereoqc}@postgres:5432/stereoqc
    STEREOQC_BROKER_URL: redis://:${REDIS_PASSWORD:-stereoqc}@redis:6379/0
  volumes:
    - downloads:/data
  logging: &logging
    driver: local # it rotates its files, which the default driver does not

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  postgres:
    condition: service_healthy
  redis:
    condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 25s
  retries: 3
  start_period: 60s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: stereoqc
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-stereoqc}
      POSTGRES_DB: stereoqc
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C --locale-provider=builtin --builtin-locale=C.UTF-8
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-15432}:5432
    volumes:
      - database:/var/lib/postgresql # version 18 refuses the older .../data
    shm_size: 256mb
    stop_grace_period: 60s
    logging: *logging
    healthcheck:
      # Over TCP, because the server that sets up a new database listens on a socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=stereoqc, --dbname=stereoqc]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    # It keeps nothing on disk: every message can be made again from the database.
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:-stereoqc}
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:-stereoqc}
    ports:
      - 127.0.0.1:${REDIS_PORT:-16379}:6379
    tmpfs:
      - /data
    logging: *logging
    healthcheck:
      # redis-cli exits with 0 even when the answer is an error.
      test: [CMD-SHELL, redis-cli ping | grep -qx PONG]
      interval: 5s
      timeout: 5s
      retries: 5

  migrate:
    <<: *stereoqc
    command: [db, upgrade]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  scheduler:
    <<: *stereoqc
    command:
      - scheduler
      - ${CRAWL_SOURCE:-youtube}
      - --limit
      - ${CRAWL_LIMIT:-1000}
      - --pages
      - ${CRAWL_PAGES:-10}
    restart: unless-stopped
    depends_on: *after-migration
    healthcheck:
      <<: *health
      test: [CMD, stereoqc, health, scheduler]

  worker:
    <<: *stereoqc
    command: [worker, --concurrency, "${WORKER_CONCURRENCY:-2}"]
    restart: unless-stopped
    depends_on: *after-migration
    stop_grace_period: 30s # time to hand its jobs back
    healthcheck:
      <<: *health
      test: [CMD, stereoqc, health, worker]

volumes:
  database:
  downloads:
