# shellcheck shell=bash
# Fetches Debian's packages of any architecture into target/cross/. It installs nothing and needs no root.

cross=$(realpath -m "$(dirname "${BASH_SOURCE[0]}")/../target/cross")

# private_apt apt-get|apt-cache ARGUMENT...
private_apt() {
    mkdir -p "$cross"/apt/{lists/partial,cache}
    "$1" -o Dir::State::Lists="$cross/apt/lists" -o Dir::Cache="$cross/apt/cache" -o APT::Sandbox::User="$(id -un)" \
        -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 -o APT::Architectures::=armhf \
        -o APT::Architectures::=armel "${@:2}"
}

# dependency PACKAGE PREFIX: the packages that it depends on and whose names start so.
dependency() {
    private_apt apt-cache depends "$1" | awk -v prefix="$2" '$1 == "Depends:" && index($2, prefix) == 1 { print $2 }'
}

# unpack_packages FOLDER PACKAGE...
unpack_packages() {
    local downloads package
    downloads=$(mktemp -d)
    (cd "$downloads" && private_apt apt-get -qq download "${@:2}")
    mkdir -p "$1"
    for package in "$downloads"/*.deb; do
        dpkg-deb --extract "$package" "$1"
    done
    rm -r "$downloads"
}
