#include "server/net/certificates.h"

#include "server/base/file.h"

enum {
    MAX_CHAIN_LENGTH = 16
};

/* The files' text. */
typedef struct pem_set {
    cs_buf chain;
    cs_buf key;
    cs_buf authorities;
} pem_set;

static pem_set loaded;

static gnutls_datum_t datum_of(const cs_buf *text)
{
    return (gnutls_datum_t){(unsigned char *)text->data, (unsigned)text->size};
}

static void free_set(pem_set *set)
{
    if (set->key.data)
        gnutls_memset(set->key.data, 0, set->key.size);
    cs_buf_free(&set->chain);
    cs_buf_free(&set->key);
    cs_buf_free(&set->authorities);
}

/* The number of authorities now trusted, or a GnuTLS error. */
static int trust(gnutls_certificate_credentials_t credentials, const pem_set *set)
{
    if (set->authorities.size == 0)
        return gnutls_certificate_set_x509_system_trust(credentials);
    gnutls_datum_t authorities = datum_of(&set->authorities);
    return gnutls_certificate_set_x509_trust_mem(credentials, &authorities, GNUTLS_X509_FMT_PEM);
}

/* Has GnuTLS read the files now, so that a mistake shows here and not in each handshake. */
static cs_status verify(const options *settings, const pem_set *set, cs_error *error)
{
    gnutls_certificate_credentials_t trial;
    if (gnutls_certificate_allocate_credentials(&trial) != 0)
        return cs_fail_memory(error);
    gnutls_datum_t chain = datum_of(&set->chain);
    gnutls_datum_t key = datum_of(&set->key);
    int result = settings->tls_cert
                     ? gnutls_certificate_set_x509_key_mem(trial, &chain, &key, GNUTLS_X509_FMT_PEM)
                     : 0;
    bool trusts = !settings->tls_ca || (set->authorities.size > 0 && trust(trial, set) > 0);
    gnutls_certificate_free_credentials(trial);
    if (result < 0)
        return cs_fail(error, CS_INVALID, "cannot use %s with the key in %s: %s",
                       settings->tls_cert, settings->tls_key, gnutls_strerror(result));
    if (!trusts)
        return cs_fail(error, CS_INVALID, "%s holds no PEM certificate", settings->tls_ca);
    return CS_OK;
}

cs_status certificates_load(const options *settings, cs_error *error)
{
    pem_set set = {0};
    cs_status status = CS_OK;
    if (settings->tls_cert)
        status = file_read(settings->tls_cert, &set.chain, error);
    if (status == CS_OK && settings->tls_key)
        status = file_read(settings->tls_key, &set.key, error);
    if (status == CS_OK && settings->tls_ca)
        status = file_read(settings->tls_ca, &set.authorities, error);
    if (status == CS_OK)
        status = verify(settings, &set, error);
    free_set(status == CS_OK ? &loaded : &set);
    if (status == CS_OK)
        loaded = set;
    return status;
}

void certificates_free(void)
{
    free_set(&loaded);
}

static bool import_key(gnutls_privkey_t *key)
{
    gnutls_datum_t text = datum_of(&loaded.key);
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
    gnutls_datum_t text = datum_of(&loaded.chain);
    *chain_length = MAX_CHAIN_LENGTH;
    *chain = gnutls_calloc(MAX_CHAIN_LENGTH, sizeof **chain);
    if (*chain &&
        gnutls_pcert_list_import_x509_raw(*chain, chain_length, &text, GNUTLS_X509_FMT_PEM, 0) == 0)
        return 0;
    gnutls_free(*chain);
    gnutls_privkey_deinit(*key);
    return -1;
}

gnutls_certificate_credentials_t certificates_for_server(void)
{
    gnutls_certificate_credentials_t credentials;
    if (gnutls_certificate_allocate_credentials(&credentials) != 0)
        return NULL;
    gnutls_certificate_set_retrieve_function3(credentials, certificates_retrieve);
    return credentials;
}

gnutls_certificate_credentials_t certificates_for_client(void)
{
    gnutls_certificate_credentials_t credentials;
    if (gnutls_certificate_allocate_credentials(&credentials) != 0)
        return NULL;
    trust(credentials, &loaded); /* with no authority, the handshake fails and says so */
    return credentials;
}
