// The inner loops of the objective, behind plain structs and pointers.
//
// The headers beside this one are compiled twice, by portable.cpp and avx2.cpp,
// and the faster set is chosen at run time. They must not call inline functions
// from Eigen or the standard library: the linker could keep the AVX2 copy of
// such a function for the whole package.
//
// Patients are stored in blocks of kBlock. An array with c values a patient
// holds value j of patient i at ((i / kBlock) * c + j) * kBlock + i % kBlock.
// The last block is padded with patients of weight zero.
#pragma once

#include <cstddef>

// GCC on Windows does not align the stack for 32-byte vectors.
#if defined(__x86_64__) && !defined(_WIN32)
#define GENPOLICY_HAS_AVX2
#endif

namespace genpolicy::kernel {

using Size = std::ptrdiff_t;

constexpr Size kBlock = 32;
constexpr Size kMaxIndices = 19;
constexpr Size kMaxLanes = 4;
constexpr Size kTile = 3;
constexpr Size kStride = 2 * kMaxLanes;

// A policy class. With K arms a patient has m = K - 1 indices z = theta'x and m
// contrasts b, the scores of the later arms less that of the first. Every
// pointer is to one block: m values a patient, or one for `value`.
struct Policy {
  // value = sum_k pi_k(z) b_k and slope = its derivatives in z. Corners of pi
  // are rounded over +-rounding.
  void (*score)(const double* z, const double* b, Size m, double rounding,
                double* value, double* slope);
  // value = h(z), a convex function that makes score + h convex, and slope =
  // its derivatives.
  void (*convex_part)(const double* z, const double* b, Size m, double* value,
                      double* slope);
};

// phi(r) is upper * r above zero and lower * r below it, with the corner
// replaced by a parabola over +-rounding.
struct Kink {
  double lower;
  double upper;
  double rounding;
};

// Sums over patients at a trial value v.
struct Tally {
  double excess;  // of w phi(psi - v)
  double weight;  // of w phi'(psi - v)
};

// The blocks from `first` up to, but not including, `last`.
struct Range {
  Size first;
  Size last;
};

// What MMCCP adds to the objective to make it convex: for each patient,
// c times the distance of h above its tangent at the anchor.
struct Majorant {
  const double* constant;  // c
  double* anchor;          // 2m + 1 a patient: z, the slopes of h, and h
  double strong_convexity;
  bool set_anchor;  // take the anchor from this pass
};

struct Pass {
  Policy policy;
  Size columns;
  Size indices;
  const double* x;         // `columns` a patient
  const double* base;      // the first arm's score
  const double* contrast;  // `indices` a patient
  const double* weight;    // sums to 1
  const double* theta;     // columns by indices
  Kink kink;
  double price;              // per unit share given any arm but the first
  const Majorant* majorant;  // or null
  double* psi;               // written by sweep
  double* slope;             // written by sweep, `indices` a patient
};

// What a range adds up. Each gradient holds kMaxLanes partial sums for every
// entry of theta.
struct Sums {
  Tally tally;
  double extra;            // price and majorant
  double* gradient;        // of w phi'(psi - v) psi, with the weights fixed
  double* extra_gradient;  // touched only with a price or a majorant
};

struct Passes {
  // Scores and sums in one pass over x, for a guess v at the worst case.
  void (*sweep)(const Pass& pass, Range range, double v, Sums& sums);
  Tally (*tally)(const double* psi, const double* weight, Range range,
                 Kink kink, double v);
  // Turns the gradient for the guess into the gradient for v. Reads x only in
  // the blocks where some patient's weight differs between the two.
  void (*correct)(const Pass& pass, Range range, double guess, double v,
                  Sums& sums);
};

// A term of the effect model: first * second, or the hinge |first - knot|.
struct Term {
  const double* first;
  const double* second;
  bool is_hinge;
  double knot;
};

struct Kernels {
  Policy logistic;
  Policy linear;
  Policy softmax;
  Passes sharp;  // only for a kink without rounding
  Passes rounded;
  // Adds the `leading` columns of x'x to the lower triangle of `sums`, both
  // column-major. `rows` is a multiple of kMaxLanes, and the others of kTile.
  void (*gram)(const double* x, Size rows, Size columns, Size leading,
               double* sums);
  // out = factor * term. Here and below, `rows` is a multiple of kStride.
  void (*term_values)(Term term, const double* factor, Size rows, double* out);
  // Adds the sums of w t, w t^2 and w y t for each y to `sums`. `weighted` has
  // the column w, and then the columns w y, of which there is at least one.
  void (*term_sums)(Term term, const double* weighted, Size rows,
                    Size responses, double* sums);
};

const Kernels& portable_kernels();
#ifdef GENPOLICY_HAS_AVX2
const Kernels& avx2_kernels();
#endif

// The fastest set that this processor runs.
const Kernels& fastest_kernels();

}  // namespace genpolicy::kernel
