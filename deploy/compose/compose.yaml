# A simulated mill under compensation, with its monitoring: docker compose -f deploy/compose/compose.yaml up --build
# Nothing here has a login, so every port is published on loopback only.
name: thermcomp

x-thermcomp: &thermcomp
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true

services:
  simulator:
    <<: *thermcomp
    # In real time: a daemon takes a faster clock only over loopback. It first fits the mill's model.
    command: [simulate, --host, 0.0.0.0, --port, "5020", --forever, --site, simulator.toml]
    volumes:
      - model:/site
    healthcheck:
      test: [CMD, test, -f, simulated-model.json]
      interval: 2s
      retries: 150

  daemon:
    <<: *thermcomp
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args: { INSTALL: daemon-only }
    restart: unless-stopped
    depends_on:
      simulator: { condition: service_healthy }
      mosquitto: { condition: service_started }
    volumes:
      - ./site.toml:/site/site.toml:ro
      - model:/model:ro
    ports: ["127.0.0.1:9464:9464"]

  mosquitto:
    image: eclipse-mosquitto:2.0.18
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shop.json
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/thermcomp.yml:ro
      - ../grafana/provider.yml:/etc/grafana/provisioning/dashboards/thermcomp.yml:ro
      - ../grafana/shop.json:/etc/grafana/dashboards/shop.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  model:
