// The posterior of each part of the regression, given the others. Its mean and
// its draws are both made of these.
#pragma once

#include <Eigen/Cholesky>

#include "posterior.h"
#include "stream.h"

namespace genpolicy::average {

// Turns log odds into chances, beside one more outcome with log odds `absent`.
// Returns the log of the total.
double normalise(Eigen::ArrayXXd& logs, double absent);

// Exactly one of the terms, or none. With v the prior variance and s^2 that of
// the estimate b, the mean is b v / (v + s^2), and the log Bayes factor is
// (b^2 / s^2 v / (v + s^2) - log(1 + v / s^2)) / 2.
class SingleEffect {
 public:
  struct State {
    Index term = -1;  // -1 if it is absent
    Index size = 0;
    Eigen::RowVectorXd coefficient;
  };

  // `left` is the share of each term's variance that the ridge leaves to it.
  SingleEffect(const Evidence& evidence, const Vector& left, double absent,
               const Vector& sizes);

  // From the terms' covariances with the response to the posterior mean and
  // each term's chance. Returns the log Bayes factor.
  double update(const Matrix& covariance, Matrix& mean,
                Eigen::Ref<Vector> chance);

  // Draws the term given the size, then the size given the term, and then the
  // coefficient. An absent effect's size follows the prior.
  void draw(const Matrix& covariance, State& state, Stream& stream);

 private:
  Eigen::ArrayXd left_;
  Eigen::ArrayXd precision_;
  double absent_;
  Eigen::ArrayXXd shrink_;
  Eigen::ArrayXXd odds_;
  Eigen::ArrayXd strength_;
  Eigen::ArrayXXd weights_;
  Eigen::ArrayXd of_terms_;
  Eigen::ArrayXd of_sizes_;
};

// The p linear terms have prior variance v / p each. With C their correlations
// and r = s^2 p / v, estimates b give the mean (C + r)^-1 b, and the log Bayes
// factor (b' (C + r)^-1 b / s^2 - log det(1 + C / r)) / 2.
class Ridge {
 public:
  Ridge(const DenseEvidence& dense, const Poll& poll);

  // Returns the log determinant.
  double set_size(double size);

  // B' (C + r)^-1 B, for B the correlations with the terms and then b. If C is
  // wide, (x'x + r)^-1 = (1 - x' (x x' + r)^-1 x) / r, by Woodbury's identity.
  Matrix explained() const;

  // (C + r)^-1 b.
  Matrix solve(const Matrix& b) const;

  // Columns of covariance s^2 (C + r). Added to b, they turn the mean into a
  // draw, whose covariance is s^2 (C + r)^-1.
  Matrix noise(Index columns, Stream& stream) const;

 private:
  const DenseEvidence& dense_;
  Matrix gram_;
  Matrix both_;
  Matrix plain_;
  double ridge_ = 0;
  Eigen::LLT<Matrix> root_;
};

}  // namespace genpolicy::average
