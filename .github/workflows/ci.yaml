name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    env:
      UV_PYTHON: ${{ matrix.python }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/setup-go@v6
        with:
          go-version-file: hack/tools/go.mod
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/vnfscale/tools
          key: tools-${{ runner.os }}-${{ hashFiles('hack/tools/go.sum', 'hack/catalogue.py') }}
      # Ubuntu otherwise refuses the network namespace that Karpenter runs in.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: make lint test test-slow test-karpenter

  e2e:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: make kind e2e
