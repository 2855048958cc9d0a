name: Slow tests
on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  slow:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # The tests install conda with it. With no environment given, the action only puts micromamba in PATH.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - run: ./reproduce test -m slow --durations=25
