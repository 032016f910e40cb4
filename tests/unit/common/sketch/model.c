#include "tests/unit/common/sketch/model.h"

typedef unsigned __int128 u128;

/* y * x mod p, a byte of x at a time. */
static u128 multiply(u128 y, uint64_t x, u128 p)
{
    u128 product = 0;
    for (int shift = 56; shift >= 0; shift -= 8)
        product = (product * 256 + y * (x >> shift & 0xFF)) % p;
    return product;
}

cs_cell model_cell(const cs_hash *hash, size_t row, uint64_t id)
{
    u128 half = (u128)1 << (hash->field - 1);
    u128 p = 2 * half - 1;
    uint64_t x =
        hash->field == CS_M89 ? id : (uint64_t)((id + (u128)(id >> 60) * hash->fold) % half);
    u128 y = 0;
    for (int i = 3; i >= 0; i--)
        y = (multiply(y, x, p) + hash->coefficients[row][i]) % p;
    u128 h = y + 1;
    return cs_cell_of((uint32_t)(hash->width * (h % half) / half), h >= half);
}

bool model_add(const cs_hash *hash, __int128 *counters, uint64_t id, int64_t delta)
{
    bool fits = true;
    for (size_t row = 0; row < hash->depth; row++) {
        cs_cell cell = model_cell(hash, row, id);
        __int128 *counter = &counters[row * hash->width + cs_cell_bucket(cell)];
        *counter += cs_cell_negative(cell) ? -(__int128)delta : delta;
        fits = fits && *counter >= INT64_MIN && *counter <= INT64_MAX;
    }
    return fits;
}

void assert_matches_model(const cs_sketch *sketch, const __int128 *counters)
{
    for (size_t i = 0; i < cs_params_cells(&sketch->params); i++) {
        if (sketch->counters->wide[i] != counters[i])
            ck_abort_msg("counter %zu differs from the model's", i);
        if (cs_magnitude(sketch->counters->wide[i]) > sketch->bound)
            ck_abort_msg("counter %zu is above the bound", i);
    }
}

cs_sketch *new_sketch(cs_params params)
{
    cs_sketch *sketch = NULL;
    ck_assert_int_eq(cs_sketch_new(&params, &sketch, NULL), CS_OK);
    return sketch;
}

void add_text(cs_sketch *sketch, const char *key, int64_t delta)
{
    cs_error error;
    if (cs_sketch_add(sketch, key, strlen(key), delta, &error) != CS_OK)
        ck_abort_msg("%s", error.message);
}

bool same_counters(const cs_sketch *a, const cs_sketch *b)
{
    return memcmp(a->counters->wide, b->counters->wide,
                  cs_params_cells(&a->params) * sizeof(int64_t)) == 0;
}

bool is_candidate(const cs_sketch *sketch, cs_span key)
{
    const cs_members *keys = &sketch->candidates.members;
    const cs_member *found = cs_members_find(keys, cs_key_id(key, sketch->params.seed));
    return found && cs_span_equal(cs_member_name(keys, found), key);
}

void renew(cs_sketch **sketch)
{
    cs_params params = (*sketch)->params;
    cs_sketch_free(*sketch);
    *sketch = new_sketch(params);
}

void measure(cs_sketch *sketch)
{
    cs_counters_measure(sketch->counters);
    cs_head_forget(&sketch->head);
    cs_sketch_measure(sketch);
}
