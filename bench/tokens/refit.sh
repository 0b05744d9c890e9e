#!/bin/sh
# Fits src/tokens/weights.bin anew and prints how it does on the held-out texts.
set -eu
cd "$(dirname "$0")/../.."
texts=${1:-target/token-texts}
[ -d "$texts/crates/vendor" ] || sh bench/tokens/download.sh "$texts"
node bench/tokens/label.js "$texts"
rustc --edition 2024 -O bench/tokens/fit.rs -o "$texts/fit"
"$texts/fit" "$texts/pages" src/tokens/weights.bin
