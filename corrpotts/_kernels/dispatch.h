/* Run-time CPU dispatch. A loop is written once, as an INLINE body, and DISPATCH compiles it
 * for each instruction set. NAME[path] is then the function for that path. */
#ifndef CORRPOTTS_DISPATCH_H
#define CORRPOTTS_DISPATCH_H

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define KEEP_LOOP _Pragma("GCC unroll 1") /* unrolled, the next loop would not be vectorised */
#else
#define INLINE static inline
#define KEEP_LOOP
#endif
#define RESTRICT __restrict /* a macro named restrict would break Windows' __declspec(restrict) */

/* On Windows, GCC does not align the stack for the vectors that it spills. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define AVX2 __attribute__((target("avx2,popcnt,bmi2")))
#define AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,popcnt,bmi2")))

static inline int best_path(void) {
    __builtin_cpu_init();
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))) return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
}
#else
#define AVX2
#define AVX512
static inline int best_path(void) { return 0; }
#endif

#define DISPATCH(name, parameters, arguments)                             \
    static void name##_portable parameters { name##_body arguments; }     \
    AVX2 static void name##_avx2 parameters { name##_body arguments; }    \
    AVX512 static void name##_avx512 parameters { name##_body arguments; } \
    static void (*const name[3]) parameters = {name##_portable, name##_avx2, name##_avx512};

#endif
