/* The command-line options for certificates. The library does not link this. */
#ifndef OPAF_NET_CERTIFICATE_OPTIONS_H
#define OPAF_NET_CERTIFICATE_OPTIONS_H

#include "base/command/command.h"
#include "net/certificates.h"

/* clang-format off */
#define CERTIFICATE_OPTIONS \
    {"cert", 0, "FILE", "Also require certificates; this party's chain, in PEM", false}, \
    {"key", 0, "FILE", "The private key of --cert", false}, \
    {"trust", 0, "FILE", "Who may vouch for the peer, or the peer's own certificate", false}, \
    {"peer-name", 0, "NAME", "The DNS name that the peer's certificate must bear", false}
/* clang-format on */

/* The first three are all given, or all NULL. */
typedef struct {
    const char *chain, *key, *trust, *peer_name;
} certificate_options;

STATUS certificate_options_read(const arguments *args, certificate_options *out, opaf_error *error);
/* Prints a warning for each of certificates_find_signers. */
STATUS certificate_options_warn(const arguments *args, SSL_CTX *loaded, opaf_error *error);
/* Reads, loads and warns. `*out` is NULL if there are no certificates. Free it on failure too. */
STATUS certificate_options_load(const arguments *args, SSL_CTX **out, opaf_error *error);

#endif
