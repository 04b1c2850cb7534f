#!/usr/bin/env bash
# What a release must pass beyond .ci/run, on the committed HEAD: a check without
# the suggested packages, and the README's example after each way of installing, on
# the RcppEigen that is here and on CRAN's. Needs remotes; about twenty minutes.
#   bash tools/check-release.sh
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet . "$work/genpolicy"
cd "$work"
export MAKEFLAGS=-j2
R CMD build genpolicy
tarball=$(ls "$work"/genpolicy_*.tar.gz)

_R_CHECK_DEPENDS_ONLY_=true _R_CHECK_FORCE_SUGGESTS_=false \
  _R_CHECK_CRAN_INCOMING_REMOTE_=false R CMD check --as-cran --no-manual "$tarball"
if grep -E '^Status:.*(WARNING|ERROR)' genpolicy.Rcheck/00check.log; then exit 1; fi

awk '/^```r$/ { n++; on = n == 1; next } /^```$/ { on = 0 } on' genpolicy/README.md > example.R
installs=(
  "install.packages('$tarball', repos = NULL, type = 'source', quiet = TRUE)"
  "remotes::install_git('file://$work/genpolicy', upgrade = 'never', quiet = TRUE)"
)
for eigen in here cran; do
  mkdir "$eigen"
  export R_LIBS="$work/$eigen"
  if [ "$eigen" = cran ]; then
    Rscript -e "install.packages(c('Rcpp', 'RcppEigen'), quiet = TRUE)"
    test -d "$eigen/RcppEigen"
  fi
  for install in "${installs[@]}"; do
    rm -rf "$eigen/genpolicy"
    Rscript -e "$install"
    test -d "$eigen/genpolicy"
    Rscript -e "cat('RcppEigen', format(packageVersion('RcppEigen')), '\n')"
    Rscript example.R | tail -n 3
  done
done
