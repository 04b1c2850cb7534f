#!/usr/bin/env bash
# Runs the tests under AddressSanitizer, UBSan and Eigen's assertions, and those that use threads
# under ThreadSanitizer. Needs GCC on Linux, and what `Rscript tools/test.R` installs; about twenty
# minutes.
#   bash tools/sanitize.sh [address] [thread]
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# At -O1 GCC fuses no multiply-adds, so this also tries the tests on other rounding.
# R itself is not instrumented, so the runtime must be loaded first. R leaves its own memory to the
# operating system at exit, so leaks cannot be told apart.
run() {
  local flags=$1 runtime=$2 filter=$3
  rm -rf "${work:?}"/*
  mkdir "$work/genpolicy" "$work/library"
  cp -R DESCRIPTION NAMESPACE R inst src tests "$work/genpolicy"
  find "$work/genpolicy" \( -name '*.o' -o -name '*.so' \) -delete
  printf 'CXX17FLAGS = -O1 -g1 -fno-omit-frame-pointer %s\nLDFLAGS = %s\n' "$flags" "$flags" \
    > "$work/Makevars"
  R_MAKEVARS_USER="$work/Makevars" MAKEFLAGS=-j2 \
    R CMD INSTALL --no-test-load -l "$work/library" "$work/genpolicy"
  cat > "$work/run.R" <<END
testthat::test_dir(
  "$work/genpolicy/tests/testthat", "$filter",
  package = "genpolicy", load_package = "installed", reporter = "summary"
)
END
  ASAN_OPTIONS=detect_leaks=0 TSAN_OPTIONS=halt_on_error=1 NOT_CRAN=true \
    R_LIBS="$work/library${R_LIBS:+:$R_LIBS}" R CMD env \
    LD_PRELOAD="$(g++ -print-file-name="$runtime") $(g++ -print-file-name=libstdc++.so)" \
    "$(R RHOME)/bin/exec/R" --no-echo --no-restore --file="$work/run.R"
}

for kind in ${*:-address thread}; do
  case $kind in
    address)
      run "-fsanitize=address,undefined -fno-sanitize-recover=all -UNDEBUG -D_GLIBCXX_ASSERTIONS" \
        libasan.so "."
      ;;
    thread) run -fsanitize=thread libtsan.so "threads|core-objective|core-mmccp|score-effect" ;;
    *) echo "Unknown sanitizer: $kind" && exit 2 ;;
  esac
done
