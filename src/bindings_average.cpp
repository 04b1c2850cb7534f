// The entry points of the averaged effect model. R/score-shapes.R describes
// `terms`, and R/score-average.R the priors and the outcome.
#include <algorithm>
#include <string>
#include <vector>

#include "bridge.h"
#include "core/average/model.h"

using namespace genpolicy::bridge;
namespace average = genpolicy::average;

namespace {

using Names = std::vector<std::string>;

// In the order of the enumerations.
const Names& shape_names() {
  static const Names names = {"line", "above", "below", "rise", "fall", "vee"};
  return names;
}

const Names& link_names() {
  static const Names names = {"identity", "logit", "log", "hazard"};
  return names;
}

template <class Enum>
Enum named(const Names& names, const std::string& name) {
  const auto at = std::find(names.begin(), names.end(), name);
  if (at == names.end()) Rcpp::stop("unknown name: " + name);
  return static_cast<Enum>(at - names.begin());
}

average::Factor& side_of(average::Term& term, const std::string& side) {
  return side == "first" ? term.first : term.second;
}

std::vector<average::Term> terms_from_r(const List& list, gp::Index columns) {
  std::vector<average::Term> terms(Rf_xlength(list["first"]));
  for (const std::string side : {"first", "second"}) {
    const auto column = as<std::vector<int>>(list[side]);
    const auto shape = as<Names>(list[side + "_shape"]);
    const auto knot = as<std::vector<double>>(list[side + "_knot"]);
    for (std::size_t t = 0; t < terms.size(); ++t) {
      if (column.at(t) > columns) Rcpp::stop("a term's column is not there");
      side_of(terms[t], side) = {
          column[t] - 1, named<average::Shape>(shape_names(), shape.at(t)),
          knot.at(t)};
    }
  }
  return terms;
}

List fitted_to_r(average::Fitted fitted) {
  List terms;
  for (const std::string side : {"first", "second"}) {
    std::vector<int> column;
    Names shape;
    std::vector<double> knot;
    for (std::size_t t = 0; t < fitted.terms.size(); ++t) {
      const average::Factor& factor = side_of(fitted.terms[t], side);
      column.push_back(static_cast<int>(factor.column) + 1);
      shape.push_back(shape_names()[static_cast<int>(factor.shape)]);
      knot.push_back(factor.knot);
      fitted.beta.row(1 + t) *= factor.unit;
    }
    terms[side] = column;
    terms[side + "_shape"] = shape;
    terms[side + "_knot"] = knot;
  }
  List chances;
  for (const gp::Matrix& one : fitted.chances.by_size) {
    chances.push_back(to_r(one));
  }
  return List::create(Named("terms") = terms, Named("beta") = to_r(fitted.beta),
                      Named("sizes") = to_r(fitted.chances.sizes),
                      Named("chances") = chances);
}

average::Prior prior_from_r(const List& list) {
  if (Rf_xlength(list["kinds"]) != 6) Rcpp::stop("there are six kinds");
  return {vector_view(list["sizes"]),
          list["no_single"],
          list["no_dense"],

          list["singles"],
          list["slope"],
          vector_view(list["kinds"]),
          list["least_odds"],
          list["most"],
          list["anchors"],
          list["steps"],
          list["tolerance"]};
}

bool is_within(const gp::RowsView& values, gp::Index size, gp::Index most) {
  return values.size() == size && (values.array() >= 1).all() &&
         (values.array() <= static_cast<int>(most)).all();
}

}  // namespace

// Every arm must have a row, and every row some weight.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_average(SEXP x, SEXP covariate, SEXP cluster,
                       const Rcpp::List& outcome, const Rcpp::List& priors) {
  const gp::MatrixView matrix = matrix_view(x);
  const gp::MatrixView scores = matrix_view(outcome["scores"]);
  const gp::RowsView arm = rows_view(outcome["arm"]);
  const gp::Index n = matrix.rows();
  if (n == 0 || !is_within(arm, n, gp::kernel::kMaxIndices + 1)) {
    Rcpp::stop("the arms do not fit the covariates");
  }
  const average::Outcome seen{
      named<average::LinkKind>(link_names(), outcome["link"]),
      vector_view(outcome["y"]),
      vector_view(outcome["time"]),
      vector_view(outcome["weights"]),
      arm,
      arm.maxCoeff()};
  if (seen.y.size() != n || seen.time.size() != n || seen.weights.size() != n ||
      (scores.size() > 0 && scores.rows() != n) ||
      !is_within(rows_view(covariate), matrix.cols(), matrix.cols()) ||
      (Rf_xlength(cluster) > 0 && !is_within(rows_view(cluster), n, n))) {
    Rcpp::stop("the outcome does not fit the covariates");
  }
  const gp::Poll poll = interrupts();
  const average::Covariates covariates{
      matrix,
      average::bin_columns(matrix, seen.weights, rows_view(covariate), poll),
      rows_view(cluster)};
  average::Link link(seen);
  const average::Model model = average::fit_model(
      covariates, seen, scores, prior_from_r(priors["prognosis"]),
      prior_from_r(priors["effects"]), link, poll);
  const gp::Vector grid = gp::Vector::LinSpaced(257, model.indices.minCoeff(),
                                                model.indices.maxCoeff());
  const gp::Matrix curves =
      seen.link == average::LinkKind::kHazard
          ? link.survival(grid, outcome["horizon"], outcome["is_area"])
          : gp::Matrix();
  return List::create(
      Named("prognosis") = fitted_to_r(model.prognosis),
      Named("effects") = fitted_to_r(model.effects),
      Named("limits") = NumericVector{grid[0], grid[grid.size() - 1]},
      Named("curves") = to_r(curves));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_sum_shapes(SEXP x, const Rcpp::List& terms, SEXP beta) {
  const gp::MatrixView matrix = matrix_view(x);
  const std::vector<average::Term> read = terms_from_r(terms, matrix.cols());
  if (static_cast<std::size_t>(Rf_nrows(beta)) != 1 + read.size()) {
    Rcpp::stop("the coefficients do not fit the terms");
  }
  return to_r(
      average::sum_terms(matrix, read, matrix_view(beta), interrupts()));
}
