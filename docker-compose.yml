# Put two secrets in .env, then: docker compose up --build
#   printf 'POSTGRES_PASSWORD=%s\nSTOREBID_OPERATOR_KEY=%s\n' \
#     "$(openssl rand -hex 24)" "$(openssl rand -hex 24)" > .env
name: storebid

services:
  storebid:
    build:
      context: .
      dockerfile: docker/Dockerfile
    environment:
      STOREBID_DATABASE_URL: postgresql://storebid@postgres/storebid
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
      STOREBID_OPERATOR_KEY: ${STOREBID_OPERATOR_KEY:?Set STOREBID_OPERATOR_KEY in .env}
    env_file: .env
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      postgres:
        condition: service_healthy
    # Long enough for a run that is under way to reach its default deadline.
    stop_grace_period: 255s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: storebid
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "storebid"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  # Studies on workers of their own. Add STOREBID_DASK_SCHEDULER=tcp://dask-scheduler:8786 to .env,
  # then: docker compose --profile dask up --build --scale dask-worker=4
  # Whoever reaches a Dask scheduler can run code on it, so it publishes no port.
  dask-scheduler: &dask
    profiles: [dask]
    build:
      context: .
      dockerfile: docker/Dockerfile
    entrypoint: [dask]
    command: [scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      disable: true
    restart: unless-stopped

  dask-worker:
    <<: *dask
    command:
      - worker
      - tcp://dask-scheduler:8786
      - --nthreads=1
      # All of the container's memory. By default, one thread gets only RAM divided by cores.
      - --memory-limit=1.0
      - --no-dashboard
      - --preload=app.studies.worker_setup
    # Between containers it is this, and not niceness, that puts real-time runs first.
    cpu_shares: 64
    depends_on: [dask-scheduler]

volumes:
  postgres:
