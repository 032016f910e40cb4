#include "tests/unit/proto/records/logs_cases.h"
#include "tests/unit/proto/records/transcript.h"

#include <stdio.h>
#include <zstd.h>

#define ZLIB_CONST
#include <zlib.h>

static transcript heard;
static cs_buf packed;

static records_options options_of(const char *query)
{
    records_options options = records_options_default(RECORDS_FLAGS);
    ck_assert_int_eq(set_options(&options, cs_span_of(query), NULL), CS_OK);
    return options;
}

static void pack_member(cs_span text)
{
    z_stream zlib = {.next_in = (const Bytef *)text.data, .avail_in = text.size};
    ck_assert_int_eq(deflateInit2(&zlib, 6, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY),
                     Z_OK);
    zlib.avail_out = deflateBound(&zlib, text.size);
    zlib.next_out = (Bytef *)cs_buf_reserve(&packed, zlib.avail_out);
    ck_assert_int_eq(deflate(&zlib, Z_FINISH), Z_STREAM_END);
    packed.size += zlib.total_out;
    deflateEnd(&zlib);
}

static void pack_frame(cs_span text)
{
    size_t room = ZSTD_compressBound(text.size);
    size_t size = ZSTD_compress(cs_buf_reserve(&packed, room), room, text.data, text.size, 1);
    ck_assert(!ZSTD_isError(size));
    packed.size += size;
}

static void expect(const records_options *options, cs_span input, const char *events,
                   const char *mention)
{
    for (size_t feed_size = 1; feed_size <= input.size + 1; feed_size += 1 + feed_size / 16) {
        transcribe(&heard, options, input, feed_size);
        ck_assert_msg(strcmp(heard.events.data, events) == 0, "in feeds of %zu: %s\n%s", feed_size,
                      heard.events.data, heard.messages.data);
        assert_mentions(heard.messages.data, mention);
    }
}

static void expect_case(const records_case *c)
{
    records_options options = options_of(c->options);
    expect(&options, c->input, c->events, c->mention);

    void (*const packers[])(cs_span) = {pack_member, pack_frame};
    for (size_t i = 0; i < CS_COUNT_OF(packers); i++) {
        cs_span rest = c->input;
        packed.size = 0;
        packers[i](scan_take(&rest, rest.size / 2));
        packers[i](rest);
        expect(&options, cs_buf_span(&packed), c->events, c->mention);
    }
}

START_TEST(reads_alike_however_it_is_cut_or_packed)
{
    expect_case(&cases[_i]);
}
END_TEST

START_TEST(reads_logs_alike_however_they_are_cut_or_packed)
{
    expect_case(&logs_cases[_i]);
}
END_TEST

START_TEST(reads_deltas_as_people_write_them)
{
    static const char *const spellings[][2] = {
        {"+3", "3"},
        {"3.0", "3"},
        {"3,00", "3"},
        {"007", "7"},
        {"1,200", "1200"},
        {"1,234,567.00", "1234567"},
        {"1.234.567", "1234567"},
        {"1.200,0", "1200"},
        {"12,34,567", "1234567"},
        {"1 200", "1200"},
        {"1\u00A0200", "1200"},
        {"1'200", "1200"},
        {"1.2E+03", "1200"},
        {"(1,200)", "-1200"},
        {"3-", "-3"},
        {"\u22123", "-3"},
        {"9007199254740993.0", "9007199254740993"},
        {"-9,223,372,036,854,775,808", "-9223372036854775808"},
        {"1.5", NULL},
        {"1,5", NULL},
        {"0,500", NULL},
        {"1.200", NULL},
        {"1,20", NULL},
        {"1 2", NULL},
        {"1.0000000000000000000001", NULL},
        {"1e19", NULL},
        {"--3", NULL},
        {"$3", NULL},
        {"3%", NULL},
        {"0x10", NULL},
        {"NaN", NULL},
        {"-", NULL},
        {"2026-12-21", NULL},
        {"10.0.0.1", NULL},
    };
    records_options options = options_of("format=tsv");
    for (size_t i = 0; i < CS_COUNT_OF(spellings); i++) {
        char input[64];
        char events[64] = "!2 ";
        snprintf(input, sizeof input, "key\tdelta\nk\t%s", spellings[i][0]);
        if (spellings[i][1])
            snprintf(events, sizeof events, "2:k=%s ", spellings[i][1]);
        expect(&options, cs_span_of(input), events, spellings[i][1] ? "" : spellings[i][0]);
    }
}
END_TEST

START_TEST(a_row_comes_out_in_the_feed_that_ends_it)
{
    static const char *const pipes[][3] = {
        {"", "a\n", "1:a=1 "},
        {"", "P\r", "1:P=1 "},
        {"key=u", "u\na\n", "2:a=1 "},
        {"key=2", "a b\n", "1:b=1 "},
        {"", "{\"key\":1}\n", "1:1=1 "},
        {"", "[1,", "1:1=1 "},
        {"format=words", "a\n", "1:a=1 "},
    };
    for (size_t i = 0; i < CS_COUNT_OF(pipes); i++) {
        records_options options = options_of(pipes[i][0]);
        records_sink sink = transcript_sink(&heard);
        records_reader *reader;
        ck_assert_int_eq(records_new(&options, &sink, &reader, NULL), CS_OK);
        ck_assert_int_eq(records_feed(reader, guarded(cs_span_of(pipes[i][1])), NULL), CS_OK);
        ck_assert_str_eq(heard.events.data, pipes[i][2]);
        records_free(reader);
    }
}
END_TEST

START_TEST(a_bad_row_stops_unless_it_is_skipped)
{
    records_options options = options_of("format=csv");
    options.spelling = RECORDS_QUERY;
    records_sink sink = transcript_sink(&heard);
    sink.bad_row = NULL;
    records_reader *reader;
    cs_error error;
    ck_assert_int_eq(records_new(&options, &sink, &reader, NULL), CS_OK);
    ck_assert_int_eq(records_feed(reader, cs_span_of("key,delta\na,1\nb,1.200\nc,1\n"), NULL),
                     CS_INVALID);
    ck_assert_int_eq(records_finish(reader, &error), CS_INVALID);
    ck_assert_str_eq(heard.events.data, "2:a=1 ");
    assert_mentions(error.message, "line 3: ");
    assert_mentions(error.message, "?decimal=comma");
    records_free(reader);
}
END_TEST

START_TEST(rows_and_nesting_have_limits)
{
    records_options options = options_of("");
    options.limits.row_size = 4;
    expect(&options, cs_span_of("1234\n12345\r\n123456789012\nx"), "1:1234=1 !2 !3 4:x=1 ",
           "4 bytes");
    expect(&options, cs_span_of("[1234,1234,12345,1]"), "1:1234=1 1:1234=1 FAILED ", "4 bytes");
    options = options_of("key=a");
    options.limits.json_depth = 2;
    expect(&options, cs_span_of("{\"a\":1,\"b\":[]}\n{\"a\":1,\"b\":[[]]}"), "1:1=1 !2 ", "2 deep");
}
END_TEST

/* Feeds of one byte never hold a whole line, so they are the reference for the quick path. */
START_TEST(plain_lines_read_alike_in_bulk)
{
    static const char *const odd[] = {"\n",     "\r\n",  " \n",           "\n ",  "\t5\n",
                                      "\r",     "é\n",   "\xE9\n",        "\1\n", "\n\n",
                                      "\r\r\n", " \r\n", "\n\xEF\xBB\xBF"};
    static transcript reference;
    cs_buf input = {0};
    for (unsigned i = 0; i < 9000; i++) {
        unsigned size = i % 701 == 0 ? 1020 + i % 7 : 1 + i * i % (i < 5000 ? 5 : 90);
        cs_buf_printf(&input, "%0*u%s", (int)size, i % 10,
                      i % 41 == 0 && i > 3000 ? odd[i % CS_COUNT_OF(odd)] : odd[i / 8000]);
    }
    records_options options = options_of("");
    for (options.limits.row_size = 60; options.limits.row_size < 9000;
         options.limits.row_size *= 99) {
        transcribe(&reference, &options, cs_buf_span(&input), 1);
        for (size_t feed_size = 97; feed_size < 2 * input.size; feed_size *= 8) {
            transcribe(&heard, &options, cs_buf_span(&input), feed_size);
            ck_assert(cs_span_equal(cs_buf_span(&heard.events), cs_buf_span(&reference.events)));
        }
    }
    cs_buf_free(&input);
}
END_TEST

START_TEST(keys_end_at_1024_bytes)
{
    static const char *const forms[][3] = {
        {"", "", ""}, {"", "[\"", "\"]"}, {"format=csv", "key\n", ""}, {"lowercase", "", ""}};
    char input[2 * CS_MAX_KEY_SIZE];
    for (size_t i = 0; i < CS_COUNT_OF(forms); i++) {
        records_options options = options_of(forms[i][0]);
        for (int size = CS_MAX_KEY_SIZE; size <= CS_MAX_KEY_SIZE + 1; size++) {
            snprintf(input, sizeof input, "%s%0*d%s", forms[i][1], size, 0, forms[i][2]);
            transcribe(&heard, &options, cs_span_of(input), sizeof input);
            assert_mentions(size == CS_MAX_KEY_SIZE ? heard.events.data : heard.messages.data,
                            size == CS_MAX_KEY_SIZE ? "=1" : "1025 bytes");
        }
    }
}
END_TEST

START_TEST(gzip_must_be_whole_and_within_its_limit)
{
    static char blank_lines[100000];
    memset(blank_lines, '\n', sizeof blank_lines);
    packed.size = 0;
    pack_member((cs_span){blank_lines, sizeof blank_lines});
    records_options options = options_of("");
    options.limits.unpacked_size = sizeof blank_lines;
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), SIZE_MAX), CS_OK);
    for (size_t size = 2; size < packed.size; size += 1 + (packed.size - size) / 8)
        ck_assert_int_eq(transcribe(&heard, &options, (cs_span){packed.data, size}, 7), CS_INVALID);
    assert_mentions(heard.messages.data, "cut short");

    packed.data[packed.size - 5] ^= 1; /* in the checksum */
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), 7), CS_INVALID);
    options.limits.unpacked_size--;
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), 7), CS_TOO_LARGE);
}
END_TEST

START_TEST(zstd_must_be_whole_and_within_its_limits)
{
    static char blank_lines[1 << 18];
    memset(blank_lines, '\n', sizeof blank_lines);
    packed.size = 0;
    pack_frame((cs_span){blank_lines, sizeof blank_lines});
    records_options options = options_of("");
    options.limits.unpacked_size = sizeof blank_lines;
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), SIZE_MAX), CS_OK);
    for (size_t size = 4; size < packed.size; size++)
        ck_assert_int_eq(transcribe(&heard, &options, (cs_span){packed.data, size}, 7), CS_INVALID);
    assert_mentions(heard.messages.data, "zstd data is cut short");

    options.limits.unpacked_size--;
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), 7), CS_TOO_LARGE);
    assert_mentions(heard.messages.data, "expands past");
    options.limits.window_bits = 17;
    ck_assert_int_eq(transcribe(&heard, &options, cs_buf_span(&packed), 7), CS_TOO_LARGE);
    assert_mentions(heard.messages.data, "window");
}
END_TEST

START_TEST(takes_hints_from_names_and_content_types)
{
    records_options options = options_of("");
    records_hint_path(&options, "a.json/B.CSV.gz");
    ck_assert_int_eq(options.hint, RECORDS_CSV);
    records_hint_path(&options, "a.json/b");
    ck_assert_int_eq(options.hint, RECORDS_AUTO);

    cs_span type = cs_span_of("Text/Plain; x=y; Charset=\"ISO-8859-1\"");
    ck_assert_int_eq(records_hint_content_type(&options, type, NULL), CS_OK);
    expect(&options, cs_span_of("[\xE9]"), "1:[é]=1 ", "");

    static const char *const refused[] = {"image/png", "multipart/form-data; boundary=x",
                                          "text/csv; charset=iso-2022-cn-ext"};
    options = options_of("");
    for (size_t i = 0; i < CS_COUNT_OF(refused); i++)
        ck_assert_int_eq(records_hint_content_type(&options, cs_span_of(refused[i]), NULL),
                         CS_UNSUPPORTED);
}
END_TEST

START_TEST(refuses_bad_options_by_name)
{
    static const char *const bad[][2] = {
        {"format=xml", "--format"},
        {"key=0", "--key"},
        {"delta=", "--delta"},
        {"separator=\"", "--separator"},
        {"separator=ab", "--separator"},
        {"header=x", "--header"},
        {"encoding=latin1//IGNORE", "--encoding"},
        {"encoding=windows-9", "--encoding"},
        {"subnet=33", "--subnet"},
        {"subnet=24,129", "--subnet"},
        {"scale=0", "--scale"},
        {"colour=1", "--colour"},
        {"key=1&key=2&key=3&key=4&key=5&key=6&key=7&key=8&key=9", "at most 8"},
    };
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++) {
        records_options options = options_of("");
        cs_error error;
        ck_assert_int_eq(set_options(&options, cs_span_of(bad[i][0]), &error), CS_INVALID);
        assert_mentions(error.message, bad[i][1]);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, reads_alike_however_it_is_cut_or_packed, 0, CS_COUNT_OF(cases));
    tcase_add_loop_test(tests, reads_logs_alike_however_they_are_cut_or_packed, 0,
                        CS_COUNT_OF(logs_cases));
    tcase_add_test(tests, zstd_must_be_whole_and_within_its_limits);
    tcase_add_test(tests, reads_deltas_as_people_write_them);
    tcase_add_test(tests, a_row_comes_out_in_the_feed_that_ends_it);
    tcase_add_test(tests, a_bad_row_stops_unless_it_is_skipped);
    tcase_add_test(tests, rows_and_nesting_have_limits);
    tcase_add_test(tests, plain_lines_read_alike_in_bulk);
    tcase_add_test(tests, keys_end_at_1024_bytes);
    tcase_add_test(tests, gzip_must_be_whole_and_within_its_limit);
    tcase_add_test(tests, takes_hints_from_names_and_content_types);
    tcase_add_test(tests, refuses_bad_options_by_name);
}
