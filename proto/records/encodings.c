#include "proto/records/encodings.h"

#include "proto/text/names.h"
#include "proto/text/scan.h"

/* Names come from the network, so only these well-trodden converters can be reached. */
static const struct {
    const char *prefix;
    const char *iconv_name; /* for the prefix alone; NULL if iconv knows it and its sequels */
} encodings[] = {
    {"utf-8", ENCODING_UTF8},
    {"utf8", ENCODING_UTF8},
    {"us-ascii", ENCODING_UTF8},
    {"ascii", ENCODING_UTF8},
    {"utf-16", "UTF-16LE"},
    {"utf-16le", NULL},
    {"utf-16be", NULL},
    {"utf-32", "UTF-32LE"},
    {"utf-32le", NULL},
    {"utf-32be", NULL},
    {"windows-", NULL},
    {"cp125", NULL},
    {"iso-8859-", NULL},
    {"latin", NULL},
    {"latin-1", "latin1"},
    {"koi8-", NULL},
    {"cp437", NULL},
    {"cp850", NULL},
    {"macintosh", NULL},
    {"shift_jis", "CP932"},
    {"cp932", NULL},
    {"euc-jp", NULL},
    {"euc-kr", "CP949"},
    {"cp949", NULL},
    {"gbk", NULL},
    {"gb2312", "GBK"},
    {"gb18030", NULL},
    {"big5", NULL},
};

const char *encoding_iconv_name(const char *name)
{
    cs_span text = cs_span_of(name);
    const char *found = NULL;
    for (size_t i = 0; i < CS_COUNT_OF(encodings); i++) {
        cs_span prefix = cs_span_of(encodings[i].prefix);
        if (encodings[i].iconv_name && scan_same_letters(text, prefix))
            return encodings[i].iconv_name;
        if (!encodings[i].iconv_name &&
            scan_same_letters((cs_span){name, CS_MIN(text.size, prefix.size)}, prefix))
            found = name;
    }
    return name_prefix_size(text) == text.size ? found : NULL;
}

iconv_t encoding_open(const char *iconv_name)
{
    iconv_t converter = iconv_open(ENCODING_UTF8, iconv_name);
    return (intptr_t)converter == -1 ? NULL : converter;
}

bool encoding_known(const char *name)
{
    const char *from = encoding_iconv_name(name);
    iconv_t converter = from ? encoding_open(from) : NULL;
    return converter && iconv_close(converter) == 0;
}
