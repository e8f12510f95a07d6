/* The loops that simd.h describes, written once and compiled for each instruction set. */
#include "simd.h"

#include "arithmetic.h"
#include "exponential.h"
#include "trigonometric.h"

#define EACH_VECTOR(i) for (int i = 0; i < lanes; i += WIDTH)
#define AT(bank, index, lane) (*(Vector *)((bank) + (index) * LANES + (lane)))

/* A function for each operation, so that its constants stay in the CPU's registers. */
#define AS_LOOP(name, arity, result)                                                    \
    static TARGET void loop_##name(const Instruction *instruction, int lanes) {         \
        const Instruction in = *instruction;                                            \
        for (int group = 0; group < lanes; group += 4 * WIDTH) {                        \
            _Pragma("GCC unroll 4") for (int k = 0; k < 4; k++) {                       \
                int i = group + k * WIDTH;                                              \
                Vector a = AT(in.a, 0, i), b = AT(in.b, 0, i), c = AT(in.c, 0, i);      \
                (void)b, (void)c;                                                       \
                AT(in.out, 0, i) = result;                                              \
            }                                                                           \
        }                                                                               \
    }
FOR_EACH_OPERATION(AS_LOOP)

#define AS_CASE(name, arity, result) \
    case OP_##name: loop_##name(code + i, lanes); break;

static TARGET void run(const Instruction *code, int length, int lanes) {
    for (int i = 0; i < length; i++) switch (code[i].operation) { FOR_EACH_OPERATION(AS_CASE) }
}

static TARGET int watch(const double *state, const double *previous, const double *watched,
                        double low, double high, int dimension, int lanes) {
    const Vector zero = {0};

    /* Most steps end here: when no lane is zero or out of bounds, nothing more need be read. */
    Mask calm = EQ(zero, zero);
    const Vector least = splat(low < 0 ? -high : 0);
    for (int k = 0; k < dimension; k++) EACH_VECTOR(i) {
        Vector x = AT(state, k, i);
        calm &= LT(least, x) & LE(x, splat(high)) & ~EQ(x, zero);
    }
    if (all(calm)) return 0;

    calm = EQ(zero, zero);
    for (int k = 0; k < dimension; k++) EACH_VECTOR(i) {
        Vector x = AT(state, k, i);
        Mask inside = LE(splat(low), x) & LE(x, splat(high));
        Mask no_new_zero = ~EQ(x, zero) | EQ(AT(previous, k, i), zero);
        calm &= (inside & no_new_zero) | EQ(AT(watched, 0, i), zero);
    }
    return !all(calm);
}

INLINE int rescale_vectors(double *tangent, double *doublings, const double *watched,
                           int dimension, int lanes) {
    const Vector zero = {0};
    Mask sound = EQ(zero, zero);
    EACH_VECTOR(i) {
        Vector power = (Vector)((Bits)AT(tangent, 0, i) & EXPONENT_BITS); /* NaN gives infinity */
        for (int k = 1; k < dimension; k++)
            power = v_max(power, (Vector)((Bits)AT(tangent, k, i) & EXPONENT_BITS));
        Mask usable = LT(zero, power) & LT(power, splat(INFINITY));
        sound &= usable | EQ(AT(watched, 0, i), zero);
        power = pick(usable, v_min(power, splat(0x1p1022)), splat(1));
        Vector inverse = (Vector)(0x7fe0000000000000ULL - (Bits)power);
        for (int k = 0; k < dimension; k++) AT(tangent, k, i) *= inverse;
        AT(doublings, 0, i) += biased_exponent((Bits)power) - 1023;
    }
    return !all(sound);
}

static TARGET int rescale(double *tangent, double *doublings, const double *watched,
                          int dimension, int lanes) {
    switch (dimension) { /* a constant dimension unrolls the inner loops */
    case 1: return rescale_vectors(tangent, doublings, watched, 1, lanes);
    case 2: return rescale_vectors(tangent, doublings, watched, 2, lanes);
    case 3: return rescale_vectors(tangent, doublings, watched, 3, lanes);
    default: return rescale_vectors(tangent, doublings, watched, dimension, lanes);
    }
}

static TARGET void widen(const double *state, double *low, double *high, int dimension, int lanes) {
    for (int k = 0; k < dimension; k++) EACH_VECTOR(i) {
        Vector x = AT(state, k, i);
        AT(low, k, i) = v_min(x, AT(low, k, i));
        AT(high, k, i) = v_max(x, AT(high, k, i));
    }
}

static TARGET void accumulate(const double *state, double *total, int dimension, int lanes) {
    for (int k = 0; k < dimension; k++) EACH_VECTOR(i) AT(total, k, i) += AT(state, k, i);
}

static TARGET void approach(const double *state, const double *mark, const double *weight,
                            const double *wrap, double margin, double step, double *best,
                            double *when, int dimension, int lanes) {
    EACH_VECTOR(i) {
        Vector distance = {0};
        for (int k = 0; k < dimension; k++) {
            Vector gap = v_abs(AT(state, k, i) - AT(mark, k, i));
            if (wrap[k] != 0) gap = v_min(gap, v_abs(wrap[k] - gap));
            distance = v_max(gap * AT(weight, k, i), distance);
        }
        Mask closer = LT(distance * margin, AT(best, 0, i));
        AT(best, 0, i) = pick(closer, distance, AT(best, 0, i));
        AT(when, 0, i) = pick(closer, splat(step), AT(when, 0, i));
    }
}

static TARGET double scalar_log(double x) { return v_log(splat(x))[0]; }

const InstructionSet SET = {SET_NAME, run, watch, rescale, widen, accumulate, approach, scalar_log};
