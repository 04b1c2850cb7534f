#include "candidates.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace genpolicy::average {
namespace {

using Row = Eigen::RowVectorXd;

// The weighted sums of a term t: of t, t^2, t z with z its standardised
// column, and t times each response's residual.
struct Sums {
  double plain;
  double square;
  double with_line;
  Row gradient;

  Sums operator+(const Sums& other) const {
    return {plain + other.plain, square + other.square,
            with_line + other.with_line, gradient + other.gradient};
  }
};

double strength_of(const Row& gradient, double spread, double total) {
  return spread > 1e-9 * total ? gradient.squaredNorm() / spread : 0;
}

// A step or a hinge is as strong as it is alone, or as what it adds to the
// linear term, which may already have taken most of it.
double strength_of(const Sums& term, const Sums& line, double total) {
  const double spread = term.square - term.plain * term.plain / total;
  const double own = line.square - line.plain * line.plain / total;
  const double shared = term.with_line - term.plain * line.plain / total;
  const double slope = own > 0 ? shared / own : 0;
  return std::max(strength_of(term.gradient, spread, total),
                  strength_of(term.gradient - slope * line.gradient,
                              spread - slope * shared, total));
}

Term pair_of(const Factor& a, const Factor& b, double prior) {
  return a.column < b.column ? Term{a, b, prior} : Term{b, a, prior};
}

Factor on_side(Factor split, bool above) {
  split.shape = above ? Shape::kAbove : Shape::kBelow;
  return split;
}

}  // namespace

// For the strongest factors a, all factors b and each value v by row: the sums
// of v a b, of v b and of v.
struct Candidates::Table {
  std::vector<Index> anchors;
  std::vector<std::pair<Index, Index>> pairs;  // (position in anchors, b)
  Matrix sums;
  Index values;

  Row both(Index anchor, Index b) const {
    return sums.row(b).segment((1 + anchor) * values, values);
  }
  Row one(Index b) const { return sums.row(b).head(values); }
};

std::vector<Index> strongest(const std::vector<double>& values, Index count) {
  std::vector<Index> kept;
  count = std::min(count, static_cast<Index>(values.size()));
  if (count == 0) return kept;
  std::vector<double> sorted = values;
  std::nth_element(sorted.begin(), sorted.begin() + count - 1, sorted.end(),
                   std::greater<>());
  const double last = sorted[count - 1];
  const double slack = 1e-7 * (1 + std::abs(last));
  Index ties = 0;
  for (Index at = 0; at < static_cast<Index>(values.size()); ++at) {
    if (values[at] > last + slack ||
        (values[at] >= last - slack && ++ties <= 4 * count)) {
      kept.push_back(at);
    }
  }
  return kept;
}

Candidates::Candidates(const MatrixView& x, const std::vector<Binned>& columns,
                       const Prior& prior, const Poll& poll)
    : x_(x),
      columns_(columns),
      prior_(prior),
      poll_(poll),
      covariate_(x.cols()) {
  double count[kKinds] = {};
  // Pairs are between covariates, so those within one are taken off.
  std::vector<double> own_lines(x.cols() + 1);
  std::vector<double> own_splits(x.cols() + 1);
  double splits = 0;
  for (const Binned& column : columns) {
    const double quarters = column.quarters.size();
    const int own = covariate_[column.line.column] = column.covariate;
    count[kProduct] += count[kLinear]++ - own_lines[own]++;
    count[kCell] += 4 * quarters * (splits - own_splits[own]);
    splits += quarters;
    own_splits[own] += quarters;
    if (column.values > 2) count[kStep] += column.cuts.size();
    const double cuts = column.cuts.size();
    if (column.values > 2) count[kBand] += cuts * (cuts - 1) / 2;
    if (column.values > 4) count[kHinge] += 2 * quarters + column.middle.size();
  }
  double total = 0;
  for (int kind = 0; kind < kKinds; ++kind) {
    if (count[kind] > 0) total += prior.kinds[kind];
  }
  for (int kind = 0; kind < kKinds; ++kind) {
    if (count[kind] > 0) each_[kind] = prior.kinds[kind] / total / count[kind];
  }
  for (const Binned& column : columns) {
    lines_.push_back({column.line, {}, each_[kLinear]});
  }
}

std::vector<Scored> Candidates::score(const Vector& weights,
                                      const Matrix& gradient) const {
  std::vector<Scored> terms;
  std::vector<Scored> lines;
  std::vector<Scored> splits;
  for (const Binned& column : columns_) {
    poll_();
    const std::size_t line = terms.size();
    score_column(column, weights, gradient, terms, splits);
    lines.push_back(terms[line]);
  }
  if (each_[kProduct] > 0) score_products(lines, weights, gradient, terms);
  if (each_[kCell] > 0) score_cells(splits, weights, gradient, terms);
  return terms;
}

// The linear term comes first.
void Candidates::score_column(const Binned& column, const Vector& weights,
                              const Matrix& gradient,
                              std::vector<Scored>& terms,
                              std::vector<Scored>& splits) const {
  const Factor& line = column.line;
  const Index responses = gradient.cols();
  const Index bins = static_cast<Index>(column.cuts.size()) + 1;
  // By bin: w, w z, w z^2, and then gradient and gradient z for each response.
  Matrix below = Matrix::Zero(3 + 2 * responses, bins);
  const double* x = x_.col(line.column).data();
  for (Index i = 0; i < x_.rows(); ++i) {
    const double z = (x[i] - line.knot) * line.unit;
    double* sums = below.col(column.bin[i]).data();
    sums[0] += weights[i];
    sums[1] += weights[i] * z;
    sums[2] += weights[i] * z * z;
    for (Index k = 0; k < responses; ++k) {
      sums[3 + k] += gradient(i, k);
      sums[3 + responses + k] += gradient(i, k) * z;
    }
  }
  for (Index b = 1; b < bins; ++b) below.col(b) += below.col(b - 1);
  const Vector all = below.col(bins - 1);
  // The term a + b z within some bins, and 0 outside them.
  const auto piece = [&](const Vector& s, double a, double b) {
    return Sums{a * s[0] + b * s[1],
                a * a * s[0] + 2 * a * b * s[1] + b * b * s[2],
                a * s[1] + b * s[2],
                a * s.segment(3, responses) + b * s.tail(responses)};
  };
  const Sums whole = piece(all, 0, 1);
  const auto scored = [&](Shape shape, double knot, Kind kind, const Sums& s) {
    const double unit = shape == Shape::kAbove ? 1 : line.unit;
    return Scored{{{line.column, shape, knot, unit}, {}, each_[kind]},
                  strength_of(s, whole, all[0])};
  };
  const auto has = [](const std::vector<int>& marks, Index b) {
    return std::find(marks.begin(), marks.end(), b) != marks.end();
  };
  terms.push_back(scored(Shape::kLine, line.knot, kLinear, whole));
  for (Index b = 0; b + 1 < bins; ++b) {
    const double cut = column.cuts[b];
    const Vector above = all - below.col(b);
    const Scored step = scored(Shape::kAbove, cut, kStep, piece(above, 1, 0));
    if (column.values > 2) terms.push_back(step);
    for (Index end = b + 1; end + 1 < bins; ++end) {
      Scored& band = terms.emplace_back(
          scored(Shape::kAbove, cut, kBand,
                 piece(below.col(end) - below.col(b), 1, 0)));
      band.term.second = {line.column, Shape::kBelow, column.cuts[end]};
    }
    if (!has(column.quarters, b)) continue;
    splits.push_back(step);
    if (column.values <= 4) continue;
    const double knot = (cut - line.knot) * line.unit;
    const Sums rise = piece(above, -knot, 1);
    const Sums fall = piece(below.col(b), knot, -1);
    terms.push_back(scored(Shape::kRise, cut, kHinge, rise));
    terms.push_back(scored(Shape::kFall, cut, kHinge, fall));
    if (has(column.middle, b)) {
      terms.push_back(scored(Shape::kVee, cut, kHinge, rise + fall));
    }
  }
}

Candidates::Table Candidates::pair_table(const std::vector<Scored>& factors,
                                         int anchors,
                                         const Matrix& by_row) const {
  const Index count = static_cast<Index>(factors.size());
  std::vector<double> strengths(count);
  for (Index b = 0; b < count; ++b) strengths[b] = factors[b].strength;
  Table table{strongest(strengths, anchors), {}, {}, by_row.cols()};
  const Index leading = (1 + table.anchors.size()) * table.values;
  CrossProducts products(leading + count, leading);
  for (Index first = 0; first < x_.rows(); first += kBatch) {
    poll_();
    const Index rows = std::min(kBatch, x_.rows() - first);
    auto batch = products.batch(rows);
    for (Index b = 0; b < count; ++b) {
      term_values(x_, factors[b].term, first, rows, &batch(0, leading + b));
    }
    batch.leftCols(table.values) = by_row.middleRows(first, rows);
    for (Index at = table.values; at < leading; ++at) {
      const Index a = table.anchors[at / table.values - 1];
      batch.col(at) =
          batch.col(leading + a).cwiseProduct(batch.col(at % table.values));
    }
    products.add_batch();
  }
  table.sums = products.sums().bottomRows(count);
  const auto covariate = [&](Index b) {
    return covariate_[factors[b].term.first.column];
  };
  std::vector<bool> done(count);
  for (Index at = 0; at < static_cast<Index>(table.anchors.size()); ++at) {
    const Index a = table.anchors[at];
    done[a] = true;
    for (Index b = 0; b < count; ++b) {
      if (!done[b] && covariate(a) != covariate(b)) {
        table.pairs.emplace_back(at, b);
      }
    }
  }
  return table;
}

// The variance of a product is taken to be that of independent columns, which
// is near enough to choose what to fit.
void Candidates::score_products(const std::vector<Scored>& lines,
                                const Vector& weights, const Matrix& gradient,
                                std::vector<Scored>& terms) const {
  const Table table = pair_table(lines, 4 * prior_.anchors, gradient);
  const double total = weights.sum();
  for (const auto& [at, b] : table.pairs) {
    const Factor& a = lines[table.anchors[at]].term.first;
    terms.push_back({pair_of(a, lines[b].term.first, each_[kProduct]),
                     strength_of(table.both(at, b), total, total)});
  }
}

void Candidates::score_cells(const std::vector<Scored>& splits,
                             const Vector& weights, const Matrix& gradient,
                             std::vector<Scored>& terms) const {
  Matrix by_row(gradient.rows(), 1 + gradient.cols());
  by_row << weights, gradient;
  const Table table = pair_table(splits, prior_.anchors, by_row);
  const Row all = by_row.colwise().sum();
  for (const auto& [at, b] : table.pairs) {
    const Index a = table.anchors[at];
    const Row both = table.both(at, b);
    const Row only_a = table.one(a) - both;
    const Row only_b = table.one(b) - both;
    const Row cells[4] = {all - both - only_a - only_b, only_a, only_b, both};
    for (int cell = 0; cell < 4; ++cell) {
      const Row& sums = cells[cell];
      terms.push_back(
          {pair_of(on_side(splits[a].term.first, cell % 2 == 1),
                   on_side(splits[b].term.first, cell >= 2), each_[kCell]),
           strength_of(sums.tail(gradient.cols()),
                       sums[0] * (1 - sums[0] / all[0]), all[0])});
    }
  }
}

}  // namespace genpolicy::average
