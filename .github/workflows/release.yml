# Untried: this workflow has been linted, and has never run. docs/deployment.md says which of its scripts have.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  checks:
    uses: ./.github/workflows/ci.yml # zizmor: ignore[self-repository]

  build:
    needs: checks
    runs-on: ubuntu-24.04
    # A package needs a C library about as new as that of the machine that built it.
    container: rust:1.95-bookworm
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Check that the tag is the crate's version
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - name: Install the cross-compilers
        run: |
          apt-get update
          apt-get install --yes crossbuild-essential-arm64 crossbuild-essential-armhf python3-venv tzdata
          rustup target add aarch64-unknown-linux-gnu armv7-unknown-linux-gnueabihf x86_64-unknown-linux-musl \
            aarch64-unknown-linux-musl armv7-unknown-linux-musleabihf arm-unknown-linux-musleabihf
      - run: deploy/build-debs.sh
      - run: deploy/build-static.sh
      - run: deploy/build-addon.sh
      - name: Collect the files
        run: |
          mkdir target/files
          cp target/debian/*.deb target/static/*.tar.gz target/files
          tar -czf "target/files/display2mqtt-${GITHUB_REF_NAME#v}-home-assistant.tar.gz" -C target home-assistant
          cd target/files
          sha256sum -- * >../SHA256SUMS
          mv ../SHA256SUMS .
      - uses: actions/upload-artifact@v4
        with:
          name: files
          path: target/files

  image:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Build and push the image
        env:
          TOKEN: ${{ github.token }}
        run: |
          image=ghcr.io/${GITHUB_REPOSITORY,,}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker buildx create --use
          docker buildx build --file deploy/container/Dockerfile --platform linux/amd64,linux/arm64,linux/arm/v7 \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --tag "$image:${GITHUB_REF_NAME#v}" --tag "$image:latest" --push .

  publish:
    needs: [build, image]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          name: files
          path: files
      - name: Make the release, with its part of the changelog
        run: |
          awk -v version="${GITHUB_REF_NAME#v}" '$1 == "##" { wanted = $2 == version; next } wanted' CHANGELOG.md >notes.md
          gh release create "$GITHUB_REF_NAME" --verify-tag --notes-file notes.md files/*
      # The branch has one commit, so that the binaries of former releases don't pile up.
      - name: Replace the branch that Home Assistant's store reads
        run: |
          tar -xf files/*-home-assistant.tar.gz
          cd home-assistant
          gh auth setup-git
          git init --initial-branch home-assistant
          git add .
          git -c user.name='github-actions[bot]' -c user.email='github-actions[bot]@users.noreply.github.com' \
            commit --message "Release $GITHUB_REF_NAME"
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" home-assistant
