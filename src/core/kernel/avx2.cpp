// The kernels for x86-64 processors with AVX2 and FMA. The target is set here
// and not by a compiler flag, so the built package runs on any processor.
#include "kernel.h"

#ifdef GENPOLICY_HAS_AVX2

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), \
                             apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define GENPOLICY_ISA avx2
#define GENPOLICY_LANES 4
#include "sweep.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

namespace genpolicy::kernel {

const Kernels& avx2_kernels() { return avx2::kKernels; }

}  // namespace genpolicy::kernel

#endif
