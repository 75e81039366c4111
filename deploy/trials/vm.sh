# shellcheck shell=bash
# A Debian 12 machine with systemd and its own Mosquitto. Its FTDI adapter leads to a simulated font card on the host.
# It reaches no network, and each trial starts from a fresh copy of its disk.
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"

image=$PWD/target/vm
adapter=usb-serial,chardev=card,id=adapter,serial=A50285BI
ssh_port=$(free_port)
ssh_options=(-F none -i "$image/key" -o "Port=$ssh_port" -o User=root -o BatchMode=yes -o ConnectTimeout=30
    -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=error -o ServerAliveInterval=20)

# Needs root, once.
make_image() {
    local root=$image/root
    mkdir -p "$image"
    [ -x "$root/usr/sbin/mosquitto" ] || debootstrap --variant=minbase \
        --include=linux-image-amd64,systemd-sysv,udev,dbus,kmod,openssh-server,python3,python3-apt,iproute2,procps,mosquitto,mosquitto-clients,adduser \
        bookworm "$root"
    [ -f "$image/key" ] || ssh-keygen -q -t ed25519 -N '' -C trial -f "$image/key"
    install -Dm600 "$image/key.pub" "$root/root/.ssh/authorized_keys"
    echo lobby >"$root/etc/hostname"
    echo '127.0.0.1 localhost lobby' >"$root/etc/hosts"
    printf '[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n' >"$root/etc/systemd/network/wired.network"
    sed -i 's/^UsePAM yes/UsePAM no/' "$root/etc/ssh/sshd_config"
    systemctl --quiet --root "$root" enable systemd-networkd
    systemctl --quiet --root "$root" mask systemd-networkd-wait-online.service apt-daily{,-upgrade}.timer
    rm -f "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/*_*
    mke2fs -q -t ext4 -d "$root" "$image/disk.new" 2G
    mv "$image/disk.new" "$image/disk"
}

vm() {
    # shellcheck disable=SC2029 # The arguments are meant for the guest's shell.
    ssh "${ssh_options[@]}" -o "ControlPath=$image/ssh-$ssh_port" -o ControlMaster=auto -o ControlPersist=60 127.0.0.1 "$@"
}

monitor() {
    echo "$1" | socat - "UNIX-CONNECT:$work/monitor" >>"$work/monitor.log"
}

plug() {
    monitor "device_add $adapter"
}

unplug() {
    monitor 'device_del adapter'
}

# card off|on: the font card's power.
card() {
    echo "$1 0" >&"$card_input"
}

card_shows() {
    shows "$work/card.log" "$1"
}

# boot [QEMU_OPTION]...
boot() {
    [ -f "$image/disk" ] || make_image
    card_port=$(free_port)
    mkfifo "$work/card.in"
    exec {card_input}<>"$work/card.in"
    # An emulated adapter doesn't keep the pauses between bytes, hence the coarse resolution.
    "$(unpack amd64)" simulate fontcard --at "tcp://127.0.0.1:$card_port" --resolution-ms 200 \
        <"$work/card.in" >"$work/card.log" &
    await "the simulated card listens" grep endpoint "$work/card.log"
    cp --sparse=always "$image/disk" "$work/disk"
    power_on "$@"
}

# A reboot ends QEMU, whose emulator is many times slower after a reset than after a fresh start.
power_on() {
    qemu-system-x86_64 -m 1024 -no-reboot -display none -serial "file:$work/console.log" \
        -monitor "unix:$work/monitor,server,nowait" -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" \
        -kernel "$image/root/vmlinuz" -initrd "$image/root/initrd.img" \
        -append 'root=/dev/vda rw console=ttyS0 quiet mitigations=off' \
        -nic "user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:$ssh_port-:22" \
        -device qemu-xhci -chardev "socket,id=card,host=127.0.0.1,port=$card_port,nodelay=on" "$@" &
    await "the machine boots" vm systemctl is-active mosquitto
}

publish() {
    vm "mosquitto_pub -q 1 -t display2mqtt/lobby/$1 -m '$2'"
}

# next_package: the path of the amd64 package again, under a higher version and with another default configuration.
next_package() {
    local root=$work/next
    dpkg-deb --raw-extract "$(package amd64)" "$root"
    sed -i '/^Version:/s/$/.1/' "$root/DEBIAN/control"
    echo '# A new line.' >>"$root/etc/display2mqtt/config.toml"
    dpkg-deb --root-owner-group -Znone --build "$root" "$work" >/dev/null
    echo "$work"/display2mqtt_*.1_amd64.deb
}

installed_version() {
    vm "dpkg-query --show --showformat '\${Version}' display2mqtt"
}

property() {
    vm systemctl show display2mqtt --value --property "$1"
}

# has PROPERTY PATTERN
has() {
    property "$1" | grep -E "$2"
}

is_healthy() {
    has StatusText '^broker connected, 1 of 1 ports open, 1 of 1 devices online$'
}
