/*
 * libcountsketch: the Count Sketch, on two-for-one hashing modulo a Mersenne prime.
 *
 * A sketch summarises a stream of (key, delta) updates in width x depth counters. Sketches of one
 * seed and field are bit-identical on every machine and in every release, so they can be merged.
 *
 * A call that fails changes nothing. Each takes a cs_error to explain itself in, which may be
 * NULL. A sketch may be read by many threads at once, or written by one.
 */
#ifndef COUNTSKETCH_H
#define COUNTSKETCH_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CS_API __attribute__((visibility("default")))

#define CS_MAX_WIDTH 16777216
#define CS_MAX_DEPTH 31
#define CS_MAX_TOP 10000
#define CS_MAX_KEY_SIZE 1024

/* The outcome of a call, in both libraries and the daemon. Later releases may add codes. */
typedef enum cs_status {
    CS_OK = 0,
    CS_INVALID = 1,          /* malformed input, or a value out of range */
    CS_NOT_FOUND = 2,        /* no such sketch or route */
    CS_CONFLICT = 3,         /* at odds with what exists, such as another seed */
    CS_OVERFLOW = 4,         /* a counter would leave 64 bits */
    CS_TOO_LARGE = 5,        /* a line, frame or body is over its limit */
    CS_LIMIT = 6,            /* the daemon has no room for more of something */
    CS_NO_MEMORY = 7,        /* an allocation failed */
    CS_CORRUPT = 8,          /* truncated or altered bytes */
    CS_UNSUPPORTED = 9,      /* a newer format, or a feature left out of this build */
    CS_UNAUTHORIZED = 10,    /* no valid token */
    CS_FORBIDDEN = 11,       /* not allowed for this token or origin */
    CS_STORAGE = 12,         /* the disk failed; nothing was applied, so a retry is safe */
    CS_UNKNOWN_OUTCOME = 13, /* the change may or may not have been applied */
    CS_UNKNOWN_CLIENT = 14,  /* the daemon no longer knows this client's id */
    CS_NETWORK = 15,         /* no connection, or TLS failed */
    CS_TIMEOUT = 16          /* no answer in time */
} cs_status;

typedef struct cs_error {
    cs_status status;
    char message[508]; /* names the cause; UTF-8 without control characters */
} cs_error;

/* The name of a status as the HTTP API spells it, such as "not_found". */
CS_API const char *cs_status_name(cs_status status);

typedef enum cs_field {
    CS_M61 = 61, /* p = 2^61 - 1 */
    CS_M89 = 89  /* p = 2^89 - 1 */
} cs_field;

typedef struct cs_params {
    uint32_t width; /* 2 to CS_MAX_WIDTH */
    uint32_t depth; /* 1 to CS_MAX_DEPTH */
    uint64_t seed;
    cs_field field;
    uint32_t top; /* how many top keys to track, up to CS_MAX_TOP; 0 for none */
} cs_params;

/* 16384 x 5, seed 0, m61, top 100. */
CS_API cs_params cs_params_default(void);

/* Sets the width and depth of least memory whose F2 is within a factor 1 +- epsilon with
 * probability 1 - delta. */
CS_API cs_status cs_params_fit(cs_params *params, double epsilon, double delta, cs_error *error);

typedef struct cs_sketch cs_sketch;

CS_API cs_status cs_sketch_new(const cs_params *params, cs_sketch **sketch, cs_error *error);
CS_API void cs_sketch_free(cs_sketch *sketch);
CS_API cs_params cs_sketch_params(const cs_sketch *sketch);

/* The depth rows of width counters each, back to back. */
CS_API const int64_t *cs_sketch_counters(const cs_sketch *sketch);

/* A key is 1 to CS_MAX_KEY_SIZE bytes. The key "42" is the integer 42. */
CS_API cs_status cs_sketch_add(cs_sketch *sketch, const void *key, size_t key_size, int64_t delta,
                               cs_error *error);

/* Adds all of the integer keys or none. With NULL for `deltas`, each is 1. */
CS_API cs_status cs_sketch_add_integers(cs_sketch *sketch, const uint64_t *keys,
                                        const int64_t *deltas, size_t count, cs_error *error);

/* Adds `weight` times `other`, which needs the same seed and field, at least the depth, and a
 * multiple of the width. Merging into an empty, smaller sketch shrinks exactly. */
CS_API cs_status cs_sketch_merge(cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                                 cs_error *error);

/* The truth lies in [low, high] with the confidence asked for. An open end is an infinity. */
typedef struct cs_estimate {
    double estimate;
    double low;
    double high;
    char digits[56]; /* the estimate in decimal, exact even where the double is not */
} cs_estimate;

/* The sum of the squares of all keys' counts. `confidence` lies strictly between 0 and 1. */
CS_API cs_status cs_sketch_f2(const cs_sketch *sketch, double confidence, cs_estimate *f2,
                              cs_error *error);

/* The sum of one key's deltas. */
CS_API cs_status cs_sketch_count(const cs_sketch *sketch, const void *key, size_t key_size,
                                 double confidence, cs_estimate *count, cs_error *error);

typedef struct cs_key_count {
    const char *key; /* not NUL-terminated */
    size_t key_size;
    cs_estimate count;
} cs_key_count;

/* Writes up to `*count` keys, largest in absolute count first, and sets `*count` to their number.
 * The keys' bytes belong to the sketch, and last until it changes. */
CS_API cs_status cs_sketch_top(const cs_sketch *sketch, double confidence, cs_key_count *top,
                               size_t *count, cs_error *error);

typedef struct cs_comparison {
    cs_estimate inner_product;
    cs_estimate distance; /* L2 */
    cs_estimate cosine;   /* its estimate is NaN when either sketch is empty */
} cs_comparison;

/* Compares two sketches of one seed and field, at their largest common size. */
CS_API cs_status cs_sketch_compare(const cs_sketch *a, const cs_sketch *b, double confidence,
                                   cs_comparison *comparison, cs_error *error);

/*
 * The functions above read the counters alone, as the paper does. Those below also use the exact
 * counts that a sketch keeps of its heaviest keys, and give far narrower intervals.
 */

typedef enum cs_bound {
    CS_PROBABLE = 0, /* the interval holds with the confidence asked for */
    CS_CERTAIN = 1,  /* it always holds */
    CS_EXACT = 2     /* the estimate is the truth */
} cs_bound;

typedef struct cs_answer {
    cs_estimate value;
    cs_bound bound;
} cs_answer;

typedef struct cs_skew {
    cs_answer f2;
    cs_estimate total;     /* of all deltas; its estimate is NaN where that is unknown */
    double effective_keys; /* total^2 / F2; NaN where unknown, and after a negative delta */
} cs_skew;

CS_API cs_status cs_sketch_f2_v2(const cs_sketch *sketch, double confidence, cs_skew *skew,
                                 cs_error *error);

CS_API cs_status cs_sketch_count_v2(const cs_sketch *sketch, const void *key, size_t key_size,
                                    double confidence, cs_answer *count, cs_error *error);

typedef struct cs_key_answer {
    const char *key; /* not NUL-terminated */
    size_t key_size;
    cs_answer count;
} cs_key_answer;

typedef struct cs_ranking {
    size_t count;          /* of the keys listed */
    double others_at_most; /* no other key's count is larger in absolute value; may be infinite */
    int complete;          /* no key left out can be larger than one listed */
} cs_ranking;

/* Writes up to `capacity` keys, as cs_sketch_top does. */
CS_API cs_status cs_sketch_top_v2(const cs_sketch *sketch, double confidence, cs_key_answer *top,
                                  size_t capacity, cs_ranking *ranking, cs_error *error);

typedef struct cs_contrast {
    cs_answer inner_product;
    cs_answer distance;
    cs_answer cosine;
} cs_contrast;

CS_API cs_status cs_sketch_compare_v2(const cs_sketch *a, const cs_sketch *b, double confidence,
                                      cs_contrast *contrast, cs_error *error);

/* Makes the bytes of a sketch file, which sketchd and sketchctl read. The caller frees `*bytes`.
 * Merging two files adds them up, even if they were saved from one sketch. */
CS_API cs_status cs_sketch_save(const cs_sketch *sketch, void **bytes, size_t *size,
                                cs_error *error);

/* A new sketch from the bytes of a sketch file of any release: the sum of all that it holds. */
CS_API cs_status cs_sketch_load(const void *bytes, size_t size, cs_sketch **sketch,
                                cs_error *error);

/* The release of the library in use, such as "1.1.0". */
CS_API const char *cs_version(void);

/* The name of the batch kernel in use. The environment variable SKETCHD_KERNEL forces one. */
CS_API const char *cs_kernel_name(void);

#ifdef __cplusplus
}
#endif

#endif
