#!/bin/bash
# For a Debian 12 machine without rustup's ARM targets: unpacks Debian's rustc-web and its standard libraries under
# target/, and prints the compiler's path. It installs nothing and needs no root.
#
#   RUSTC=$(deploy/debian-rustc.sh) deploy/build-debs.sh
set -euo pipefail

home=$(realpath -m "$(dirname "$0")/../target/cross")
root=$home/root

private() {
    "$1" -o Dir::State::Lists="$home/apt/lists" -o Dir::Cache="$home/apt/cache" \
        -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 -o APT::Architectures::=armhf "${@:2}"
}

dependency() {
    private apt-cache depends "$1" | awk -v prefix="$2" '$1 == "Depends:" && index($2, prefix) == 1 { print $2 }'
}

fetch() {
    mkdir -p "$home"/{apt/lists/partial,apt/cache,debs}
    cd "$home/debs"
    private apt-get -qq update
    runtime=$(dependency libstd-rust-web-dev libstd-rust-web-)
    private apt-get -qq download rustc-web "$runtime" "$(dependency "$runtime" libllvm)" libz3-4 libedit2 \
        libstd-rust-web-dev:{amd64,arm64,armhf}
    for package in ./*.deb; do
        dpkg -x "$package" "$root"
    done
    cat >"$home/rustc" <<END
#!/bin/sh
LD_LIBRARY_PATH="$root/usr/lib:$root/usr/lib/$(gcc -print-multiarch)" exec "$root/usr/bin/rustc" --sysroot "$root/usr" "\$@"
END
    chmod +x "$home/rustc"
}

[ -x "$home/rustc" ] || fetch >&2
echo "$home/rustc"
