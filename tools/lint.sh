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
# Nearly all its time goes to Eigen's and Rcpp's headers, so it reads them once, through one
# file. The analyser follows included sources only from a file of this name. The kernels
# compile the same headers in two ways, and so stay apart.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
for file in $(echo "$sources" | grep -v /kernel/); do
  echo "#include \"$PWD/$file\"  // NOLINT(bugprone-suspicious-include)"
done > "$work/UnifiedSource.cpp"
printf '%s\n' "$work/UnifiedSource.cpp" src/core/kernel/*.cpp |
  xargs -P "$jobs" -I{} clang-tidy --quiet --config-file=.clang-tidy {} -- "${flags[@]}" -DNDEBUG
