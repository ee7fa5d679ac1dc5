name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  lint-and-test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # .ci/run installs Debian's packages. One test mounts a small disk, and others need orphans to be reaped.
    container:
      image: python:3.11-bookworm
      options: --init --cap-add SYS_ADMIN --cap-add SYS_PTRACE --security-opt apparmor=unconfined --shm-size 1g
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: .ci/run
