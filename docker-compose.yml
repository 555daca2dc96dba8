# The example region on one machine, to try out. Its secrets are public. See docs/compose.md.

x-environment: &environment
  MAYDAY_REGION: /region
  MAYDAY_ADMIN: 0.0.0.0:8080
  MAYDAY_TOKEN_KEY: 0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  MAYDAY_DATABASE_URL: postgres://postgres:harbour@postgres/postgres
  MAYDAY_LRF: lrf:7063
  MAYDAY_PCSCF: pcscf:5060
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTLP_ENDPOINT:-}
  OTEL_METRICS_EXPORTER: none   # Prometheus scrapes them

x-mayday: &mayday
  image: ${MAYDAY_IMAGE:-mayday}
  read_only: true
  cap_drop: [ALL]
  environment: *environment
  volumes: ["./compose/region:/region:ro", "./examples:/examples:ro"]

x-service: &service
  <<: *mayday
  restart: unless-stopped
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, bash, -c, 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf "GET /readyz HTTP/1.0\r\n\r\n" >&3 && grep -qx ready <&3']
    interval: 2s
    start_period: 30s

services:
  pcscf:
    <<: *service
    build:
      context: .
      args: [BUILD_IMAGE, BASE_IMAGE, PROFILE]
    command: pcscf --sip 0.0.0.0:5060 --advertise 172.30.112.10 --ecscf ecscf:7062 --redis-url redis://redis
    networks: {default: {ipv4_address: 172.30.112.10}}
    ports: ["127.0.0.1:${SIP_PORT-5060}:5060/udp", "127.0.0.1:${SIP_PORT-5060}:5060/tcp"]
    depends_on: [ecscf, redis, lab]

  ecscf:
    <<: *service
    command: ecscf --grpc 0.0.0.0:7062 --gateway psap-gateway:7064
    depends_on: [lrf, psap-gateway]

  lrf:
    <<: *service
    command: lrf --grpc 0.0.0.0:7063 --http 0.0.0.0:8081 --http-url http://lrf:8081 --console-token harbour-harbour-harbour
    ports: ["127.0.0.1:${CONSOLE_PORT-8080}:8080"]
    depends_on: {import: {condition: service_completed_successfully}}

  psap-gateway:
    <<: *service
    command: psap-gateway --grpc 0.0.0.0:7064 --sip 0.0.0.0:5064 --advertise 172.30.112.11
    networks: {default: {ipv4_address: 172.30.112.11}}

  probe:
    <<: *service
    command: probe /examples/places.yaml
    depends_on: {pcscf: {condition: service_healthy}, lrf: {condition: service_healthy}}

  # The home network and the PSAPs.
  lab:
    <<: *mayday
    command: lab --home-sip 172.30.112.20:5070 --psap-sip 172.30.112.20:5090
    networks: {default: {ipv4_address: 172.30.112.20}}

  import:
    <<: *mayday
    command: import /examples/harbour
    depends_on: {postgres: {condition: service_healthy}}

  # For `docker compose run`. Its calls reach only the lab.
  phone:
    <<: *mayday
    entrypoint: [mayday, call, --live]
    profiles: [phone]

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15}
    environment: {POSTGRES_PASSWORD: harbour}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 1s
      start_period: 60s

  redis:
    image: ${REDIS_IMAGE:-redis:7}

  collector:
    image: otel/opentelemetry-collector:0.130.0
    volumes: ["./compose/collector.yaml:/etc/otelcol/config.yaml:ro"]
    profiles: [monitoring]

  jaeger:
    image: jaegertracing/all-in-one:1.71.0
    ports: ["127.0.0.1:16686:16686"]
    profiles: [monitoring]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./charts/mayday/monitoring/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ["127.0.0.1:9090:9090"]
    profiles: [monitoring]

  grafana:
    image: grafana/grafana:12.1.0
    environment: {GF_AUTH_ANONYMOUS_ENABLED: "true", GF_AUTH_ANONYMOUS_ORG_ROLE: Editor}
    volumes:
      - ./compose/grafana-datasources.yaml:/etc/grafana/provisioning/datasources/mayday.yaml:ro
      - ./compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/mayday.yaml:ro
      - ./charts/mayday/monitoring/dashboard.json:/etc/grafana/dashboards/mayday.json:ro
    ports: ["127.0.0.1:3000:3000"]
    profiles: [monitoring]

# SIP puts addresses in its messages, so those that speak it have fixed ones.
networks:
  default:
    ipam:
      config: [{subnet: 172.30.112.0/24, ip_range: 172.30.112.128/25}]

volumes:
  postgres:
