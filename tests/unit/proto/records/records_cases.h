/* Inputs, and what the reader must say of them in the notation of transcript.h. */
#ifndef TESTS_UNIT_PROTO_RECORDS_RECORDS_CASES_H
#define TESTS_UNIT_PROTO_RECORDS_RECORDS_CASES_H

#include "tests/unit/proto/guard.h"

typedef struct records_case {
    const char *options;
    cs_span input;
    const char *events;
    const char *mention; /* in one of the messages */
} records_case;

#define CSV "format=csv"

static const records_case cases[] = {
    /* Lines. */
    {"", BYTES(""), "", ""},
    {"", BYTES(" a b \r\n\r\n \t\rC\n042"), "1:a b=1 4:C=1 5:042=1 ", ""},
    {"", BYTES("a 3\na\t-3\na\tb\t+2\na\tb\n\t5"), "1:a 3=1 2:a=-3 3:a\\x09b=2 4:a\\x09b=1 5:5=1 ",
     ""},
    {"", BYTES("a\t3.0\na\t1,200\na\t1.5"), "1:a=3 2:a=1200 ?3 3:a\\x091.5=1 ", "part of the key"},
    {"", BYTES("a\t9223372036854775808\nb"), "!1 2:b=1 ", "64 bits"},
    {"", BYTES("a\0b\ncaf\xE9\n\xE9"), "1:a\\x00b=1 ?2 2:caf\\xe9=1 3:\\xe9=1 ", "--encoding"},
    {"", BYTES("\xEF\xBB\xBFx\n\xEF\xBB\xBFy\n\x1A"), "1:x=1 2:y=1 ", ""},
    {"", BYTES("a\nrefused\nb"), "1:a=1 FAILED ", "the sink refuses"},
    {"lowercase", BYTES("ÉA\n"), "1:éa=1 ", ""},
    {"format=lines", BYTES("[a]\n"), "1:[a]=1 ", ""},
    {"", BYTES("[info] a\n"), "FAILED ", "--format lines"},

    /* Encodings. */
    {"", BYTES("\xFF\xFE\xE9\0\r\0\n\0=\xD8\0\xDE"), "1:é=1 2:😀=1 ", ""},
    {"encoding=utf-8", BYTES("\xFE\xFF\0x"), "1:x=1 ", ""},
    {"", BYTES("\xFF\xFE\0\0x\0\0\0"), "1:x=1 ", ""},
    {"", BYTES("\xFF\xFEx\0\n\0y"), "1:x=1 FAILED ", "inside a character"},
    {"", BYTES("\xFF\xFEx\0\n\0\0\xDCy\0"), "1:x=1 FAILED ", "line 2: the input is not valid"},
    {"", BYTES("x\0y\0"), "FAILED ", "--encoding utf-16le"},
    {"encoding=UTF-16", BYTES("x\0y\0"), "1:xy=1 ", ""},
    {"encoding=windows-1251", BYTES("\xE4\xE0"), "1:да=1 ", ""},
    {"", BYTES("PK\3\4..."), "FAILED ", "workbook"},
    {"", BYTES("PK"), "1:PK=1 ", ""},
    {CSV, BYTES("key\n\x80\xE9\né\n"), "?2 2:€é=1 !3 ", "unlike line 2"},
    {CSV, BYTES("key\né\n\xE9\n"), "2:é=1 !3 ", "--encoding windows-1252"},
    {CSV, BYTES("key\né\xE9\n"), "!2 ", "encoding is unclear"},
    {CSV, BYTES("key\n\xEC\xEE\xF0\xE5\n"), "!2 ", "--encoding windows-1251"},
    {CSV, BYTES("key\n\xE9\nj\xE4\xE4\xE4\xE4r\n"), "?2 2:é=1 3:jäääär=1 ", ""},
    {CSV "&encoding=utf-8", BYTES("key\n\xE9\n"), "?2 2:\\xe9=1 ", ""},

    /* Cells. */
    {CSV, BYTES("delta,key\n2, \"a,\"\"b\"\" \" \n,\n3,\"c\r\nd\"\r\n4,5\"\n"),
     "2:a,\"b\" =2 4:c\\x0d\\x0ad=3 6:5\"=4 ", ""},
    {CSV, BYTES("key,delta\na,1,200\nb\n,1\nc,\nd,1,,\n"), "!2 !3 !4 !5 6:d=1 ", "3 cells"},
    {CSV "&key=a", BYTES("a,b,c\nx,y\nnote\n"), "2:x=1 !3 ", "only 1 of 3"},
    {CSV, BYTES("key\n\"a\"b\nc\n\"d\ne\n"), "!2 3:c=1 FAILED ", "line 4: a quote is never closed"},
    {"format=tsv&quotes=no", BYTES("key\n\"a\"b\n"), "2:\"a\"b=1 ", ""},
    {"key=b&key=a", BYTES("a,b\nx\\,y\tz\n,w\n"), "2:y\\tz\\x09x\\\\=1 3:w\\x09=1 ", ""},

    /* Headers and separators. */
    {"key=user_id&delta=état", BYTES(" User ID ;ÉTAT\na,b;2\n"), "2:a,b=2 ", ""},
    {CSV, BYTES("key\tdelta\na\t2"), "2:a=2 ", ""},
    {CSV, BYTES("key|delta\na|2"), "2:a=2 ", ""},
    {CSV "&separator=:", BYTES("key:delta\na,b:2"), "2:a,b=2 ", ""},
    {CSV, BYTES("sep=;\nkey\na,b"), "3:a,b=1 ", ""},
    {CSV, BYTES("Sales, 2026\n;\nkey;delta\na;2\nkey;delta\nb;3"), "?3 4:a=2 ?5 6:b=3 ", "above"},
    {CSV, BYTES("key,count\na,2"), "?1 2:a=1 ", "--delta NAME"},
    {CSV, BYTES("Title\nuser,n\na,2"), "FAILED ", "line 2: no column \"key\" in \"user,n\""},
    {CSV, BYTES("Key,key,delta\na,b,1"), "2:b=1 ", ""},
    {CSV, BYTES("Key,KEY\na,b"), "FAILED ", "columns 1 and 2"},
    {"key=city&delta=2026", BYTES("city,2026\na,2"), "2:a=2 ", ""},
    {CSV "&header=no", BYTES("a\nb"), "1:a=1 2:b=1 ", ""},
    {CSV "&header=yes", BYTES("a\nb"), "2:b=1 ", ""},
    {CSV "&header=no", BYTES("a,1"), "FAILED ", "--key"},
    {CSV "&key=1&header=2", BYTES("x,y\nu,v\na,b"), "3:a=1 ", ""},
    {CSV "&key=1&header=5", BYTES("a,b"), "FAILED ", "before the header"},
    {CSV "&key=1&delta=2", BYTES("a,2\nb,3"), "?1 1:a=2 2:b=3 ", "--header yes"},
    {CSV "&key=1&delta=2", BYTES("One\nTwo\nuser;n\nb;3"), "?3 ?3 4:b=3 ", "--header no"},
    {CSV "&key=1", BYTES("Title\nuser,n\nb,3"), "?2 ?2 3:b=1 ", ""},
    {CSV "&key=1", BYTES("user,city\na,b"), "FAILED ", "line 1: \"user,city\" could be a header"},
    {CSV "&key=3", BYTES("user,city\na,b"), "FAILED ", "no column 3"},
    {CSV "&key=1&delta=2", BYTES("user;n\na,b;3"), "?1 2:a,b=3 ", ""},
    {CSV "&key=1&delta=2", BYTES("user,n\na\tb,3"), "?1 2:a\\x09b=3 ", ""},
    {CSV "&key=1", BYTES("a;1,5"), "FAILED ", "--separator semicolon"},
    {CSV, BYTES("key,delta\na,2\nb,3\nTotal,5"), "2:a=2 3:b=3 ?4 ", "left out"},
    {CSV, BYTES("key,delta\na,2\nb,3\nTotal,6"), "2:a=2 3:b=3 4:Total=6 ?4 ", "counted as data"},

    /* Deltas that depend on the table or on an option. */
    {CSV, BYTES("key;delta\na;1,200\nb;3,0"), "!2 3:b=3 ", "--decimal comma"},
    {CSV, BYTES("key;delta\na;1.200E+03\nb;1,200e3"), "2:a=1200 3:b=1200 ", ""},
    {CSV "&decimal=comma", BYTES("key;delta\na;1.200\nb;1,200"), "2:a=1200 !3 ", "whole number"},
    {CSV "&decimal=point", BYTES("key;delta\na;3.000\nb;1,200"), "2:a=3 3:b=1200 ", ""},

    /* JSON. */
    {"",
     BYTES("\n [\"a,]\",9007199254740993,\r\n1.0 , {\"delta\":\"-2\",\n\"key\":\"\\u0000\"}]\n"),
     "2:a,]=1 2:9007199254740993=1 3:1.0=1 3:\\x00=-2 ", ""},
    {"", BYTES("[ ]"), "", ""},
    {"", BYTES("[null,true,[1],\"\",{},{\"key\":{}},\"a\"]"), "!1 !1 !1 !1 !1 !1 1:a=1 ", ""},
    {"", BYTES("[\"a\",\"b\""), "1:a=1 FAILED ", "cut short"},
    {"", BYTES("[\"a\",]"), "1:a=1 FAILED ", "comma"},
    {"", BYTES("[\"a\"\n\"b\"]"), "FAILED ", "line 2"},
    {"", BYTES("[\"a\"]\n[\"b\"]"), "1:a=1 FAILED ", "--format jsonl"},
    {"", BYTES("{\n\"key\":\"a\"\n}\n{\n\"key\":\"b\"}"), "1:a=1 4:b=1 ", ""},
    {"", BYTES("{\"key\":\"a\"}\n{\"key\":\n{\"key\":\"b\"} x\n{\"key\":\"c\"}"),
     "1:a=1 !2 !3 4:c=1 ", ""},
    {"", BYTES("{\"key\":\"a\"\n{\"key\":\"b\"}\n"), "FAILED ", "line 2"},
    {"", BYTES("{\"key\":\"?\",\"key_base64\":\"/w==\",\"delta\":1.000}"), "1:\\xff=1 ", ""},
    {"", BYTES("{\"key\":\"a\",\"delta\":1.5}"), "!1 ", "whole number"},
    {"", BYTES("{\"key\":\"a\",\"key\":\"b\"}"), "!1 ", "twice"},
    {"", BYTES("{\"key\":\"a\",\"Delta\":2}"), "!1 ", "--delta Delta"},
    {"", BYTES("{\"key\":\"a\",\"count\":2}"), "?1 1:a=1 ", "--delta count"},
    {"", BYTES("{\"user\":\"a\",\"n\":2}"), "!1 ", "has \"user\", \"n\""},
    {"key=u.ids.0&key=a.b&delta=n", BYTES("{\"u\":{\"ids\":[7]},\"a.b\":true,\"n\":2}"),
     "1:7\\x09true=2 ", ""},
    {"delta=n", BYTES("[{\"key\":\"a\"},\"b\"]"), "!1 !1 ", "no field \"n\""},
    {"format=jsonl&key=1&delta=2", BYTES("[\"a\",3]\n"), "1:a=3 ", ""},
    {"format=jsonl", BYTES("[\"a\",3]\n\"b\""), "!1 2:b=1 ", "--format json"},

    /* Logs, counts and words. */
    {"format=log&key=1&delta=3", BYTES(" a  x\t5\nb x -\nc x\n"), "1:a=5 2:b=0 !3 ", "no field 3"},
    {"key=1", BYTES("::1 - - [21/Dec/2026:12:00:00 +0000] \"a, b\"\n"), "1:::1=1 ", ""},
    {"key=2", BYTES("[12:00] a\n"), "1:a=1 ", ""},
    {"key=1", BYTES("First Name,Age\n"), "FAILED ", "--format csv or --format log"},
    {"format=uniq-c", BYTES("     12 a b\n      3 \nx y\n"), "1:a b=12 !3 ", "count"},
    {"format=words", BYTES("It's 2x—Café\r\ne\xCC\x81t\n"),
     "1:It=1 1:s=1 1:x=1 1:Café=1 2:e\xCC\x81t=1 ", ""},
    {"format=words&lowercase", BYTES("Ab\xE9Z"), "?1 1:ab=1 1:z=1 ", "not UTF-8"},

    /* Options at odds. */
    {"format=words&key=1", BYTES(""), "FAILED ", "no fields"},
    {"format=log&key=ip", BYTES(""), "FAILED ", "by number"},
    {"format=json&header=no", BYTES(""), "FAILED ", "for csv"},
};

#endif
