# export ANNUITAS_API_KEYS=… REDIS_PASSWORD=…, and then: docker compose up --build --scale worker=4
name: annuitas

x-annuitas: &annuitas
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

x-redis-url: &redis-url "redis://:${REDIS_PASSWORD:?Set it to a long run of letters and digits}@redis:6379/0"

services:
  api:
    <<: *annuitas
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      ANNUITAS_REDIS_URL: *redis-url
      ANNUITAS_API_KEYS: "${ANNUITAS_API_KEYS:?Set it to name:role:key, with commas between entries}"
    # Keys travel in the clear, so put a proxy with TLS in front of this.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - >-
          from http.client import HTTPConnection as C; c = C('127.0.0.1:8000');
          c.request('GET', '/healthz'); assert c.getresponse().status == 200
      interval: 15s
      timeout: 5s
      start_period: 180s

  worker:
    <<: *annuitas
    command: ["worker", "--workers", "1"]
    environment:
      ANNUITAS_REDIS_URL: *redis-url
      ANNUITAS_HEARTBEAT_FILE: /home/annuitas/heartbeat
    deploy:
      replicas: 2
    healthcheck:
      test: ["CMD-SHELL", "find /home/annuitas/heartbeat -mmin -1 | grep -q ."]
      interval: 15s
      timeout: 5s
      start_period: 180s

  redis:
    image: valkey/valkey:9
    restart: unless-stopped
    command:
      - valkey-server
      - --port
      - "6379"
      - --bind
      - 0.0.0.0
      - --requirepass
      - "${REDIS_PASSWORD:?}"
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - "${REDIS_MAX_MEMORY:-4gb}"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?}"
    volumes: ["redis-data:/data"]
    healthcheck:
      test: ["CMD-SHELL", "valkey-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 60s

volumes:
  redis-data:
