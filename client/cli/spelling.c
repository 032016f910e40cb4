#include "client/cli/spelling.h"

#include <ctype.h>

enum {
    MAX_WORD_SIZE = 128
};

static bool alike(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, replacements and swaps of neighbours, ignoring case. */
static size_t edit_distance(cs_span a, cs_span b)
{
    size_t rows[3][MAX_WORD_SIZE + 1] = {0};
    for (size_t i = 0; i <= a.size; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        const size_t *two_above = rows[(i + 1) % 3];
        for (size_t j = 0; j <= b.size; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            row[j] = CS_MIN(above[j], row[j - 1]) + 1;
            row[j] = CS_MIN(row[j], above[j - 1] + !alike(a.data[i - 1], b.data[j - 1]));
            if (i > 1 && j > 1 && alike(a.data[i - 1], b.data[j - 2]) &&
                alike(a.data[i - 2], b.data[j - 1]))
                row[j] = CS_MIN(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a.size % 3][b.size];
}

nearest nearest_to(cs_span typed)
{
    /* A third of the letters may be wrong. */
    return (nearest){.typed = typed, .distance = (typed.size + 1) / 3 + 1};
}

void nearest_consider(nearest *guess, const char *word)
{
    if (guess->typed.size > MAX_WORD_SIZE || strlen(word) > MAX_WORD_SIZE)
        return;
    size_t distance = edit_distance(guess->typed, cs_span_of(word));
    if (distance < guess->distance) {
        guess->word = word;
        guess->distance = distance;
    }
}
