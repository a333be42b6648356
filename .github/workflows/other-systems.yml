# This workflow has not been run: it has only been checked with actionlint. What is known of Windows and macOS comes
# from `npm run test:platforms`, which uses Wine and a mock.
name: Windows and macOS

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
        node: [20, 22, 24]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - name: Keep the fixtures' line ends
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci

      - name: Run the program on the packed package, with the addon and without
        env:
          SURROUNDINGS: >-
            { "data": ".", "program": ["node", "main.mjs"],
              "commandLine": ["node", "node_modules/dbm-deep/dist/cli.js"] }
        run: |
          cp -R test/platforms/program "$RUNNER_TEMP/project"
          npm pack --pack-destination "$RUNNER_TEMP/project"
          cd "$RUNNER_TEMP/project"
          npm init --yes
          npm install ./dbm-deep-*.tgz
          node main.mjs | tee output.txt
          grep "passed, with the kernel's lock" output.txt
          rm -r node_modules/fs-native-extensions
          node main.mjs

      # Many of the other folders lean on Linux: /proc, flock, mounts.
      - name: Run the tests of processes and of behaviour
        if: ${{ !cancelled() }}
        run: npx vitest run test/processes test/conformance
