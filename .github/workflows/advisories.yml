name: Advisories

on:
  push:
    branches: [main]
  pull_request:
    paths: [Cargo.lock, deny.toml]
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  advisories:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: .ci/cargo-deny check advisories
