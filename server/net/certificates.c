#include "server/net/certificates.h"

#include "server/base/file.h"

enum {
    MAX_CHAIN_LENGTH = 16
};

/* The files' text. */
typedef struct identity {
    cs_buf chain;
    cs_buf key;
} identity;

static identity present;
static gnutls_certificate_credentials_t credentials;

static gnutls_datum_t datum_of(const cs_buf *text)
{
    return (gnutls_datum_t){(unsigned char *)text->data, (unsigned)text->size};
}

static void free_identity(identity *own)
{
    if (own->key.data)
        gnutls_memset(own->key.data, 0, own->key.size);
    cs_buf_free(&own->chain);
    cs_buf_free(&own->key);
}

/* Has GnuTLS read the files now, so that a mistake shows here and not in each handshake. */
static int try_identity(const identity *own)
{
    gnutls_certificate_credentials_t trial;
    int result = gnutls_certificate_allocate_credentials(&trial);
    if (result < 0)
        return result;
    gnutls_datum_t chain = datum_of(&own->chain);
    gnutls_datum_t key = datum_of(&own->key);
    result = gnutls_certificate_set_x509_key_mem(trial, &chain, &key, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(trial);
    return result;
}

static cs_status read_identity(const options *settings, identity *own, cs_error *error)
{
    if (file_read(settings->tls_cert, &own->chain, error) ||
        file_read(settings->tls_key, &own->key, error))
        return CS_INVALID;
    int result = try_identity(own);
    if (result < 0)
        return cs_fail(error, CS_INVALID, "cannot use %s with the key in %s: %s",
                       settings->tls_cert, settings->tls_key, gnutls_strerror(result));
    return CS_OK;
}

static cs_status read_authorities(const char *path, gnutls_x509_trust_list_t list, cs_error *error)
{
    cs_buf text = {0};
    cs_status status = file_read(path, &text, error);
    gnutls_datum_t pem = datum_of(&text);
    if (status == CS_OK &&
        gnutls_x509_trust_list_add_trust_mem(list, &pem, NULL, GNUTLS_X509_FMT_PEM, 0, 0) <= 0)
        status = cs_fail(error, CS_INVALID, "%s holds no PEM certificate", path);
    cs_buf_free(&text);
    return status;
}

/* A handshake looks at the authorities only for a moment, so they can be replaced under it. */
static cs_status replace_authorities(const options *settings, cs_error *error)
{
    gnutls_x509_trust_list_t list;
    if (gnutls_x509_trust_list_init(&list, 0) != 0)
        return cs_fail_memory(error);
    cs_status status = CS_OK;
    if (settings->tls_ca)
        status = read_authorities(settings->tls_ca, list, error);
    else if (settings->peers.count + settings->upstreams.count > 0)
        gnutls_x509_trust_list_add_system_trust(list, 0, 0); /* with none, a handshake says so */
    if (status == CS_OK)
        gnutls_certificate_set_trust_list(credentials, list, 0);
    else
        gnutls_x509_trust_list_deinit(list, true);
    return status;
}

cs_status certificates_load(const options *settings, cs_error *error)
{
    if (!settings->tls_cert && !settings->peer_tls)
        return CS_OK;
    if (!credentials && gnutls_certificate_allocate_credentials(&credentials) != 0)
        return cs_fail_memory(error);
    if (settings->tls_cert)
        gnutls_certificate_set_retrieve_function3(credentials, certificates_retrieve);

    identity own = {0};
    cs_status status = settings->tls_cert ? read_identity(settings, &own, error) : CS_OK;
    if (status == CS_OK)
        status = replace_authorities(settings, error);
    free_identity(status == CS_OK ? &present : &own);
    if (status == CS_OK)
        present = own;
    return status;
}

void certificates_free(void)
{
    free_identity(&present);
    if (credentials)
        gnutls_certificate_free_credentials(credentials);
    credentials = NULL;
}

gnutls_certificate_credentials_t certificates_credentials(void)
{
    return credentials;
}

static bool import_key(gnutls_privkey_t *key)
{
    gnutls_datum_t text = datum_of(&present.key);
    if (gnutls_privkey_init(key) != 0)
        return false;
    if (gnutls_privkey_import_x509_raw(*key, &text, GNUTLS_X509_FMT_PEM, NULL, 0) == 0)
        return true;
    gnutls_privkey_deinit(*key);
    return false;
}

int certificates_retrieve(gnutls_session_t session, const struct gnutls_cert_retr_st *request,
                          gnutls_pcert_st **chain, unsigned *chain_length,
                          gnutls_ocsp_data_st **ocsp, unsigned *ocsp_length, gnutls_privkey_t *key,
                          unsigned *flags)
{
    (void)session;
    (void)request;
    *ocsp = NULL;
    *ocsp_length = 0;
    *flags = GNUTLS_CERT_RETR_DEINIT_ALL;
    if (!import_key(key))
        return -1;
    gnutls_datum_t text = datum_of(&present.chain);
    *chain_length = MAX_CHAIN_LENGTH;
    *chain = gnutls_calloc(MAX_CHAIN_LENGTH, sizeof **chain);
    if (*chain &&
        gnutls_pcert_list_import_x509_raw(*chain, chain_length, &text, GNUTLS_X509_FMT_PEM, 0) == 0)
        return 0;
    gnutls_free(*chain);
    gnutls_privkey_deinit(*key);
    return -1;
}
