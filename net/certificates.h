/* The certificates that the parties may require on top of the deal's key. */
#ifndef OPAF_NET_CERTIFICATES_H
#define OPAF_NET_CERTIFICATES_H

#include "net/tls.h"

/* The context for tls_setup's `certificates`, from three PEM files. */
STATUS certificates_load(const char *chain_path, const char *key_path, const char *trust_path,
                         SSL_CTX **out, opaf_error *error);

typedef void signer_visitor(const char *subject, bool is_own, const void *context);
/* Visits each certificate that can sign others and does not seem meant to: this party's own, and
 * any trusted one that states no key usage. `openssl req -x509` makes that kind by default, while
 * RFC 5280 has a real authority state that its key signs certificates. */
STATUS certificates_find_signers(SSL_CTX *certificates, signer_visitor *visit, const void *context,
                                 opaf_error *error);

#endif
