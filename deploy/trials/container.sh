#!/bin/bash
# Builds the container image and the add-on with Podman, around the amd64 tarball's binary, and runs both on this
# machine's loopback, with a pty for an adapter. It needs root, and DISPLAY2MQTT_TEST_PYTHON as the tests do.
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"

python=${DISPLAY2MQTT_TEST_PYTHON:-python3}
broker=$(free_port) page=$(free_port) supervisor=$(free_port)
# Podman takes no long path here.
run_root=$(mktemp -d)
podman=(podman --root "$work/storage" --runroot "$run_root" --storage-driver vfs --cgroup-manager cgroupfs --events-backend none)
build=("${podman[@]}" build --format docker --pull-never)

remove_container() {
    "${podman[@]}" rm --force --ignore --time 0 agent >/dev/null
}
trap 'remove_container; stop_jobs; rm -rf "$run_root"' EXIT

# start OPTION... IMAGE [ARGUMENT...]
start() {
    "${podman[@]}" run --detach --name agent --network host --cgroups disabled --log-driver k8s-file \
        --volume "$(realpath "$work/tty"):/dev/ttyUSB0" "$@"
}

# With the limits of compose.yaml.
start_image() {
    start --read-only --cap-drop ALL --security-opt no-new-privileges --hostname lobby --volume state:/var/lib/display2mqtt \
        --env "DISPLAY2MQTT_MQTT__URL=mqtt://localhost:$broker" --env DISPLAY2MQTT_PORTS__BUS__ENDPOINT=/dev/ttyUSB0 \
        --env DISPLAY2MQTT_DEVICES__SIGN__TYPE=fontcard --env DISPLAY2MQTT_DEVICES__SIGN__PORT=bus --env TZ=Asia/Shanghai \
        display2mqtt
}

inspect() {
    "${podman[@]}" inspect --format "$1" agent
}

not() {
    ! "$@"
}

start_broker "$broker"
mkfifo "$work/card.in" "$work/supervisor.in"
exec {card}<>"$work/card.in" {services}<>"$work/supervisor.in"
"$(unpack_tarball amd64)" simulate fontcard --at "$work/tty" <"$work/card.in" >"$work/card.log" &
await "the simulated card listens" grep endpoint "$work/card.log"
chgrp 20 "$work/tty" && chmod 660 "$work/tty"

# The Dockerfile's first stage needs a registry, so what it would leave is made here.
deploy/container/make-root.sh amd64 "$work/stage/image"
mkdir "$work/stage/empty"
expect "the image builds" "${build[@]}" --build-context "build=$work/stage" --file deploy/container/Dockerfile \
    --tag display2mqtt "$work/stage"
"${podman[@]}" images --format 'It has {{.Size}}.' display2mqtt
expect "it starts" start_image
expect "as a user who is not root" grep -P '^Uid:\t8484\t' "/proc/$(inspect '{{.State.Pid}}')/status"
await "and becomes healthy" "${podman[@]}" healthcheck run agent
await "the sign is online" broker_has "$broker" display2mqtt/lobby/health '"ok":true'
expect "it takes a page" result_is "$broker" sign set_page '{"page": "clock", "template": "{{ now.hour }} h"}' confirmed
await "whose time is that of TZ" shows "$work/card.log" "\"$(TZ=Asia/Shanghai date +%-H) h\""
expect "and deletes it" result_is "$broker" sign delete_page clock confirmed
expect "the sign confirms a text" result_is "$broker" sign text 'Gate 7' confirmed

remove_container
volume=$("${podman[@]}" volume inspect --format '{{.Mountpoint}}' state)
expect "the container is killed before the state file has that text" not grep -s 'Gate 7' "$volume/state.json"
printf 'off 0\non 0\n' >&"$card"
await "the sign loses it in a power cut" not shows "$work/card.log" 'Gate 7'
expect "a new container starts" start_image
await "and puts the text back from the journal" shows "$work/card.log" 'Gate 7'
kill -STOP "$(inspect '{{.State.Pid}}')"
await "a stuck agent becomes unhealthy" not "${podman[@]}" healthcheck run agent
kill -CONT "$(inspect '{{.State.Pid}}')"
await "and healthy when it moves again" "${podman[@]}" healthcheck run agent
"${podman[@]}" stop agent >/dev/null
expect "it stops with status 0" test "$(inspect '{{.State.ExitCode}}')" = 0
remove_container

expect "the add-on builds as the Supervisor would build it" "${build[@]}" --build-arg BUILD_ARCH=amd64 \
    --build-arg BUILD_VERSION=trial --tag addon "$(deploy/build-addon.sh amd64)/display2mqtt"
"$python" -B tests/python/addon/supervisor.py "$supervisor" "$page" <"$work/supervisor.in" 2>"$work/supervisor.log" &
echo "{\"host\": \"localhost\", \"port\": $broker}" >&"$services"
mkdir "$work/data" "$work/config"
echo '{"agent_id": "home"}' >"$work/data/options.json"
# The arguments replace the image's, which name the real Supervisor.
expect "it starts" start --volume "$work/data:/data" --volume "$work/config:/config" --tmpfs /tmp \
    --env SUPERVISOR_TOKEN=supervisor-token addon \
    --supervisor "127.0.0.1:$supervisor" --ingress-from 127.0.0.2 --listen "127.0.0.1:$page"
await "and connects to the mock Supervisor's broker" broker_has "$broker" display2mqtt/home/availability online
await "and is healthy" "${podman[@]}" healthcheck run agent
expect "a browser adds the sign through ingress" "$python" -B tests/python/addon/first_sign.py \
    "http://127.0.0.1:$supervisor/app/local_display2mqtt" /dev/ttyUSB0 Welcome
expect "and the sign shows its text" shows "$work/card.log" Welcome
