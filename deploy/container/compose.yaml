# Put in your broker and your adapter, and then, in this folder:
#   echo "TOKEN=$(openssl rand -hex 16)" >.env && docker compose up --detach
# The page is on port 8484 and asks for that token.
services:
  display2mqtt:
    image: display2mqtt
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    # The agent's id, and so a level of every topic. Without it, each new container would be another agent.
    hostname: lobby
    environment:
      TZ: Etc/UTC
      DISPLAY2MQTT_MQTT__URL: mqtt://host.docker.internal
      # DISPLAY2MQTT_MQTT__USERNAME: signs
      # DISPLAY2MQTT_MQTT__PASSWORD: ${MQTT_PASSWORD}
      DISPLAY2MQTT_WEB__LISTEN: 0.0.0.0:8484
      DISPLAY2MQTT_WEB__TOKEN: ${TOKEN:?put a TOKEN for the page in .env}
      DISPLAY2MQTT_WEB__ADMIN: "true"
    extra_hosts:
      - host.docker.internal:host-gateway
    devices:
      - /dev/ttyUSB0:/dev/ttyUSB0
    # The group that owns the adapter on the host: stat -c %g /dev/ttyUSB0
    group_add:
      - "20"
    ports:
      - "8484:8484"
    volumes:
      - state:/var/lib/display2mqtt
      # - ./config.toml:/etc/display2mqtt/config.toml:ro
    restart: unless-stopped
    read_only: true
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

volumes:
  state:
