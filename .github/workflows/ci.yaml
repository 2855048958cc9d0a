name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # The tests install conda with it. With no environment given, the action only puts micromamba in PATH.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - run: bash .ci/run
      - uses: actions/upload-artifact@v6
        if: always()
        with:
          name: figures
          path: |
            results/figures/figures
            results/figures/tables
            results/figures/report.pdf
            site
