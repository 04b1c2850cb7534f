// The kernels for any processor, and the choice between the sets.
#define GENPOLICY_ISA portable
#define GENPOLICY_LANES 2
#include "sweep.h"

namespace genpolicy::kernel {

const Kernels& portable_kernels() { return portable::kKernels; }

const Kernels& fastest_kernels() {
#ifdef GENPOLICY_HAS_AVX2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return avx2_kernels();
  }
#endif
  return portable_kernels();
}

}  // namespace genpolicy::kernel
