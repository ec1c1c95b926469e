#!/bin/sh
# Builds the Rust library, always optimised, and copies it to the file that the
# first argument names. The second, if any, is a target triple. Run from src/.
set -e

output=$1
triple=$2
: "${CARGO_TARGET_DIR:=$PWD/rust/target}"
export CARGO_TARGET_DIR
set -- --release --locked --lib -j "${CARGO_BUILD_JOBS:-2}" ${triple:+--target "$triple"}

# Rtools has no libgcc_eh, which Rust asks its linker for but does not need.
if [ -n "$triple" ]; then
  mkdir -p "$CARGO_TARGET_DIR/mock"
  touch "$CARGO_TARGET_DIR/mock/libgcc_eh.a"
  export LIBRARY_PATH="$LIBRARY_PATH;$CARGO_TARGET_DIR/mock"
  export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=x86_64-w64-mingw32.static.posix-gcc.exe
fi

# A release tarball carries its crates, and builds offline outside the home folder.
if [ -f rust/vendor.tar.xz ]; then
  tar -xf rust/vendor.tar.xz -C rust
  export CARGO_HOME="$CARGO_TARGET_DIR/home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendor"' \
    --config 'source.vendor.directory="vendor"'
fi

(cd rust && cargo build "$@")
built="$CARGO_TARGET_DIR/$triple/release/libsubmort.a"
cmp -s "$built" "$output" || cp "$built" "$output"
