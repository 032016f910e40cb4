#include "proto/records/signature.h"

#include "proto/text/utf8.h"

enum {
    LONGEST_PATTERN = 16,
    TAR_MAGIC_AT = 257,
    MAX_KINDS_OF_CONTROL = 5 /* text may have a few, as separators, colours or padding */
};

#define CAPTURE "a packet capture (pcap); list its fields with tshark -T fields"

#define BYTES(literal)               \
    {                                \
        literal, sizeof(literal) - 1 \
    }

/* The first that matches wins. */
static const signature signatures[] = {
    {BYTES(UTF8_BOM), SIGNATURE_BYTE_ORDER_MARK, "UTF-8"},
    {BYTES("\xFF\xFE\0\0"), SIGNATURE_BYTE_ORDER_MARK, "UTF-32LE"},
    {BYTES("\0\0\xFE\xFF"), SIGNATURE_BYTE_ORDER_MARK, "UTF-32BE"},
    {BYTES("\xFF\xFE"), SIGNATURE_BYTE_ORDER_MARK, "UTF-16LE"},
    {BYTES("\xFE\xFF"), SIGNATURE_BYTE_ORDER_MARK, "UTF-16BE"},
    {BYTES("?\0?\0"), SIGNATURE_UNMARKED_UTF16, "utf-16le"},
    {BYTES("\0?\0?"), SIGNATURE_UNMARKED_UTF16, "utf-16be"},
    {BYTES("PK\3\4"), SIGNATURE_NOT_TEXT,
     "a zip archive or a workbook; unpack it, or save it as CSV"},
    {BYTES("\xD0\xCF\x11\xE0"), SIGNATURE_NOT_TEXT, "an Excel workbook; save it as CSV"},
    {BYTES("PAR1\x15"), SIGNATURE_NOT_TEXT, "a Parquet file; export it as CSV"},
    {BYTES("\x28\xB5\x2F\xFD"), SIGNATURE_NOT_TEXT, "compressed twice; pipe it through zstdcat"},
    {BYTES("\3757zXZ\0"), SIGNATURE_NOT_TEXT, "compressed with xz; pipe it through xzcat"},
    {BYTES("BZh?1AY&"), SIGNATURE_NOT_TEXT, "compressed with bzip2; pipe it through bzcat"},
    {BYTES("\x1F\x8B\x08"), SIGNATURE_NOT_TEXT, "compressed with gzip twice; pipe it through zcat"},
    {BYTES("\x04\x22\x4D\x18"), SIGNATURE_NOT_TEXT, "compressed with lz4; pipe it through lz4cat"},
    {BYTES("7z\xBC\xAF\x27\x1C"), SIGNATURE_NOT_TEXT, "a 7z archive; unpack it"},
    {BYTES("\xD4\xC3\xB2\xA1"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("\xA1\xB2\xC3\xD4"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("\x4D\x3C\xB2\xA1"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("\xA1\xB2\x3C\x4D"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("\n\r\r\n~~~~\x4D\x3C\x2B\x1A"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("\n\r\r\n~~~~\x1A\x2B\x3C\x4D"), SIGNATURE_NOT_TEXT, CAPTURE},
    {BYTES("ARROW1\0\0"), SIGNATURE_NOT_TEXT, "an Arrow file; export it as CSV"},
    {BYTES("\xFF\xFF\xFF\xFF~~~\0"), SIGNATURE_NOT_TEXT, "an Arrow stream; export it as CSV"},
    {BYTES("Obj\1"), SIGNATURE_NOT_TEXT, "an Avro file; export it as JSON"},
    {BYTES("SQLite format 3\0"), SIGNATURE_NOT_TEXT,
     "an SQLite database; export a table with sqlite3 -csv -header"},
    {BYTES("LPKSHHRH~~\0\0"), SIGNATURE_NOT_TEXT,
     "a systemd journal; export it with journalctl -o json"},
    {BYTES("ElfFile\0"), SIGNATURE_NOT_TEXT, "a Windows event log; export it as CSV"},
    {BYTES("\x89SKETCH\n"), SIGNATURE_NOT_TEXT, "a sketch file, which is merged, not read as rows"},
    {BYTES("\177ELF"), SIGNATURE_NOT_TEXT, "a program, not text"},
    {BYTES("%PDF-?.?"), SIGNATURE_NOT_TEXT, "a PDF file; extract its text"},
    {BYTES("\x89PNG"), SIGNATURE_NOT_TEXT, "a PNG image, not text"},
    {BYTES("\xFF\xD8\xFF"), SIGNATURE_NOT_TEXT, "a JPEG image, not text"},
};

static bool agrees(const signature *s, const input_head *head)
{
    for (size_t i = 0; i < CS_MIN(head->size, s->pattern.size); i++) {
        char wanted = s->pattern.data[i];
        if (wanted != '~' && (wanted == '?' ? head->bytes[i] == 0 : head->bytes[i] != wanted))
            return false;
    }
    return true;
}

/* The first signature that agrees with the head as far as both go, or NULL. */
static const signature *find(const input_head *head, bool whole)
{
    for (const signature *s = signatures; s < signatures + CS_COUNT_OF(signatures); s++)
        if ((!whole || s->pattern.size <= head->size) && agrees(s, head))
            return s;
    return NULL;
}

bool signature_add(input_head *head, char byte)
{
    head->bytes[head->size++] = byte;
    if (byte == '\n' || byte == '\r')
        head->line_ended = true;
    else if ((uint8_t)byte < ' ' && byte != '\t' && byte != '\033')
        head->controls |= UINT32_C(1) << byte;

    const signature *s = head->size <= LONGEST_PATTERN ? find(head, false) : NULL;
    if (s)
        return s->pattern.size <= head->size;
    bool row_may_end = head->line_ended || head->bytes[0] == '['; /* JSON needs no line break */
    return head->size == sizeof head->bytes || (row_may_end && !head->controls);
}

signature signature_of(const input_head *head)
{
    const signature *s = find(head, true);
    if (s)
        return *s;
    if ((head->controls & 1) && memcmp(head->bytes + TAR_MAGIC_AT, "ustar", strlen("ustar")) == 0)
        return (signature){.kind = SIGNATURE_NOT_TEXT,
                           .meaning = "a tar archive; pipe its files out with tar -xOf"};
    bool binary = __builtin_popcount(head->controls) > MAX_KINDS_OF_CONTROL;
    return (signature){.kind = binary ? SIGNATURE_CONTROL_BYTES : SIGNATURE_NONE};
}
