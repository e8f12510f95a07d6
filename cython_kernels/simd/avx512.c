#if defined(__x86_64__)
#include <immintrin.h>

#define SET AVX512_SET
#define SET_NAME "avx512"
#define TARGET __attribute__((target("avx512f,avx512dq")))
#define WIDTH 8
#include "vector.h"

typedef __mmask8 Mask;
#define LT(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define LE(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define EQ(a, b) _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ)

INLINE int any(Mask m) { return m != 0; }
INLINE int all(Mask m) { return m == 0xff; }
INLINE Vector pick(Mask m, Vector yes, Vector no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE Vector v_fma(Vector a, Vector b, Vector c) { return _mm512_fmadd_pd(a, b, c); }
INLINE Vector v_min(Vector a, Vector b) { return _mm512_min_pd(a, b); }
INLINE Vector v_max(Vector a, Vector b) { return _mm512_max_pd(a, b); }
INLINE Vector v_sqrt(Vector a) { return _mm512_sqrt_pd(a); }
INLINE Vector v_floor(Vector a) { return _mm512_floor_pd(a); }

#include "loops.h"
#endif
