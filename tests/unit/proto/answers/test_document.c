#include "common/hash/hash.h"
#include "proto/answers/document.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>

static bool reads_back(double end)
{
    document doc;
    cs_buf text = {0};
    branch_answer(document_begin(&doc),
                  &(cs_answer){.value = {.low = -end, .high = end, .digits = "0"}}, false);
    document_end(&doc, &text, NULL);
    cs_buf_put_u8(&text, '\0');
    bool same = strtod(strstr(text.data, "low\":") + strlen("low\":"), NULL) == -end &&
                strtod(strstr(text.data, "high\":") + strlen("high\":"), NULL) == end &&
                !strstr(text.data, ".,") && !strstr(text.data, ".}");
    cs_buf_free(&text);
    return same;
}

START_TEST(the_ends_of_an_interval_read_back_exactly)
{
    uint64_t dice = 0;
    for (int exponent = -3; exponent < 20; exponent++) {
        double round = pow(10, exponent);
        bool same = reads_back(round) && reads_back(nextafter(round, 0)) &&
                    reads_back(nextafter(round, INFINITY)) && reads_back(nextafter(2 * round, 0));
        for (int i = 0; i < 2000; i++)
            same &= reads_back(round * (1 + 9 * (double)cs_splitmix64(&dice) * 0x1p-64));
        ck_assert_msg(same, "near 1e%d", exponent);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_ends_of_an_interval_read_back_exactly);
}
