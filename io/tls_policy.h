/* What every TLS session of the daemon and the client takes away from the system's defaults. */
#ifndef IO_TLS_POLICY_H
#define IO_TLS_POLICY_H

/* In the syntax of GnuTLS's priority strings. */
#define TLS_POLICY "-VERS-TLS1.0:-VERS-TLS1.1"

#endif
