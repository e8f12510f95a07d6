/* exp, log and their relatives. The polynomials are Chebyshev fits (mpmath.chebyfit).
 * A fast path taken when a whole vector is ordinary gives the same bits as the general one. */

#define LN2_HIGH 0x1.62e42fefa39efp-1
#define LN2_LOW 0x1.abc9e3b39803fp-56

/* (exp(r) - 1 - r) / r^2 for |r| <= log(2)/2 */
static const double EXP_TAIL[] = {
    0x1.0000000000001p-1,  0x1.5555555555556p-3,  0x1.5555555553d63p-5,  0x1.11111111109b3p-7,
    0x1.6c16c1788bd90p-10, 0x1.a01a01a7c41d5p-13, 0x1.a019b90d2ae7ap-16, 0x1.71de0dae63bb3p-19,
    0x1.289185613a3d6p-22, 0x1.af38a9b0ec855p-26};

/* (2 atanh(s) - 2 s) / s^3 in s^2, for |s| <= (sqrt 2 - 1)/(sqrt 2 + 1) */
static const double LOG_TAIL[] = {
    0x1.5555555555555p-1, 0x1.9999999999a38p-2, 0x1.2492492476c42p-2, 0x1.c71c720168526p-3,
    0x1.745cf8fe328f9p-3, 0x1.3b1c36b445cebp-3, 0x1.0fbe71ad855c9p-3, 0x1.0c05166ec4148p-3};

/* exp(x) = 2^n (1 + excess), with n + ROUNDER in `rounded`. */
typedef struct {
    Vector rounded, excess;
} ExpParts;

INLINE ExpParts exp_parts(Vector x) {
    Vector rounded = v_fma(x, splat(0x1.71547652b82fep+0), splat(ROUNDER)), n = rounded - ROUNDER;
    Vector r = v_fma(n, splat(-LN2_LOW), v_fma(n, splat(-LN2_HIGH), x));
    return (ExpParts){rounded, v_fma(POLYNOMIAL(r, EXP_TAIL), r * r, r)};
}

INLINE Vector shift_exponent(Vector x, Vector rounded) {
    return (Vector)((Bits)x + ((Bits)rounded << 52));
}

/* x 2^n in two multiplications, which overflow and underflow as they should. */
INLINE Vector times_power_of_two(Vector x, Vector rounded) {
    Vector half = (rounded - ROUNDER) * 0.5 + ROUNDER, rest = rounded - (half - ROUNDER);
    return x * shift_exponent(splat(1), half) * shift_exponent(splat(1), rest);
}

INLINE Vector clamp(Vector x, double low, double high) {
    return v_min(splat(high), v_max(splat(low), x)); /* in this order NaN survives */
}

INLINE Vector v_exp(Vector x) {
    if (__builtin_expect(all(LT(v_abs(x), splat(708))), 1)) {
        ExpParts e = exp_parts(x);
        return shift_exponent(e.excess + 1, e.rounded);
    }
    ExpParts e = exp_parts(clamp(x, -750, 750));
    return times_power_of_two(e.excess + 1, e.rounded);
}

INLINE Vector v_expm1(Vector x) {
    ExpParts e = exp_parts(clamp(x, -40, 40));
    Vector power = shift_exponent(splat(1), e.rounded);
    Vector result = pick(EQ(x, splat(0)), x, v_fma(power, e.excess, power - 1));
    Mask large = LT(splat(40), x);
    return any(large) ? pick(large, v_exp(x), result) : result;
}

INLINE Vector v_tanh(Vector x) {
    Vector t = v_expm1(clamp(2 * v_abs(x), 0, 40));
    return flip(t / (t + 2), (Bits)x);
}

/* x = 2^n (1 + f) with 1 + f in [sqrt 1/2, sqrt 2), and log(1 + f) = 2 s + s tail. */
typedef struct {
    Vector n, f, s, tail;
} LogParts;

INLINE LogParts log_parts(Vector x) {
    const uint64_t one = 0x3ff0000000000000ULL, sqrt_half = 0x3fe6a09e667f3bcdULL;
    Bits shifted = (Bits)x + (one - sqrt_half);
    Vector f = (Vector)((shifted & FRACTION_BITS) + sqrt_half) - 1, s = f / (f + 2), z = s * s;
    return (LogParts){biased_exponent(shifted) - 1023, f, s, z * POLYNOMIAL(z, LOG_TAIL)};
}

INLINE Mask positive_and_finite(Vector x) { return LE(splat(DBL_MIN), x) & LE(x, splat(DBL_MAX)); }

INLINE Vector v_log(Vector x) {
    LogParts p = log_parts(x);
    /* 2 s = f - s f keeps the rounding of s out of the leading term. */
    Vector result = v_fma(p.n, splat(LN2_HIGH), p.f - v_fma(p.s, p.f - p.tail, p.n * -LN2_LOW));
    Mask ordinary = positive_and_finite(x);
    if (__builtin_expect(all(ordinary), 1)) return result;
    Vector special = pick(LT(splat(0), x), x, splat(NAN));
    return pick(ordinary, result, pick(LT(v_abs(x), splat(DBL_MIN)), splat(-INFINITY), special));
}

INLINE Vector v_log1p(Vector x) {
    Vector sum = x + 1, result = v_log(sum);
    result = pick(positive_and_finite(sum), result + (x - (sum - 1)) / sum, result);
    return pick(EQ(x, splat(0)), x, result);
}

INLINE Vector v_pow(Vector x, Vector y) {
    /* exp(y log x) magnifies the logarithm's error, so that is carried in two doubles. */
    LogParts p = log_parts(x);
    Vector whole = p.n * LN2_HIGH, lead = whole + 2 * p.s;
    Vector s_error = v_fma(-p.s, p.f, p.f - 2 * p.s) * (1 - p.s); /* twice what s lost */
    Vector small = v_fma(p.n, splat(LN2_LOW), v_fma(p.n, splat(LN2_HIGH), -whole));
    small = v_fma(p.s, p.tail, small + s_error + sum_error(whole, 2 * p.s, lead));
    Vector high = lead + small, low = sum_error(lead, small, high);

    Vector product = y * high, correction = v_fma(y, low, v_fma(y, high, -product));
    Mask ordinary = positive_and_finite(x) & LT(v_abs(product), splat(700));
    ExpParts e = exp_parts(pick(ordinary, product, splat(0)));
    Vector result = shift_exponent(v_fma(correction, e.excess + 1, e.excess) + 1, e.rounded);
    if (__builtin_expect(all(ordinary), 1)) return result;
    Vector special = pick(ordinary, splat(0), splat(1));
    for (int i = 0; i < WIDTH; i++)
        if (special[i]) result[i] = pow(x[i], y[i]);
    return result;
}
