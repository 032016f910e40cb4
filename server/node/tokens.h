/* Who may do what: the tokens of --token-file, and their roles. */
#ifndef SERVER_NODE_TOKENS_H
#define SERVER_NODE_TOKENS_H

#include "common/base/error.h"

/* A set of rights. A bare token has them all. */
typedef enum rights {
    MAY_NOTHING = 0,
    MAY_READ = 1,
    MAY_UPDATE = 2,
    MAY_MANAGE = 4, /* create, reset, delete, merge, and link as a peer */
    MAY_ALL = MAY_READ | MAY_UPDATE | MAY_MANAGE
} rights;

enum {
    TOKEN_DIGEST_SIZE = 32
};

/* What a connection keeps of its token, so that one revoked by a reload stops working at once. */
typedef struct token_digest {
    unsigned char bytes[TOKEN_DIGEST_SIZE];
} token_digest;

/* Zeroed, it requires no token. */
typedef struct tokens {
    struct token *list;
    size_t count;
} tokens;

/* Replaces the tokens with the file's, or leaves them and says which line is wrong. */
cs_status tokens_load(tokens *known, const char *path, cs_error *error);
void tokens_free(tokens *known);

token_digest token_digest_of(cs_span text);

/* Takes the same time whichever token matches, if any. MAY_ALL when none is required. */
rights tokens_rights(const tokens *known, const token_digest *digest);

/* CS_UNAUTHORIZED without any right, and CS_FORBIDDEN without the needed one. */
cs_status rights_check(rights held, rights needed, cs_error *error);

/* Appends the first token in a file, for showing to another daemon. */
cs_status token_read(const char *path, cs_buf *text, cs_error *error);

#endif
