/* Logs with named fields, misreadings that are told of, and the options that reshape an update. */
#ifndef TESTS_UNIT_PROTO_RECORDS_LOGS_CASES_H
#define TESTS_UNIT_PROTO_RECORDS_LOGS_CASES_H

#include "tests/unit/proto/records/records_cases.h"

#define AT " [05/Mar/2025:10:00:00 +0100] "
#define HIT "a - ann" AT "\"GET /x?q=1 HTTP/2.0\" 200 9 \"http://r/\" \"Bot (\\\"x\\\" 1)\"\n"
#define ODD "b - -" AT "\"GET /a b HTTP/1.1\" 404 5\nc - -" AT "\"-\" 400 -\n"
#define BALANCED                                                                             \
    "h2 2025-03-05T09:00:00.25Z app/x/1 2001:db8::7:4431 - -1 -1 -1 503 - 80 7 \"GET https:" \
    "//h:443/p?q HTTP/2.0\" \"A b\" - -\n"
#define ZEEK \
    "#separator \\x09\n#unset_field\t-\n#fields\tts\tid.orig_h\tn\n#types\ttime\taddr\tcount\n"
#define W3C "#Software: x\r\n#Fields: date time c-ip cs(User-Agent)\r\n"
#define PAD "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

static const records_case logs_cases[] = {
    /* Access logs. */
    {"format=access", BYTES(HIT), "1:a=1 ", ""},
    {"key=user&key=method&key=url&key=path&key=status&delta=bytes", BYTES(HIT),
     "1:ann\\x09GET\\x09/x?q=1\\x09/x\\x09200=9 ", ""},
    {"key=agent", BYTES(HIT ODD), "1:Bot (\\\"x\\\" 1)=1 !2 !3 ", "no field \"agent\""},
    {"key=referer&key=time", BYTES(HIT), "1:http://r/\\x0905/Mar/2025:10:00:00 +0100=1 ", ""},
    {"key=path&delta=bytes", BYTES(ODD), "1:/a b=5 2:-=0 ", ""},
    {"format=access&key=5&delta=7", BYTES(ODD), "1:GET /a b HTTP/1.1=5 2:-=0 ", ""},
    {"key=client&delta=bytes", BYTES("h:80 " HIT), "1:a=9 ", ""},
    {"format=access", BYTES("x, " HIT "a - j doe" AT "\"-\"\nnote\n"), "!1 !2 !3 ", "by number"},
    {"key=client&key=path&key=agent&delta=bytes", BYTES(BALANCED),
     "1:2001:db8::7\\x09/p\\x09A b=7 ", ""},
    {"format=access&key=url", BYTES("a - -" AT "\"GET /cut"), "!1 ", "never closed"},
    {"format=access&key=2", BYTES("[::1]:80 b\n\"\" \"\""), "1:b=1 2:-=1 ", ""},
    {"key=ip", BYTES(HIT), "FAILED ", "choose client, user"},
    {"key=1&delta=10", BYTES(HIT ODD), "1:a=9 ?2 2:b=404 !3 ", "--format access"},
    {"key=1", BYTES("a - - [05/Mar/2025:10:00:00 +0100]\"b, c\""), "1:a=1 ", ""},
    {"key=12", BYTES(HIT), "?1 1:\"Bot=1 ", "ends inside quotes"},
    {"key=1&key=6", BYTES(ODD), "1:b\\x09\"GET=1 2:c\\x09\"-\"=1 ", ""},

    /* Logs that name their fields. */
    {"key=id.orig_h&delta=n", BYTES(ZEEK "1\ta\t5\n2\tb\t-\n3\tc\n#close\tx\n"), "5:a=5 6:b=0 !7 ",
     "2 fields, and 3 are named"},
    {"format=tsv&key=2", BYTES(ZEEK "1\ta b\t5\n"), "5:a b=1 ", ""},
    {"format=zeek&key=b&delta=a", BYTES("#separator \\x7c\n#unset_field|?\n#fields|a|b\n?|x y"),
     "4:x y=0 ", ""},
    {"key=C-IP", BYTES(W3C "d t a u\r\n#Fields: c-ip s\r\nb 1\r\n#Fields: s\r\n1"),
     "3:a=1 5:b=1 !7 ", "among s"},
    {"key=cs(User-Agent)", BYTES(W3C "d\tt\ta\tx y\nd t a \"x y\""), "3:x y=1 4:x y=1 ", ""},
    {"key=cs(User-Agent)", BYTES(W3C "d\tt\ta\tx y  \nd t a x "), "3:x y=1 4:x=1 ", ""},
    {"format=w3c&key=1", BYTES("a b\n"), "!1 ", "#Fields"},
    {"format=w3c", BYTES(W3C), "FAILED ", "--key NAME"},
    {"format=log&key=1", BYTES(W3C), "?1 1:#Software:=1 2:#Fields:=1 ", "--format w3c"},
    {"key=u", BYTES("#Version: 1\nu,n\na,1"), "?2 3:a=1 ", "above"},

    /* logfmt. */
    {"key=u&delta=n", BYTES("l=i u=a n=2 m=\"u=x y\"\nm=\"a \\\" u=z\" n=3 u=\"b\\n\\q\"\nnote"),
     "1:a=2 2:b\\x0a\\q=3 !3 ", "no field \"u\""},
    {"format=logfmt&key=u", BYTES("12:00 app: u=a=b flag\nu=1 u=2\nu=\"x\nu="), "1:a=b=1 !2 !3 !4 ",
     "twice"},
    {"key=v", BYTES("a=1 b=2 c=3"), "!1 ", "has a, b, c"},

    /* Records under a field. */
    {"records=R&key=k", BYTES("{\"a\":{\"R\":[0]},\n\"R\" : [{\"k\":1},{\"k\":2}],\"z\":\"}\"}"),
     "2:1=1 2:2=1 ", ""},
    {"records=a.b", BYTES("{\"a\":{\"b\":[1]}}{\"a.b\":[2]}\n{\"a\":{\"b\":[]},\"c\":1}\n"),
     "1:1=1 1:2=1 ", ""},
    {"records=R", BYTES("{\"R\":[1]}\n{\"r\":[2]}"), "1:1=1 FAILED ",
     "line 2: --records R names no"},
    {"records=R", BYTES("{\"R\":3}"), "FAILED ", "not an array"},
    {"records=R", BYTES("[1]"), "FAILED ", "needs a JSON object"},
    {"records=R", BYTES("{\"R\":[1]"), "1:1=1 FAILED ", "cut short"},
    {"records=R", BYTES("{\"R\":[1] 2}"), "1:1=1 FAILED ", "malformed"},
    {"key=k", BYTES("{\"R\":[{\"k\":1}]}"), "!1 ", "--records R"},
    {"records=R&format=csv", BYTES(""), "FAILED ", "for JSON"},

    /* Lines that are something else. */
    {"", BYTES("a\t1\nb\tn/a\n"), "1:a=1 ?2 2:b\\x09n/a=1 ", "unlike in line 1"},
    {"", BYTES("u\tn\na\t1\n"), "1:u\\x09n=1 ?1 2:a=1 ", "unlike in line 2"},
    {"", BYTES("a\t1\nb\t\n"), "1:a=1 ?2 2:b=1 ", "no number"},
    {"", BYTES("a\t1\nb\t2\nTotal\t3"), "1:a=1 2:b=2 ?3 3:Total=3 ", "sum of the lines"},
    {"", BYTES("u,n\na,1\n"), "1:u,n=1 2:a,1=1 ?1 ", "--format csv"},
    {"", BYTES("  2 a b\n10 c\n"), "1:2 a b=1 2:10 c=1 ?1 ", "--format uniq-c"},
    {"", BYTES("a 3\nb -4\n"), "1:a 3=1 2:b -4=1 ?1 ", "--format log --key 1 --delta 2"},
    {"", BYTES("#x\n#Fields: a"), "1:#x=1 ?2 2:#Fields: a=1 ", "--format w3c"},
    {"format=lines", BYTES("a 3\nb 4\n"), "1:a 3=1 2:b 4=1 ", ""},
    {"", BYTES("Route 66\nMain Street\n"), "1:Route 66=1 2:Main Street=1 ", ""},
    {"", BYTES("1 Elm Road\n2 Elm Road\n"), "1:1 Elm Road=1 2:2 Elm Road=1 ", ""},
    {"", BYTES("Doe, J\nRoe, R\n"), "1:Doe, J=1 2:Roe, R=1 ", ""},

    /* What is not text. */
    {"", BYTES("\xD4\xC3\xB2\xA1\2\0\4\0\na\n"), "FAILED ", "packet capture"},
    {"", BYTES("\n\r\r\n\x1C\0\0\0\x4D\x3C\x2B\x1A\1\0"), "FAILED ", "packet capture"},
    {"", BYTES("SQLite format 3\0\x10\0\n"), "FAILED ", "SQLite"},
    {"", BYTES("ARROW1\0\0\xFF\n"), "FAILED ", "Arrow"},
    {"", BYTES("\x89SKETCH\n\1\0"), "FAILED ", "sketch file"},
    {"format=words",
     BYTES("a b" PAD PAD PAD PAD PAD PAD PAD "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
           "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0ustar\0"),
     "FAILED ", "tar archive"},
    {"", BYTES("ab\1\n\2\3\4\5\6"), "FAILED ", "binary data"},
    {"encoding=utf-8", BYTES("ab\1\2\3\4\5\6"), "1:ab\\x01\\x02\\x03\\x04\\x05\\x06=1 ", ""},
    {"", BYTES("SQLite\n\033[1mARROW1\n"), "1:SQLite=1 2:\\x1b[1mARROW1=1 ", ""},

    /* Networks. */
    {"subnet=24,48",
     BYTES("10.1.2.3\n10.1.2.3:80\n10.1.2.3.443\n::ffff:10.1.2.3\n2001:DB8:1:2::1\n[2001:db8:1::1]:"
           "80\n"
           "fe80::1%eth0\n2001:db8:1::1:54321"),
     "1:10.1.2.0/24=1 2:10.1.2.0/24=1 3:10.1.2.0/24=1 4:10.1.2.0/24=1 5:2001:db8:1::/48=1 "
     "6:2001:db8:1::/48=1 7:fe80::/48=1 8:2001:db8:1::/48=1 ",
     ""},
    {"subnet=9,125", BYTES("10.255.0.1\n::ff"), "1:10.128.0.0/9=1 2:::f8/125=1 ", ""},
    {"subnet=0", BYTES("host\n1.2.3.256\n1.2.3.4:99999\n1.2.3.4"),
     "?1 1:host=1 2:1.2.3.256=1 3:1.2.3.4:99999=1 4:0.0.0.0/0=1 ", "no address"},
    {"subnet=16&key=p&key=ip", BYTES("ip,p\n1.2.3.4,/"), "2:/\\x091.2.0.0/16=1 ", ""},

    /* Times. */
    {"time=time", BYTES(HIT BALANCED),
     "1:a=1@2025-03-05T09:00:00Z 2:2001:db8::7=1@2025-03-05T09:00:00.250Z ", ""},
    {"key=1&time=4", BYTES(HIT), "1:a=1@2025-03-05T09:00:00Z ", ""},
    {"key=3&time=1", BYTES("2025-03-05 10:00:00 a\nnever mind b"), "1:a=1@2025-03-05T10:00:00Z !2 ",
     "\"never\" is neither"},
    {"key=2&time=3&time=1", BYTES("10:00 a 2025-03-05"), "1:a=1@2025-03-05T10:00:00Z ", ""},
    {"key=id.orig_h&time=ts", BYTES(ZEEK "1741168800.25\ta\t1\n-\tb\t1"),
     "5:a=1@2025-03-05T10:00:00.250Z !6 ", ""},
    {"key=c-ip&time=time", BYTES(W3C "2025-03-05 10:00:00 a -"), "3:a=1@2025-03-05T10:00:00Z ", ""},
    {"key=u&time=t&time_zone=-02:00", BYTES("t=\"2025-03-05 08:00\" u=a"),
     "1:a=1@2025-03-05T10:00:00Z ", ""},
    {"time=at.ms", BYTES("{\"key\":1,\"at\":{\"ms\":1741168800000}}\n{\"key\":2}"),
     "1:1=1@2025-03-05T10:00:00Z !2 ", "--time FIELD"},
    {CSV "&time=d&time=t", BYTES("key,d,t\na,2025-03-05,10:00\nb,2025-03-05,\nc,2025-03-05,10:00"),
     "2:a=1@2025-03-05T10:00:00Z !3 4:c=1@2025-03-05T10:00:00Z ", ""},
    {CSV "&time=t", BYTES("key,t\na,03/04/2025"), "!2 ", "--time-format dmy or --time-format mdy"},
    {CSV "&time=t&time-format=dmy", BYTES("key,t\na,03/04/2025"), "2:a=1@2025-04-03T00:00:00Z ",
     ""},
    {CSV "&time=t", BYTES("key,t\na,10:00\nb,7\nc,2025-03-05 10:00 IST"), "!2 !3 !4 ",
     "--time-zone"},
    {"time-zone=UTC", BYTES(""), "FAILED ", "need --time"},
    {"format=lines&time=1", BYTES(""), "FAILED ", "no fields"},

    /* Scales. */
    {CSV "&scale=100", BYTES("key;delta\na;12.50\nb;-0,07\nc;3\nd;1.234,5\ne;0.001"),
     "2:a=1250 3:b=-7 4:c=300 5:d=123450 !6 ", "--scale 1000"},
    {CSV, BYTES("key,delta\na,12.50"), "!2 ", "--scale 100"},
    {"scale=100", BYTES("{\"key\":\"a\",\"delta\":0.29}\n\"b\""), "1:a=29 2:b=100 ", ""},
    {"scale=10", BYTES("a\t922337203685477580.7\nb\t922337203685477581"),
     "1:a=9223372036854775807 !2 ", "64 bits"},
};

#endif
