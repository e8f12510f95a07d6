#if defined(__x86_64__)
#include <immintrin.h>

#define SET AVX2_SET
#define SET_NAME "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define WIDTH 4
#include "vector.h"

typedef Bits Mask;
#define LT(a, b) ((Mask)_mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define LE(a, b) ((Mask)_mm256_cmp_pd(a, b, _CMP_LE_OQ))
#define EQ(a, b) ((Mask)_mm256_cmp_pd(a, b, _CMP_EQ_OQ))

INLINE int any(Mask m) { return _mm256_movemask_pd((Vector)m) != 0; }
INLINE int all(Mask m) { return _mm256_movemask_pd((Vector)m) == 0xf; }
INLINE Vector pick(Mask m, Vector yes, Vector no) { return _mm256_blendv_pd(no, yes, (Vector)m); }
INLINE Vector v_fma(Vector a, Vector b, Vector c) { return _mm256_fmadd_pd(a, b, c); }
INLINE Vector v_min(Vector a, Vector b) { return _mm256_min_pd(a, b); }
INLINE Vector v_max(Vector a, Vector b) { return _mm256_max_pd(a, b); }
INLINE Vector v_sqrt(Vector a) { return _mm256_sqrt_pd(a); }
INLINE Vector v_floor(Vector a) { return _mm256_floor_pd(a); }

#include "loops.h"
#endif
