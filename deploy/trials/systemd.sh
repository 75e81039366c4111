#!/bin/bash
# Installs the amd64 package in a virtual machine, and puts the service through its life.
# shellcheck source=deploy/trials/vm.sh
. "$(dirname "$0")/vm.sh"

examples=/usr/share/doc/display2mqtt/examples
conf_d=/etc/display2mqtt/conf.d

health_has() {
    vm mosquitto_sub -t display2mqtt/lobby/health -C 1 -W 20 | grep -E "$1"
}

is_other_process() {
    has ActiveState '^active$' && [ "$(property MainPID)" != "$1" ]
}

blank_card() {
    card off
    card on
    await "the card is blank after a power cut" card_shows '""'
}

# shellcheck disable=SC2119 # The adapter is plugged in later.
boot

echo '== Installation'
vm 'cat >first.deb' <"$(package amd64)"
expect "the package installs" vm dpkg -i first.deb
expect "the service runs and is enabled" vm 'systemctl is-active display2mqtt && systemctl is-enabled display2mqtt'
expect "at a raised priority" vm "ps -o ni= -p $(property MainPID) | grep -w -- -10"
exposure=$(vm systemd-analyze security display2mqtt | grep -oP 'Overall exposure.*: \K[0-9.]+')
expect "systemd-analyze security scores $exposure" test "${exposure/./}" -le 20

vm "cp $examples/70-display2mqtt.rules /etc/udev/rules.d/ && udevadm control --reload"
vm 'cat >/etc/display2mqtt/config.toml' <<'END'
[mqtt]
username = "signs"
password_file = "mqtt-password"

[ports.bus1]
endpoint = "/dev/display-entrance"
timeout_ms = 3000

[devices.entrance]
type = "fontcard"
port = "bus1"
END
vm 'install -d -m 700 /etc/credstore && (umask 077 && echo secret >/etc/credstore/mqtt-password)
    mosquitto_passwd -c -b /etc/mosquitto/passwords signs secret && chown mosquitto /etc/mosquitto/passwords
    printf "password_file /etc/mosquitto/passwords\nallow_anonymous true\n" >/etc/mosquitto/conf.d/users.conf
    systemctl stop mosquitto'
expect "check finds the credentials when told where" vm CREDENTIALS_DIRECTORY=/etc/credstore display2mqtt check
expect "the agent is ready without broker and adapter" vm systemctl restart display2mqtt
expect "its status line says so" has StatusText '^broker not connected, 0 of 1 ports open'
vm systemctl start mosquitto
await "it logs in with a password that only root can read" has StatusText '^broker connected'

echo '== A USB adapter'
plug
await "an adapter that is plugged in later opens, by the udev example's name" is_healthy
expect "udev sets its latency" vm grep -x 1 /sys/bus/usb-serial/devices/*/latency_timer
expect "udev keeps ModemManager off it" vm 'udevadm info /dev/display-entrance | grep ID_MM_DEVICE_IGNORE=1'
publish entrance/cmd/text 'Gate 7'
await "a command reaches the card" card_shows 'Gate 7'
unplug
await "unplugging closes the port" has StatusText '0 of 1 ports open'
expect "which is logged as a warning" vm 'journalctl --unit display2mqtt --priority warning --lines 3 | grep bus1'
blank_card
plug
await "replugging brings the text back" card_shows 'Gate 7'

echo '== Reload'
pid=$(property MainPID)
vm "printf '[devices.entrance]\ngroups = [\"hall\"]\n' >$conf_d/groups.toml"
expect "a reload succeeds" vm systemctl reload display2mqtt
shows_group_text() { vm mosquitto_pub -t display2mqtt/group/hall/cmd/text -m Welcome && card_shows Welcome; }
await "the device joins a group named in conf.d" shows_group_text
vm "echo 'nonsense = 1' >$conf_d/bad.toml"
expect "a reload of a bad file fails" vm '! systemctl reload display2mqtt'
await "health names the file" health_has '"config_error":"[^"]*bad.toml'
publish entrance/cmd/text 'Gate 8'
await "the former configuration still works" card_shows 'Gate 8'
expect "in the same process" has MainPID "^$pid$"
expect "a restart with the bad file fails" vm '! systemctl restart display2mqtt'
expect "with status 78" has ExecMainStatus '^78$'
expect "and isn't tried again" has SubState '^failed$'
vm "rm $conf_d/bad.toml && systemctl start display2mqtt"
await "the mended file starts" is_healthy

echo '== Watchdog'
pid=$(property MainPID)
vm "touch /run/display2mqtt/marker && kill -STOP $pid"
await "a frozen agent is replaced" is_other_process "$pid"
expect "by the watchdog" vm 'journalctl --unit display2mqtt | grep "Watchdog timeout"'
expect "the journal's folder outlives it" vm rm /run/display2mqtt/marker
await "the new agent is healthy" is_healthy

echo '== Raw Ethernet'
vm "ip link add sign type veth peer name card && ip link set sign up && ip link set card up
    printf '[ports.lan]\nendpoint = \"ether://sign/ff:ff:ff:ff:ff:ff\"\n' >$conf_d/lan.toml
    printf '[devices.lan]\ntype = \"fontcard\"\nport = \"lan\"\n' >>$conf_d/lan.toml
    systemctl restart display2mqtt"
await "the sandbox refuses the port" health_has '"lan":\{"state":"closed"'
vm "install -Dm644 -t /etc/systemd/system/display2mqtt.service.d $examples/raw-ethernet.conf
    systemctl daemon-reload && systemctl restart display2mqtt"
await "the drop-in lets it open" has StatusText '^broker connected, 2 of 2 ports open'
vm "rm -r $conf_d/lan.toml /etc/systemd/system/display2mqtt.service.d && systemctl daemon-reload"

echo '== Upgrade'
pid=$(property MainPID)
vm 'cat >next.deb' <"$(next_package)"
expect "a newer package installs" vm dpkg -i --force-confold next.deb
expect "the agent is restarted" is_other_process "$pid"
await "with its configuration" is_healthy

echo '== Reboot'
vm systemctl reboot || true
await "the machine goes down" test ! -e "$work/monitor"
blank_card
power_on -device "$adapter"
await "the text is back, though it was never retained" card_shows 'Gate 8'

echo '== Set-up on the page'
vm "rm $conf_d/* && echo trial-token-trial-token >/etc/credstore/web-token
    printf '[web]\nlisten = \"127.0.0.1:8484\"\ntoken_file = \"web-token\"\nadmin = true\n' >/etc/display2mqtt/config.toml
    systemctl restart display2mqtt"
expect "the page scans the adapter and adds its card, inside the sandbox" vm python3 - <<'END'
import json, urllib.request

def ask(path, body=None):
    headers = {"Authorization": "Bearer trial-token-trial-token"}
    request = urllib.request.Request(f"http://127.0.0.1:8484/api/admin{path}", body and json.dumps(body).encode(), headers)
    return json.load(urllib.request.urlopen(request))

endpoint = next(port["endpoint"] for port in ask("")["ports"] if "A50285BI" in port["endpoint"])
found = ask("/scan", {"endpoint": endpoint})
ask("/edit", {"action": "add", "device": "added", "port": found["port"], "keys": found["devices"][0]})
END
vm systemctl restart display2mqtt
await "the card is there after a restart" is_healthy
publish added/cmd/text 'Gate 9'
await "and takes a text" card_shows 'Gate 9'

echo '== Removal'
expect "removal stops the agent and keeps its state" \
    vm 'dpkg --remove display2mqtt && ! pidof display2mqtt && ls /var/lib/display2mqtt/*'
expect "a purge leaves no state and no link" \
    vm 'dpkg --purge display2mqtt && ! ls /var/lib/display2mqtt && ! ls /etc/systemd/system/*/display2mqtt.service'
