// The entry points of the averaged effect model. R/effects-design.R describes
// `terms`, and R/effects-average.R the priors and the outcome.
#include <algorithm>
#include <string>
#include <vector>

#include "bridge_jobs.h"
#include "core/effects/average/model.h"
#include "core/solver/term_search.h"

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

bool is_within(const gp::RowsView& values, gp::Index size, gp::Index most) {
  return values.size() == size && (values.array() >= 1).all() &&
         (values.array() <= static_cast<int>(most)).all();
}

// What one model is fitted to. It holds views of R's memory, and nothing that
// calls R.
struct Inputs {
  gp::MatrixView x;
  gp::RowsView covariate;
  gp::RowsView cluster;
  gp::MatrixView scores;
  average::Outcome outcome;
  double horizon;
  bool is_area;
  average::Wanted wanted;
};

Inputs inputs_from_r(const List& list) {
  const gp::MatrixView x = matrix_view(list["x"]);
  const gp::RowsView arm = rows_view(list["arm"]);
  const gp::Index n = x.rows();
  if (n == 0 || !is_within(arm, n, gp::kernel::kMaxIndices + 1)) {
    Rcpp::stop("the arms do not fit the covariates");
  }
  Inputs inputs{x,
                rows_view(list["covariate"]),
                rows_view(list["cluster"]),
                matrix_view(list["scores"]),
                {named<average::LinkKind>(link_names(), list["link"]),
                 vector_view(list["y"]), vector_view(list["time"]),
                 vector_view(list["weights"]), arm, arm.maxCoeff()},
                list["horizon"],
                list["is_area"],
                {as<int>(list["draws"]), list["draws_prognosis"]}};
  if (inputs.wanted.draws < 0 || inputs.outcome.y.size() != n ||
      inputs.outcome.time.size() != n || inputs.outcome.weights.size() != n ||
      (inputs.scores.size() > 0 && inputs.scores.rows() != n) ||
      !is_within(inputs.covariate, x.cols(), x.cols()) ||
      (inputs.cluster.size() > 0 && !is_within(inputs.cluster, n, n))) {
    Rcpp::stop("the outcome does not fit the covariates");
  }
  return inputs;
}

// A draw's indices may pass the range of the fitted ones by this much.
constexpr double kDrawsReach = 3;

struct Range {
  gp::Vector grid;    // of indices
  gp::Matrix curves;  // for hazards, the mean outcomes there
};

struct Result {
  average::Model model;
  Range of_fit;
  Range of_draws;
};

Result fit_average(const Inputs& inputs, const average::Prior& for_prognosis,
                   const average::Prior& for_effects, const gp::Poll& poll) {
  const average::Covariates covariates{
      inputs.x,
      average::bin_columns(inputs.x, inputs.outcome.weights, inputs.covariate,
                           poll),
      inputs.cluster};
  average::Link link(inputs.outcome);
  const average::Model model =
      average::fit_model(covariates, inputs.outcome, inputs.scores,
                         for_prognosis, for_effects, inputs.wanted, link, poll);
  const auto range = [&](double reach) {
    Range one{gp::Vector::LinSpaced(257, model.indices.minCoeff() - reach,
                                    model.indices.maxCoeff() + reach),
              {}};
    if (inputs.outcome.link == average::LinkKind::kHazard) {
      one.curves = link.survival(one.grid, inputs.horizon, inputs.is_area);
    }
    return one;
  };
  return {model, range(0),
          inputs.wanted.draws > 0 ? range(kDrawsReach) : Range{}};
}

List parts_to_r(const average::Fitted& prognosis,
                const average::Fitted& effects, const Range& range) {
  const auto& [grid, curves] = range;
  if (grid.size() == 0) return {};
  return List::create(
      Named("prognosis") = fitted_to_r(prognosis),
      Named("effects") = fitted_to_r(effects),
      Named("limits") = NumericVector{grid[0], grid[grid.size() - 1]},
      Named("curves") = to_r(curves));
}

List result_to_r(const Result& result) {
  const auto& [model, of_fit, of_draws] = result;
  return List::create(
      Named("mean") = parts_to_r(model.prognosis, model.effects, of_fit),
      Named("draws") =
          parts_to_r(model.prognosis_draws, model.effects_draws, of_draws),
      Named("freedom") = model.freedom);
}

List chosen_to_r(const gp::ChosenTerms& chosen) {
  const Rcpp::IntegerVector terms(chosen.terms.begin(), chosen.terms.end());
  return List::create(
      Named("terms") = terms + 1, Named("center") = to_r(chosen.center),
      Named("scale") = to_r(chosen.scale), Named("theta") = to_r(chosen.theta));
}

}  // namespace

// Every arm must have a row, and every row some weight.
// [[Rcpp::export(rng = false)]]
SEXP cpp_start_average(const Rcpp::List& data, const Rcpp::List& priors) {
  const Inputs inputs = inputs_from_r(data);
  const average::Prior for_prognosis = prior_from_r(priors["prognosis"]);
  const average::Prior for_effects = prior_from_r(priors["effects"]);
  const auto compute = [=](const gp::Poll& poll) {
    return fit_average(inputs, for_prognosis, for_effects, poll);
  };
  return start_job(gp::Need::kLater, List::create(data, priors), compute,
                   result_to_r);
}

// `tuning` has the fields of gp::TermLimits.
// [[Rcpp::export(rng = false)]]
SEXP cpp_start_term_search(SEXP x, const Rcpp::List& terms, SEXP losses,
                           SEXP weights, const Rcpp::List& tuning) {
  const gp::MatrixView columns = matrix_view(x);
  const gp::MatrixView by_arm = matrix_view(losses);
  const gp::VectorView w = vector_view(weights);
  const auto offered = terms_from_r(terms, columns.cols());
  const gp::TermLimits limits{as<int>(tuning["most"]), tuning["close"],
                              tuning["ridge"]};
  const auto compute = [=](const gp::Poll& poll) {
    gp::Matrix values(columns.rows(), offered.size());
    for (gp::Index t = 0; t < values.cols(); ++t) {
      average::term_values(columns, offered[t], 0, values.rows(),
                           values.col(t).data());
    }
    return gp::search_terms({values.data(), values.rows(), values.cols()},
                            by_arm, w, limits, poll);
  };
  return start_job(gp::Need::kSoon, List::create(x, losses, weights), compute,
                   chosen_to_r);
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
