name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The source package that users install, with its crates vendored.
  tarball:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@stable
      - run: tools/tarball "$RUNNER_TEMP"
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: ${{ runner.temp }}/carlo_*.tar.gz
          if-no-files-found: error

  check:
    needs: tarball
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, r: release, rust: stable }
          # The oldest versions that carlo supports.
          - { os: ubuntu-latest, r: "4.2", rust: "1.85" }
          - { os: macos-latest, r: release, rust: stable }
          - { os: windows-latest, r: release, rust: stable, target: x86_64-pc-windows-gnu }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@master
        with:
          toolchain: ${{ matrix.rust }}
          targets: ${{ matrix.target }}
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
          needs: check
      # R CMD check warns if it cannot check the configure script with checkbashisms.
      - if: runner.os == 'Linux'
        run: sudo apt-get install -y --no-install-recommends devscripts
      - if: runner.os == 'macOS'
        run: brew install checkbashisms
      - run: cargo test --manifest-path src/rust/Cargo.toml --package carlo-engine --locked
      - uses: actions/download-artifact@v4
        with:
          name: tarball
          path: ${{ runner.temp }}/tarball
      - name: R CMD check, failing on any warning
        shell: Rscript {0}
        env:
          NOT_CRAN: true
          _R_CHECK_CRAN_INCOMING_: false
        run: |
          tarball <- list.files(file.path(Sys.getenv("RUNNER_TEMP"), "tarball"), full.names = TRUE)
          rcmdcheck::rcmdcheck(tarball, args = c("--as-cran", "--no-manual"), error_on = "warning")
