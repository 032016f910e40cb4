/*
 * check_vectors FILE: checks every kernel against vectors.json. It needs only libc, so that it can
 * be cross-compiled, and for that reason reads just the layout that the file has: a case a line.
 */
#include "common/arith/splitmix.h"
#include "common/sketch/sketch.h"
#include "tests/unit/common/sketch/every_kernel.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct vector_case {
    cs_params params;
    cs_batcher keys;
    uint64_t ids[CS_BLOCK_KEYS];
    cs_cell cells[CS_BLOCK_KEYS][CS_MAX_DEPTH];
} vector_case;

static void require(bool condition, const char *subject, const char *problem)
{
    if (condition)
        return;
    fprintf(stderr, "check_vectors: %s: %s\n", subject, problem);
    exit(EXIT_FAILURE);
}

static void skip_past(char **at, const char *marker)
{
    *at = strstr(*at, marker);
    require(*at, marker, "not found");
    *at += strlen(marker);
}

static uint64_t number_after(char **at, const char *marker)
{
    skip_past(at, marker);
    return strtoull(*at, at, 10);
}

/* Decodes in place. The only escapes in the file are of two-byte characters. */
static cs_span string_after(char **at, const char *marker)
{
    skip_past(at, marker);
    char *text = *at;
    size_t size = 0;
    while (**at != '"' && **at != '\0') {
        if (**at == '\\') {
            unsigned long code = strtoul((char[]){(*at)[3], (*at)[4], (*at)[5], 0}, NULL, 16);
            text[size++] = (char)(0xC0 | code >> 6);
            text[size++] = (char)(0x80 | (code & 0x3F));
            *at += strlen("\\u0000");
        } else {
            text[size++] = *(*at)++;
        }
    }
    return (cs_span){text, size};
}

static void read_case(char *at, vector_case *found)
{
    found->params.field = (cs_field)number_after(&at, "\"field\": \"m");
    found->params.seed = number_after(&at, "\"seed\": \"");
    found->params.width = (uint32_t)number_after(&at, "\"width\": ");
    found->params.depth = (uint32_t)number_after(&at, "\"depth\": ");
    require(cs_params_check(&found->params, NULL) == CS_OK, "a case", "bad parameters");
    for (size_t i = 0; i < CS_BLOCK_KEYS && strstr(at, "\"key\""); i++) {
        require(cs_batcher_add(&found->keys, string_after(&at, "\"key\": \""), 1), "a key",
                "out of memory");
        found->ids[i] = number_after(&at, "\"id\": \"");
        for (size_t row = 0; row < found->params.depth; row++) {
            uint32_t bucket = (uint32_t)number_after(&at, row == 0 ? "[[" : "[");
            found->cells[i][row] = cs_cell_of(bucket, number_after(&at, ", ") != 1);
        }
    }
    require(found->keys.count > 0, "a case", "no keys");
}

static void check_hash(const vector_case *expected)
{
    cs_batch keys = cs_batcher_batch(&expected->keys);
    uint64_t ids[CS_BLOCK_KEYS];
    cs_hash hash;
    cs_hash_init(&hash, &expected->params);
    cs_key_ids(keys.text, keys.sizes, keys.count, expected->params.seed, ids);
    for (size_t i = 0, at = 0; i < keys.count; at += keys.sizes[i++]) {
        uint64_t id =
            cs_key_id((cs_span){keys.text.data + at, keys.sizes[i]}, expected->params.seed);
        require(id == expected->ids[i] && ids[i] == id, "a key", "wrong id");
        cs_cell cells[CS_MAX_DEPTH];
        cs_hash_cells(&hash, id, cells);
        require(memcmp(cells, expected->cells[i], hash.depth * sizeof *cells) == 0, "a key",
                "wrong cells");
    }
}

/* Gives each key a bit of its own as its delta. Taking those away again must leave nothing. */
static void check_kernel(const vector_case *expected, const cs_kernel *kernel)
{
    cs_batch batch = cs_batcher_batch(&expected->keys);
    int64_t deltas[CS_BLOCK_KEYS];
    for (size_t i = 0; i < batch.count; i++)
        deltas[i] = (int64_t)1 << i % 48;
    batch.deltas = deltas;
    cs_sketch *sketch;
    require(cs_sketch_new(&expected->params, &sketch, NULL) == CS_OK, "a sketch", "out of memory");
    cs_plan_init(&sketch->counters->plan, kernel, &sketch->counters->hash);
    require(cs_sketch_apply(sketch, &batch, NULL) == CS_OK, kernel->name, "refused a batch");
    for (size_t i = 0; i < batch.count; i++) {
        for (size_t row = 0; row < sketch->params.depth; row++) {
            cs_cell cell = expected->cells[i][row];
            sketch->counters->wide[row * sketch->params.width + cs_cell_bucket(cell)] -=
                cs_cell_negative(cell) ? -deltas[i] : deltas[i];
        }
    }
    cs_counters_measure(sketch->counters);
    require(sketch->counters->bound == 0, kernel->name, "wrong counters");
    cs_sketch_free(sketch);
}

/* Enough keys, short and long, that some cells are in doubt. Taking each key's exact cells away
 * again must leave nothing. */
static void check_many_keys(const cs_kernel *kernel, cs_field field, cs_counter_type type)
{
    cs_params params = {.width = 100003, .depth = 3, .seed = type, .field = field};
    cs_counters *counters = cs_counters_new(&params, type);
    require(counters, "counters", "out of memory");
    cs_plan_init(&counters->plan, kernel, &counters->hash);
    for (size_t count = 1; count <= CS_BLOCK_KEYS; count++) {
        uint64_t ids[CS_BLOCK_KEYS];
        for (size_t i = 0; i < count; i++)
            ids[i] = cs_mix(count, i) >> count % 2 * 32;
        cs_block block = {.count = count, .ids = ids};
        cs_counters_add_block(counters, &block);
        for (size_t i = 0; i < count; i++) {
            cs_cell cells[CS_MAX_DEPTH];
            cs_hash_cells(&counters->hash, ids[i], cells);
            for (size_t row = 0; row < params.depth; row++)
                cs_counter_add(counters->type, counters->cells,
                               row * params.width + cs_cell_bucket(cells[row]),
                               cs_cell_negative(cells[row]) ? 1 : -1);
        }
    }
    cs_counters_measure(counters);
    require(counters->bound == 0, kernel->name, "wrong counters for many keys");
    cs_counters_free(counters);
}

int main(int argc, char **argv)
{
    static char line[1 << 16];
    require(argc == 2, "usage", "check_vectors FILE");
    FILE *file = fopen(argv[1], "r");
    require(file, argv[1], "cannot be read");
    size_t cases = 0;
    while (fgets(line, sizeof line, file)) {
        if (line[0] != '{')
            continue;
        vector_case expected = {0};
        read_case(line, &expected);
        check_hash(&expected);
        for (size_t i = 0; tested_kernel(i); i++)
            check_kernel(&expected, tested_kernel(i));
        cs_batcher_free(&expected.keys);
        cases++;
    }
    fclose(file);
    require(cases > 0, argv[1], "no cases");
    for (size_t i = 0; tested_kernel(i); i++) {
        for (cs_counter_type type = CS_INT64; type <= CS_INT16; type++) {
            check_many_keys(tested_kernel(i), CS_M61, type);
            check_many_keys(tested_kernel(i), CS_M89, type);
        }
        printf("%s%s: %zu cases agree\n", tested_kernel(i)->name, i == 0 ? " (emulated)" : "",
               cases);
    }
    return EXIT_SUCCESS;
}
