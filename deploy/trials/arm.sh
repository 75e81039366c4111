#!/bin/bash
# Runs an ARM package's binary under qemu-user with the five simulated devices. It connects to a site broker, and the
# commands come from a central one, over the example bridge with TLS and a password.
#
#   deploy/trials/arm.sh [arm64|armhf]
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"

arch=${1:-arm64}
declare -A EMULATOR=([arm64]='qemu-aarch64-static -L /usr/aarch64-linux-gnu'
    [armhf]='qemu-arm-static -L /usr/arm-linux-gnueabihf')
site=$(free_port) central=$(free_port) central_tls=$(free_port) site_tls=$(free_port)

start_central() {
    mosquitto -c "$work/central.conf" 2>>"$work/central.log" &
    central_pid=$!
}

mkdir "$work/certs"
certificate=$work/certs/broker.pem
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout "$work/key.pem" \
    -addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE -out "$certificate" 2>/dev/null
openssl rehash "$work/certs"
mosquitto_passwd -c -b "$work/passwords" site-north change-me

# broker_config PLAIN_PORT TLS_PORT
broker_config() {
    printf 'user %s\nallow_anonymous true\npassword_file %s\n' "$(id -un)" "$work/passwords"
    printf 'listener %s 127.0.0.1\nlistener %s 127.0.0.1\n' "$1" "$2"
    printf 'certfile %s\nkeyfile %s\n' "$certificate" "$work/key.pem"
}
broker_config "$central" "$central_tls" >"$work/central.conf"
broker_config "$site" "$site_tls" >"$work/site.conf"
sed "s/central.example.org:8883/localhost:$central_tls/; s|/etc/ssl/certs|$work/certs|" \
    deploy/mosquitto/bridge.conf >>"$work/site.conf"
start_central
mosquitto -c "$work/site.conf" 2>"$work/site.log" &

cat >"$work/config.toml" <<END
agent = { id = "lobby", state_dir = "state", runtime_dir = "run" }
mqtt = { url = "mqtts://localhost:$site_tls", ca_file = "$certificate" }
END
simulator=$(native_binary)
for type in fontcard a6000 ql62 eq2013 qdm12864; do
    # No pty, since qemu-user 7.2 lacks the TCGETS2 call by which a port gets its rate.
    endpoint=tcp://127.0.0.1:$(free_port)
    "$simulator" simulate "$type" --at "$endpoint" </dev/null >"$work/$type.log" &
    cat >>"$work/config.toml" <<END
ports.$type = { endpoint = "$endpoint", baud = 9600, timeout_ms = 3000 }
devices.$type = { type = "$type", port = "$type", groups = ["hall"] }
END
done
${EMULATOR[$arch]} "$(unpack "$arch")" run --config "$work/config.toml" 2>"$work/agent.log" &
agent_pid=$!

await "the bridge is up" broker_has "$central" sites/north/bridge 1
await "the $arch agent's health reaches the central broker" broker_has "$central" display2mqtt/lobby/health '"ok":true'
expect "the font card confirms a text" result_is "$central" fontcard text 'Gate 7' confirmed
expect "the A6000 confirms a brightness" result_is "$central" a6000 brightness 40 confirmed
expect "a bad value is rejected" result_is "$central" a6000 brightness 140 rejected
mosquitto_pub -p "$central" -q 1 -t display2mqtt/group/hall/cmd/text -m '欢迎'
for type in fontcard ql62 eq2013 qdm12864; do
    await "a group's text reaches the $type" shows "$work/$type.log" '欢迎'
done

kill "$central_pid"
wait "$central_pid"
mosquitto_pub -p "$site" -q 1 -t display2mqtt/lobby/fontcard/cmd/text -m 'Local'
await "the site works without the central broker" shows "$work/fontcard.log" Local
start_central
await "which catches up when it is back" broker_has "$central" display2mqtt/lobby/fontcard/state/display Local
kill "$agent_pid"
expect "the agent stops with status 0" wait "$agent_pid"
await "and is offline on the central broker" broker_has "$central" display2mqtt/lobby/availability offline
