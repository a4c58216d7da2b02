# imexcore's own CI. docs/check.md has a workflow for a repository that uses imexcore.
name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: make lint
      - run: make test
      - run: make test-slow
      - run: make test-install
        if: ${{ matrix.python == '3.11' }} # the lowest dependencies have no wheels for 3.13
      - run: make check
      - name: Show the check's summary
        if: ${{ !cancelled() && hashFiles('results/check.md') != '' }}
        run: cat results/check.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: check-${{ matrix.python }}
          path: results/check.*
