#!/bin/bash
# Boots an ARM machine with Debian's kernel and five emulated FTDI adapters, each leading to a simulated device, and runs
# a package's or a tarball's binary in it. The machine reaches nothing but the trial's broker.
#
#   deploy/trials/boot.sh arm64|armhf                                  the Debian packages
#   deploy/trials/boot.sh static-arm64|static-armv7|static-armv6       the tarballs; the last on an emulated Pi Zero
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=deploy/private-apt.sh
. deploy/private-apt.sh

declare -A BAUD=([fontcard]=115200 [a6000]=19200 [ql62]=9600 [eq2013]=57600 [qdm12864]=4800)
build=${1:-arm64}
pci=(-m 512 -device 'qemu-xhci,p2=8' -device 'virtio-net-pci,netdev=net,romfile=')
modules=(xhci_pci virtio_pci virtio_net ftdi_sio)
options='console=ttyAMA0 panic=-1'
case $build in
arm64 | static-arm64) arch=arm64 kernel=arm64 cpu=aarch64 machine=(qemu-system-aarch64 -M virt -cpu cortex-a53 "${pci[@]}") ;;
armhf | static-armv7) arch=armhf kernel=armmp cpu=armv7l machine=(qemu-system-arm -M 'virt,highmem=off' -cpu cortex-a7 "${pci[@]}") ;;
static-armv6)
    arch=armel kernel=rpi cpu=armv6l modules=(dwc2 cdc_ether rndis_host ftdi_sio)
    machine=(qemu-system-arm -M raspi0 -dtb "$cross/$arch/pi-zero.dtb" -device 'usb-net,netdev=net')
    # QEMU's Pi lacks the power domains, and their driver would crash the kernel.
    options+=' initcall_blacklist=bcm2835_pm_driver_init'
    ;;
*) fail "unknown build $build" ;;
esac
system=$cross/$arch root=$work/root broker=$(free_port)

fetch_system() {
    private_apt apt-get -qq update
    unpack_packages "$system/kernel" "$(dependency "linux-image-$kernel:$arch" linux-image-)"
    depmod --basedir "$system/kernel" "$(ls "$system/kernel/lib/modules")"
    find "$system/kernel" -name bcm2835-rpi-zero.dtb -exec cp {} "$system/pi-zero.dtb" \;
    unpack_packages "$system/libraries" {libc6,libgcc-s1}:$arch
    unpack_packages "$system/busybox" busybox-static:$arch
}

make_root() {
    cp -a "$system/busybox" "$root"
    mkdir -p "$root"/{dev,proc,sys,etc,modules}
    if [[ $build == static-* ]]; then
        install -D -t "$root/usr/bin" "$(unpack_tarball "${build#static-}")"
    else
        cp -a "$system/libraries/lib" "$root"
        dpkg-deb --extract "$(package "$build")" "$root"
    fi
    modprobe --dirname "$system/kernel" --set-version "$(ls "$system/kernel/lib/modules")" --all --show-depends \
        "${modules[@]}" | awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | nl -w2 -nrz |
        while read -r order module; do cp "$module" "$root/modules/$order.ko"; done
    install deploy/trials/boot-init "$root/init"
    cat >"$root/etc/trial.toml" <<END
agent = { id = "lobby", state_dir = "/state", runtime_dir = "/run" }
mqtt = { url = "mqtt://broker" }
END
}

adapter() {
    echo "usb-serial,chardev=$1,id=$1-adapter,serial=$1"
}

monitor() {
    echo "$1" | socat - "UNIX-CONNECT:$work/monitor" >>"$work/monitor.log"
}

[ -d "$system/busybox" ] || fetch_system
make_root
start_broker "$broker"
simulator=$(native_binary)
for type in "${!BAUD[@]}"; do
    port=$(free_port)
    # An emulated adapter doesn't keep the pauses between bytes, hence the coarse resolution.
    "$simulator" simulate "$type" --at "tcp://127.0.0.1:$port" --resolution-ms 500 </dev/null >"$work/$type.log" &
    await "the simulated $type listens" grep endpoint "$work/$type.log"
    machine+=(-chardev "socket,id=$type,host=127.0.0.1,port=$port,nodelay=on" -device "$(adapter "$type")")
    cat >>"$root/etc/trial.toml" <<END
ports.$type = { endpoint = "/dev/$type", baud = ${BAUD[$type]}, timeout_ms = 10000 }
devices.$type = { type = "$type", port = "$type", groups = ["hall"] }
END
done
(cd "$root" && find . | cpio --quiet --create --format newc --owner 0:0) >"$work/initrd"
"${machine[@]}" -no-reboot -display none -serial "file:$work/console.log" -monitor "unix:$work/monitor,server,nowait" \
    -kernel "$system"/kernel/boot/vmlinuz-* -initrd "$work/initrd" -append "$options" \
    -netdev "user,id=net,restrict=on,guestfwd=tcp:10.0.2.100:1883-cmd:socat - TCP:127.0.0.1:$broker" \
    -trace usb_serial_set_baud -D "$work/adapters.log" &

await "the machine boots as $cpu" grep "^machine: $cpu" "$work/console.log"
await "every port is open and every device online" broker_has "$broker" display2mqtt/lobby/health '"ok":true'
for type in "${!BAUD[@]}"; do
    # The chip divides 3 MHz, so its rate is only near the nominal one.
    # shellcheck disable=SC2016
    expect "an adapter is set to ${BAUD[$type]} baud" \
        awk -v baud="${BAUD[$type]}" '$NF > 0.99 * baud && $NF < 1.01 * baud { found = 1 } END { exit !found }' "$work/adapters.log"
done
expect "the font card confirms a text" result_is "$broker" fontcard text 'Gate 7' confirmed
expect "and shows it" shows "$work/fontcard.log" 'Gate 7'
expect "the A6000 confirms a brightness" result_is "$broker" a6000 brightness 40 confirmed
expect "a bad value is rejected" result_is "$broker" a6000 brightness 140 rejected
mosquitto_pub -p "$broker" -q 1 -t display2mqtt/group/hall/cmd/text -m '欢迎'
for type in fontcard ql62 eq2013 qdm12864; do
    await "a group's text reaches the $type" shows "$work/$type.log" '欢迎'
done

# QEMU crashes when a device is pulled from its Pi's USB controller.
[ "$build" != static-armv6 ] || exit 0
monitor 'device_del fontcard-adapter'
await "a card whose adapter is pulled out goes offline" broker_has "$broker" display2mqtt/lobby/fontcard/availability offline
mosquitto_pub -p "$broker" -q 1 -t display2mqtt/lobby/fontcard/cmd/text -m 'Back'
monitor "device_add $(adapter fontcard)"
await "and gets the text that it missed once that is back" shows "$work/fontcard.log" Back
