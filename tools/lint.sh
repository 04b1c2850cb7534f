#!/usr/bin/env bash
# For "r", the layers of R/ and lintr, which needs genpolicy installed. For "cpp", clang-format, the
# compiler's warnings and clang-tidy. Generated files are exempt.
#   bash tools/lint.sh [r] [cpp]
set -euo pipefail

lint_r() {
  echo "layers"
  Rscript tools/layers.R
  echo "lintr"
  Rscript tools/lint.R
}

include() { Rscript -e "cat(system.file('include', package = '$1'))"; }

lint_cpp() {
  sources=$(find src -name '*.cpp' ! -name 'RcppExports.cpp' | sort)
  flags=(
    -std=c++17 -Wall -Wextra
    -isystem "$(Rscript -e 'cat(R.home("include"))')"
    -isystem "$(include Rcpp)" -isystem "$(include RcppEigen)"
  )
  echo "clang-format"
  echo "$sources" "$(find src -name '*.h')" | xargs clang-format --dry-run --Werror

  # Nearly all the time goes to Eigen's and Rcpp's headers, so they are read once, through one
  # file. The analyser follows included sources only from a file of this name. The kernels
  # compile the same headers in two ways, and so stay apart.
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  for file in $(echo "$sources" | grep -v /kernel/); do
    echo "#include \"$PWD/$file\"  // NOLINT(bugprone-suspicious-include)"
  done > "$work/UnifiedSource.cpp"
  units=("$work/UnifiedSource.cpp" src/core/kernel/*.cpp)
  echo "-Wall -Wextra"
  for unit in "${units[@]}"; do g++ "${flags[@]}" -DNDEBUG -Werror -O2 -c "$unit" -o /dev/null; done
  echo "clang-tidy"
  # For the same reason, templates that nothing uses are not parsed, and the analyser takes each
  # template of ours by itself and does not follow calls into any. That saves three quarters.
  clang-tidy --quiet --config-file=.clang-tidy "${units[@]}" -- "${flags[@]}" -DNDEBUG \
    -fdelayed-template-parsing -Xclang -analyzer-config -Xclang c++-template-inlining=false
}

for part in ${*:-r cpp}; do "lint_$part"; done
