#!/bin/bash
# Runs the playbook against a virtual machine: installation, a second run, a bad file, a rollback and an upgrade.
# shellcheck source=deploy/trials/vm.sh
. "$(dirname "$0")/vm.sh"

# play NAME VERSION ADDRESS_LINE [OPTION]...
play() {
    cat >"$work/inventory.yml" <<END
displays:
  hosts:
    lobby: {ansible_host: 127.0.0.1}
  vars:
    ansible_ssh_common_args: ${ssh_options[*]}
    ansible_python_interpreter: /usr/bin/python3
    ansible_become: false
    ansible_pipelining: true
    ansible_timeout: 60
    display2mqtt_packages: $work
    display2mqtt_version: $2
    display2mqtt_health_timeout_s: 20
    display2mqtt_credentials: {mqtt-password: open-sesame}
    display2mqtt_files:
      conf.d/port.toml: |
        ports.bus1 = { endpoint = "/dev/ttyUSB0", timeout_ms = 3000 }
      conf.d/old.toml: null
    display2mqtt_config: |
      mqtt = { username = "signs", password_file = "mqtt-password" }
      [devices.entrance]
      type = "fontcard"
      port = "bus1"
      $3
END
    ansible-playbook --diff -i "$work/inventory.yml" deploy/ansible/playbook.yml "${@:4}" </dev/null >"$work/$1.log" 2>&1
}

play_fails() {
    ! play "${@:2}" && grep -F "$1" "$work/$2.log"
}

runs() {
    [ "$(installed_version)" = "$1" ] && vm "grep -x '$2' /etc/display2mqtt/config.toml" && is_healthy
}

cp "$(package amd64)" "$work"
first=$(dpkg-deb --field "$(package amd64)" Version)
next=$(dpkg-deb --field "$(next_package)" Version)
good='address = 0x0101'
boot -device "$adapter"

expect "the first run succeeds" play first "$first" "$good"
expect "and leaves a healthy agent" runs "$first" "$good"
expect "its output shows no credential" test "$(grep -c open-sesame "$work/first.log")" = 0
publish entrance/cmd/text 'Gate 7'
await "a command reaches the card" card_shows 'Gate 7'
pid=$(property MainPID)

expect "a second run succeeds" play second "$first" "$good"
expect "and changes nothing" grep 'changed=0 ' "$work/second.log"
expect "a dry run of an upgrade succeeds" play dry "$next" 'address = 0x0102' --check
expect "a misspelt key is refused" play_fails 'did you mean address' misspelt "$first" 'adress = 0x0101'
expect "none of them touched the files or the package" runs "$first" "$good"
expect "or the process" has MainPID "^$pid$"

expect "an upgrade with an address that doesn't answer fails" \
    play_fails 'the former package and configuration are back' rollback "$next" 'address = 0x0102'
expect "and the former package and configuration run" runs "$first" "$good"

vm touch /etc/display2mqtt/conf.d/{old,local}.toml
expect "an upgrade with a good configuration succeeds" play upgrade "$next" "$good"
expect "and runs" runs "$next" "$good"
expect "it deleted the file set to null, and no other" \
    vm 'cd /etc/display2mqtt/conf.d && test ! -e old.toml -a -e local.toml'
