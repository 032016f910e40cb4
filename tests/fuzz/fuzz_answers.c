/* Any bytes as a query string and as the body of a creation. What is answered must be JSON. */
#include "common/replica/update.h"
#include "proto/answers/answers.h"
#include "proto/text/json.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    NOW_MS = 1000000000
};

static cs_status compare_with_itself(const answer_subject *both, cs_span parameters,
                                     size_t max_memory, cs_buf *out, cs_error *error)
{
    return answer_compare(both, both, parameters, max_memory, out, error);
}

static void ask(answer_function *answer, const answer_subject *subject, cs_span parameters)
{
    cs_buf out = {0};
    cs_error error;
    json_value root;
    if (answer(subject, parameters, SIZE_MAX, &out, &error)) {
        out.size = 0;
        answer_error(&error, &out);
    }
    if (json_parse(cs_buf_span(&out), JSON_MAX_DEPTH, &root, NULL))
        abort();
    cs_buf_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static answer_function *const answers[] = {
        answer_describe, answer_f2,       answer_count,        answer_top,
        answer_history,  answer_counters, compare_with_itself,
    };
    static const cs_shape small = {.params = {.width = 8, .depth = 2, .field = CS_M61, .top = 2},
                                   .window_ms = 4000,
                                   .slots = 4};
    cs_span input = {(const char *)data, size};

    cs_shape shape = small;
    if (answer_read_shape(input, &shape, NULL, NULL) == CS_OK && cs_shape_check(&shape, NULL))
        abort();

    /* The input is the sketch's name and its one key, too. */
    cs_writer writer = {.id = 1, .incarnation = 2, .dice = 3};
    cs_parts parts;
    uint16_t key_size = (uint16_t)CS_MIN(size, CS_MAX_KEY_SIZE);
    cs_batch batch = {.count = size > 0, .sizes = &key_size, .text = {input.data, key_size}};
    cs_parts_init(&parts, cs_span_of("s"), &writer);
    cs_parts_create(&parts, &small, NOW_MS * UINT64_C(1000));
    cs_parts_update(&parts, &batch, NOW_MS * UINT64_C(1000), NULL);
    for (size_t i = 0; i < 2 * CS_COUNT_OF(answers); i++)
        ask(answers[i / 2], &(answer_subject){input, &parts, NOW_MS + 1500, .v2 = i % 2}, input);
    cs_parts_free(&parts);
    return 0;
}
