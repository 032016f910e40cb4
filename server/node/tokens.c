#include "server/node/tokens.h"

#include "server/base/file.h"
#include "server/base/memory.h"

#include <gnutls/crypto.h>
#include <stdlib.h>

enum {
    MAX_TOKEN_SIZE = 512
};

typedef struct token {
    token_digest digest;
    rights granted;
} token;

token_digest token_digest_of(cs_span text)
{
    token_digest digest;
    if (gnutls_hash_fast(GNUTLS_DIG_SHA256, text.data, text.size, digest.bytes) != 0)
        memory_exhausted();
    return digest;
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r';
}

static cs_span take_word(cs_span *line)
{
    while (line->size > 0 && is_blank(line->data[0]))
        *line = cs_span_skip(*line, 1);
    cs_span word = {line->data, 0};
    while (word.size < line->size && !is_blank(word.data[word.size]))
        word.size++;
    *line = cs_span_skip(*line, word.size);
    return word;
}

static bool is_token(cs_span word)
{
    for (size_t i = 0; i < word.size; i++)
        if (word.data[i] < '!' || word.data[i] > '~')
            return false;
    return word.size <= MAX_TOKEN_SIZE && !cs_span_is(word, "read") && !cs_span_is(word, "write");
}

static rights rights_of(cs_span role)
{
    if (role.size == 0)
        return MAY_ALL;
    if (cs_span_is(role, "read"))
        return MAY_READ;
    return cs_span_is(role, "write") ? MAY_UPDATE : MAY_NOTHING;
}

/* Appends each token to `list`, and the text of the first to `first`. Errors never quote a line. */
static cs_status parse(const char *path, cs_span text, cs_buf *list, cs_buf *first, cs_error *error)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    if (text.size >= 3 && memcmp(text.data, byte_order_mark, 3) == 0)
        text = cs_span_skip(text, 3);
    for (size_t number = 1; text.size > 0; number++) {
        cs_span line = cs_span_take_line(&text);
        cs_span word = take_word(&line);
        if (word.size == 0 || word.data[0] == '#')
            continue;
        token found = {token_digest_of(word), rights_of(take_word(&line))};
        if (!is_token(word) || found.granted == MAY_NOTHING || take_word(&line).size > 0)
            return cs_fail(error, CS_INVALID,
                           "%s, line %zu: expected a token of up to %d printable ASCII characters, "
                           "then \"read\", \"write\" or nothing",
                           path, number, MAX_TOKEN_SIZE);
        if (list->size == 0)
            cs_buf_put(first, word.data, word.size);
        cs_buf_put(list, &found, sizeof found);
    }
    if (list->failed || first->failed)
        return cs_fail_memory(error);
    return list->size ? CS_OK : cs_fail(error, CS_INVALID, "%s holds no token", path);
}

static cs_status read_tokens(const char *path, cs_buf *list, cs_buf *first, cs_error *error)
{
    cs_buf text = {0};
    cs_status status = file_read(path, &text, error);
    if (status == CS_OK)
        status = parse(path, cs_buf_span(&text), list, first, error);
    cs_buf_free(&text);
    return status;
}

cs_status tokens_load(tokens *known, const char *path, cs_error *error)
{
    cs_buf list = {0};
    cs_buf first = {0};
    cs_status status = read_tokens(path, &list, &first, error);
    cs_buf_free(&first);
    if (status != CS_OK) {
        cs_buf_free(&list);
        return status;
    }
    tokens_free(known);
    *known = (tokens){(token *)list.data, list.size / sizeof(token)};
    return CS_OK;
}

cs_status token_read(const char *path, cs_buf *text, cs_error *error)
{
    cs_buf list = {0};
    cs_status status = read_tokens(path, &list, text, error);
    cs_buf_free(&list);
    return status;
}

void tokens_free(tokens *known)
{
    free(known->list);
    *known = (tokens){0};
}

rights tokens_rights(const tokens *known, const token_digest *digest)
{
    unsigned held = known->count == 0 ? MAY_ALL : MAY_NOTHING;
    for (size_t i = 0; i < known->count; i++) {
        unsigned same = gnutls_memcmp(&known->list[i].digest, digest, sizeof *digest) == 0;
        held |= same * known->list[i].granted;
    }
    return (rights)held;
}

cs_status rights_check(rights held, rights needed, cs_error *error)
{
    if ((held & needed) == needed)
        return CS_OK;
    if (held == MAY_NOTHING)
        return cs_fail(error, CS_UNAUTHORIZED, "a valid token is required");
    return cs_fail(error, CS_FORBIDDEN, "this token may only %s",
                   held == MAY_READ     ? "read"
                   : held == MAY_UPDATE ? "send updates"
                                        : "read and send updates");
}
