#!/usr/bin/env bash
# The layers of R/, lintr, clang-format, the compiler's warnings and clang-tidy.
# Generated files are exempt. Needs genpolicy installed.
#   bash tools/lint.sh
set -euo pipefail

sources=$(find src -name '*.cpp' ! -name 'RcppExports.cpp' | sort)
headers=$(find src -name '*.h' | sort)
include() { Rscript -e "cat(system.file('include', package = '$1'))"; }
flags=(
  -std=c++17 -Wall -Wextra
  -isystem "$(Rscript -e 'cat(R.home("include"))')"
  -isystem "$(include Rcpp)" -isystem "$(include RcppEigen)"
)
jobs=$(getconf _NPROCESSORS_ONLN)

echo "layers"
Rscript tools/layers.R
echo "lintr"
Rscript tools/lint.R
echo "clang-format"
echo "$sources" "$headers" | xargs clang-format --dry-run --Werror
echo "-Wall -Wextra"
echo "$sources" | xargs -P "$jobs" -I{} g++ "${flags[@]}" -Werror -O2 -c {} -o /dev/null
echo "clang-tidy"
echo "$sources" | xargs -P "$jobs" -I{} clang-tidy --quiet {} -- "${flags[@]}" -DNDEBUG
