# The Supervisor builds this on the user's machine, from the archives that deploy/build-addon.sh puts beside it.
FROM scratch
ARG BUILD_ARCH
ARG BUILD_VERSION
LABEL io.hass.type="app" io.hass.arch="$BUILD_ARCH" io.hass.version="$BUILD_VERSION"
ADD root-$BUILD_ARCH.tar.gz /
ENV DISPLAY2MQTT_HEALTH_FILE=/tmp/health
HEALTHCHECK --interval=10s --start-period=60s CMD ["/usr/bin/display2mqtt", "health"]
ENTRYPOINT ["/usr/bin/display2mqtt", "addon", "--data", "/data", "--config", "/config/config.toml"]
# Home Assistant fixes both addresses of the Supervisor. The port is ingress_port in config.yaml.
CMD ["--supervisor", "supervisor:80", "--ingress-from", "172.30.32.2", "--listen", "0.0.0.0:8099"]
