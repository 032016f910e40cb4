/* The top keys of real text: the GCIDE dictionary, as runs of letters in lower case. */
#include "tests/unit/common/sketch/model.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

enum {
    TOP = 100,
    PARTS = 4,
    BATCH_WORDS = 4096,
    TALLY_SLOTS = 1 << 19 /* over twice the number of distinct words */
};

typedef struct tally {
    uint64_t id;
    uint64_t count;
} tally;

static tally tallies[TALLY_SLOTS];

static void read_words(cs_batcher *words)
{
    gzFile file = gzopen(GCIDE_PATH, "rb");
    ck_assert_ptr_nonnull(file);
    char word[CS_MAX_KEY_SIZE];
    size_t size = 0;
    for (int c = 0; c >= 0;) {
        c = gzgetc(file);
        if (isalpha(c) && size < sizeof word) {
            word[size++] = (char)tolower(c);
        } else if (size > 0) {
            if (!cs_batcher_add(words, (cs_span){word, size}, 1))
                ck_abort();
            size = 0;
        }
    }
    gzclose(file);
}

static int by_count_descending(const void *a, const void *b)
{
    uint64_t first = ((const tally *)a)->count;
    uint64_t second = ((const tally *)b)->count;
    return (first < second) - (first > second);
}

static void count_exactly(const cs_batch *words)
{
    for (size_t i = 0, at = 0; i < words->count; at += words->sizes[i++]) {
        uint64_t id = cs_key_id((cs_span){words->text.data + at, words->sizes[i]}, 0);
        size_t slot = id % TALLY_SLOTS;
        while (tallies[slot].count > 0 && tallies[slot].id != id)
            slot = (slot + 1) % TALLY_SLOTS;
        tallies[slot] = (tally){id, tallies[slot].count + 1};
    }
    qsort(tallies, TALLY_SLOTS, sizeof *tallies, by_count_descending);
}

/* Adds the first `count` words of `rest`, and takes them off it. */
static void feed(cs_sketch *sketch, cs_batch *rest, size_t count)
{
    for (size_t end = rest->count - count; rest->count > end;) {
        cs_batch batch = *rest;
        batch.count = CS_MIN(rest->count - end, BATCH_WORDS);
        ck_assert_int_eq(cs_sketch_apply(sketch, &batch, NULL), CS_OK);
        for (size_t i = 0; i < batch.count; i++, rest->count--)
            rest->text = cs_span_skip(rest->text, *rest->sizes++);
    }
}

static void check_recall(const cs_sketch *sketch, const char *label)
{
    cs_key_count top[TOP];
    size_t count = TOP;
    ck_assert_int_eq(cs_sketch_top(sketch, 0.99, top, &count, NULL), CS_OK);
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < TOP; j++)
            found += tallies[j].id == cs_key_id((cs_span){top[i].key, top[i].key_size}, 0);
    printf("%s: found %zu of the top %d\n", label, found, TOP);
    ck_assert_uint_ge(found, 98);

    cs_estimate f2;
    ck_assert_int_eq(cs_sketch_f2(sketch, 0.99, &f2, NULL), CS_OK);
    ck_assert_str_eq(f2.digits, "277807762532");
}

START_TEST(the_top_100_words_are_found_whole_and_in_parts)
{
    cs_batcher batcher = {0};
    read_words(&batcher);
    const cs_batch words = cs_batcher_batch(&batcher);
    ck_assert_uint_eq(words.count, 5417136);
    count_exactly(&words);

    cs_sketch *sketch = new_sketch(cs_params_default());
    cs_batch rest = words;
    feed(sketch, &rest, words.count);
    check_recall(sketch, "whole");

    renew(&sketch);
    rest = words;
    for (size_t left = PARTS; left > 0; left--) {
        cs_sketch *part = new_sketch(cs_params_default());
        feed(part, &rest, rest.count / left);
        ck_assert_int_eq(cs_sketch_merge(sketch, part, 1, NULL), CS_OK);
        cs_sketch_free(part);
    }
    check_recall(sketch, "merged from parts");
    cs_sketch_free(sketch);
    cs_batcher_free(&batcher);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_top_100_words_are_found_whole_and_in_parts);
}
