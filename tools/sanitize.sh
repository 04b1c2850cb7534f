#!/usr/bin/env bash
# Runs the tests on a build with AddressSanitizer, UBSan and Eigen's assertions.
# Needs GCC on Linux, and what `Rscript tools/test.R` installs; about ten minutes.
#   bash tools/sanitize.sh
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/genpolicy" "$work/library"
cp -R DESCRIPTION NAMESPACE R inst src tests "$work/genpolicy"
find "$work/genpolicy" \( -name '*.o' -o -name '*.so' \) -delete

# At -O1 GCC fuses no multiply-adds, and the rounding moves the seeded results that tests pin.
sanitize="-fsanitize=address,undefined -fno-sanitize-recover=all"
cat > "$work/Makevars" <<END
CXX17FLAGS = -O2 -g1 -fno-omit-frame-pointer -UNDEBUG -D_GLIBCXX_ASSERTIONS $sanitize
LDFLAGS = $sanitize
END
R_MAKEVARS_USER="$work/Makevars" MAKEFLAGS=-j2 \
  R CMD INSTALL --no-test-load -l "$work/library" "$work/genpolicy"

# R itself is not instrumented, so the runtime must be loaded first. R leaves its
# own memory to the operating system at exit, so leaks cannot be told apart.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 NOT_CRAN=true R_LIBS="$work/library${R_LIBS:+:$R_LIBS}" \
  Rscript -e "testthat::test_dir('$work/genpolicy/tests/testthat',
    package = 'genpolicy', load_package = 'installed', reporter = 'summary')"
