# deploy/build-addon.sh adds the binaries to a copy of this folder, which is then a repository for Home Assistant's store.
name: display2mqtt
maintainer: The display2mqtt contributors
