/*
 * The daemon's certificate, and the authorities that it trusts in its peers'.
 *
 * There is one set for the process, since GnuTLS gives its certificate callback no context.
 */
#ifndef SERVER_NET_CERTIFICATES_H
#define SERVER_NET_CERTIFICATES_H

#include "server/base/options.h"

#include <gnutls/abstract.h>
#include <gnutls/gnutls.h>

/* Reads the files that the options name, or reads them again. A failure keeps the old ones. */
cs_status certificates_load(const options *settings, cs_error *error);
void certificates_free(void);

/* Gives each handshake its own copy of the present certificate, so a reload disturbs none. */
gnutls_certificate_retrieve_function3 certificates_retrieve;

/* For sessions of either side. They last through reloads, until certificates_free. */
gnutls_certificate_credentials_t certificates_credentials(void);

#endif
