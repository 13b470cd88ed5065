#include "network/tls_context.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Several times a bundle of all public authorities. */
#define MAX_FILE_SIZE MIB

enum {
    /* By which the clock of a certificate's issuer may be ahead. */
    SKEW_SECONDS = 60 * 60
};

/* Without the finite fields, with which a stranger could ask for a tenth of a second's work. The
 * first list that this OpenSSL knows is taken. */
static const char *const group_lists[] = {"X25519MLKEM768:X25519:P-256:P-384:P-521:X448",
                                          "X25519:P-256:P-384:P-521:X448", "P-256:P-384:P-521"};

static const struct protocol {
    const char *name;
    int version;
    unsigned long refusal;
} protocols[] = {
    {"tlsv1", TLS1_VERSION, SSL_OP_NO_TLSv1},
    {"tlsv1.1", TLS1_1_VERSION, SSL_OP_NO_TLSv1_1},
    {"tlsv1.2", TLS1_2_VERSION, SSL_OP_NO_TLSv1_2},
    {"tlsv1.3", TLS1_3_VERSION, SSL_OP_NO_TLSv1_3},
};

const char *tls_context_take_error(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return reason ? reason : "no cause is given";
}

/* A key that was given in place of its path must stay out of the log. */
static bool blame(struct problem *problem, const char *name, const char *value, const char *cause)
{
    static const char begin_in_base64[] = "LS0tLS1CRUdJT";
    if (strstr(value, "-----BEGIN") || strstr(value, begin_in_base64))
        return problem_set(problem, "%s: it takes the path of a file, not what is in that", name);
    return problem_set(problem, "%s %s: %s", name, value, cause);
}

static bool blame_for_error(struct problem *problem, const char *name, const char *value,
                            const char *cause)
{
    blame(problem, name, value, cause);
    return problem_set(problem, "%s (%s)", problem->text, tls_context_take_error());
}

/* A pipe or a device would hold the server up. */
static bool check_file(const char *name, const char *path, struct problem *problem)
{
    struct stat file;
    if (!path[0])
        return problem_set(problem, "tls-port needs %s", name);
    if (stat(path, &file) < 0 || access(path, R_OK) < 0)
        return blame(problem, name, path, strerror(errno));
    if (!S_ISREG(file.st_mode))
        return blame(problem, name, path, "it is not a regular file");
    return (size_t)file.st_size <= MAX_FILE_SIZE || blame(problem, name, path, "it is over 1 MiB");
}

static bool use_certificate(SSL_CTX *context, const char *name, const char *path,
                            struct problem *problem)
{
    if (!check_file(name, path, problem))
        return false;
    return SSL_CTX_use_certificate_chain_file(context, path) == 1 ||
           blame_for_error(problem, name, path, "it is no usable certificate chain in PEM");
}

static bool check_dates(SSL_CTX *context, const char *path, struct problem *problem)
{
    static const char name[] = "tls-cert-file";
    const X509 *certificate = SSL_CTX_get0_certificate(context);
    if (X509_cmp_time(X509_get0_notAfter(certificate), NULL) < 0)
        return blame(problem, name, path, "the certificate has expired");
    return X509_cmp_time(X509_get0_notBefore(certificate), &(time_t){time(NULL) + SKEW_SECONDS}) <=
               0 ||
           blame(problem, name, path, "the certificate is not valid yet");
}

struct passphrase {
    const char *text;
    bool was_asked_for;
};

/* Without this, OpenSSL would ask on the terminal. */
static int give_passphrase(char *out, int room, int is_writing, void *context)
{
    (void)is_writing;
    struct passphrase *passphrase = context;
    size_t size = size_min(strlen(passphrase->text), (size_t)room);
    passphrase->was_asked_for = true;
    memcpy(out, passphrase->text, size);
    return (int)size;
}

static bool use_key(SSL_CTX *context, const char *name, const struct tls_identity *identity,
                    struct problem *problem)
{
    const char *path = identity->key_file;
    struct passphrase passphrase = {identity->key_file_pass};
    if (!check_file(name, path, problem))
        return false;
    BIO *file = BIO_new_file(path, "r");
    EVP_PKEY *key = file ? PEM_read_bio_PrivateKey(file, NULL, give_passphrase, &passphrase) : NULL;
    BIO_free(file);
    if (!key)
        return passphrase.was_asked_for
                   ? problem_set(problem, "%s %s: it is encrypted, and %s-pass does not open it",
                                 name, path, name)
                   : blame_for_error(problem, name, path, "it is no private key in PEM");
    bool fits = X509_check_private_key(SSL_CTX_get0_certificate(context), key) == 1 &&
                SSL_CTX_use_PrivateKey(context, key) == 1;
    EVP_PKEY_free(key);
    return fits || problem_set(problem, "%s %s: it is not the key of the certificate in %s", name,
                               path, identity->cert_file);
}

/* Only a replica or the health check shows it, so its dates must not hold up a start or a renewal.
 */
static bool check_client_identity(const struct tls_identity *identity, struct problem *problem)
{
    static const char key_name[] = "tls-client-key-file";
    if (!identity->cert_file[0])
        return !identity->key_file[0] || check_file(key_name, identity->key_file, problem);
    SSL_CTX *trial = SSL_CTX_new(TLS_client_method());
    if (!trial)
        return problem_set(problem, "cannot start OpenSSL: %s", tls_context_take_error());
    bool is_usable = use_certificate(trial, "tls-client-cert-file", identity->cert_file, problem) &&
                     (!identity->key_file[0] || use_key(trial, key_name, identity, problem));
    SSL_CTX_free(trial);
    return is_usable;
}

static bool has_authorities(const struct tls_settings *settings)
{
    return settings->ca_cert_file[0] || settings->ca_cert_dir[0];
}

static bool load_authorities(SSL_CTX *context, const struct tls_settings *settings,
                             struct problem *problem)
{
    const char *file = settings->ca_cert_file;
    const char *folder = settings->ca_cert_dir;
    if (file[0] && !check_file("tls-ca-cert-file", file, problem))
        return false;
    if (file[0] && SSL_CTX_load_verify_locations(context, file, NULL) != 1)
        return blame_for_error(problem, "tls-ca-cert-file", file, "it is no certificate in PEM");
    char inside[SETTING_TEXT_SIZE + sizeof "/."];
    snprintf(inside, sizeof inside, "%s/.", folder);
    return !folder[0] ||
           (access(inside, X_OK) == 0 &&
            SSL_CTX_load_verify_locations(context, NULL, folder) == 1) ||
           blame(problem, "tls-ca-cert-dir", folder, strerror(errno));
}

static bool trust(SSL_CTX *context, const struct tls_settings *settings, struct problem *problem)
{
    static const int modes[] = {
        [CERTIFICATES_IGNORED] = SSL_VERIFY_NONE,
        [CERTIFICATES_REQUIRED] = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
        [CERTIFICATES_OPTIONAL] = SSL_VERIFY_PEER,
    };
    SSL_CTX_set_verify(context, modes[settings->auth_clients], NULL);
    if (!has_authorities(settings) && settings->auth_clients != CERTIFICATES_IGNORED)
        return problem_set(problem, "tls-auth-clients needs tls-ca-cert-file or tls-ca-cert-dir to "
                                    "check clients by; give one, or set tls-auth-clients to no");
    return load_authorities(context, settings, problem);
}

static bool choose_protocols(SSL_CTX *context, const char *list, struct problem *problem)
{
    bool chosen[COUNT_OF(protocols)] = {false};
    const char *rest = list[0] ? list : "tlsv1.2 tlsv1.3";
    for (struct resp_string word; text_next_word(&rest, &word);) {
        size_t i = 0;
        while (i < COUNT_OF(protocols) && !text_is(word, protocols[i].name))
            i++;
        if (i == COUNT_OF(protocols))
            return blame(problem, "tls-protocols", list,
                         "list some of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3");
        chosen[i] = true;
    }
    for (size_t i = COUNT_OF(protocols); i-- > 0;) {
        if (chosen[i])
            SSL_CTX_set_min_proto_version(context, protocols[i].version);
        else
            SSL_CTX_set_options(context, protocols[i].refusal);
    }
    return true;
}

static bool choose_ciphers(SSL_CTX *context, const struct tls_settings *settings,
                           struct problem *problem)
{
    static const char none[] = "it names no cipher that OpenSSL has";
    for (size_t i = 0; i < COUNT_OF(group_lists); i++) {
        if (SSL_CTX_set1_groups_list(context, (char *)group_lists[i]) == 1)
            break;
    }
    ERR_clear_error();
    if (settings->prefer_server_ciphers)
        SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
    if (settings->ciphers[0] && SSL_CTX_set_cipher_list(context, settings->ciphers) != 1)
        return blame(problem, "tls-ciphers", settings->ciphers, none);
    return !settings->ciphersuites[0] ||
           SSL_CTX_set_ciphersuites(context, settings->ciphersuites) == 1 ||
           blame(problem, "tls-ciphersuites", settings->ciphersuites, none);
}

/* Through SSL_CONF, which has one way to do this in all versions. */
static bool use_dh_parameters(SSL_CTX *context, const char *path, struct problem *problem)
{
    static const char name[] = "tls-dh-params-file";
    if (!path[0] || !check_file(name, path, problem))
        return !path[0];
    SSL_CONF_CTX *commands = SSL_CONF_CTX_new();
    if (commands) {
        SSL_CONF_CTX_set_flags(commands, SSL_CONF_FLAG_FILE | SSL_CONF_FLAG_SERVER |
                                             SSL_CONF_FLAG_CERTIFICATE);
        SSL_CONF_CTX_set_ssl_ctx(commands, context);
    }
    bool used = commands && SSL_CONF_cmd(commands, "DHParameters", path) > 0;
    SSL_CONF_CTX_free(commands);
    return used || blame_for_error(problem, name, path, "it has no usable parameters in PEM");
}

/* Sessions are resumed by tickets alone, so the server keeps nothing for a client that has left. */
static void set_habits(SSL_CTX *context, const struct tls_settings *settings)
{
    static const unsigned char name[] = "levee";
    SSL_CTX_set_options(context, SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_session_id_context(context, name, sizeof name - 1);
    SSL_CTX_set_timeout(context, (long)settings->session_cache_timeout);
    SSL_CTX_set_num_tickets(context, settings->session_caching ? 1 : 0);
    if (!settings->session_caching)
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
}

SSL_CTX *tls_context_create(const struct tls_settings *settings, struct problem *problem)
{
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    if (!context) {
        problem_set(problem, "cannot start OpenSSL: %s", tls_context_take_error());
        return NULL;
    }
    set_habits(context, settings);
    bool ready = choose_protocols(context, settings->protocols, problem) &&
                 choose_ciphers(context, settings, problem) &&
                 use_certificate(context, "tls-cert-file", settings->server.cert_file, problem) &&
                 check_dates(context, settings->server.cert_file, problem) &&
                 use_key(context, "tls-key-file", &settings->server, problem) &&
                 check_client_identity(&settings->client, problem) &&
                 trust(context, settings, problem) &&
                 use_dh_parameters(context, settings->dh_params_file, problem);
    ERR_clear_error();
    if (!ready)
        SSL_CTX_free(context);
    return ready ? context : NULL;
}

static bool show_identity(SSL_CTX *context, const struct tls_settings *settings,
                          struct problem *problem)
{
    bool has_own = settings->client.cert_file[0] && settings->client.key_file[0];
    const struct tls_identity *identity = has_own ? &settings->client : &settings->server;
    return !identity->cert_file[0] || !identity->key_file[0] ||
           (use_certificate(context, has_own ? "tls-client-cert-file" : "tls-cert-file",
                            identity->cert_file, problem) &&
            use_key(context, has_own ? "tls-client-key-file" : "tls-key-file", identity, problem));
}

SSL_CTX *tls_context_create_dialing(const struct tls_settings *settings, struct problem *problem)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    if (!context) {
        problem_set(problem, "cannot start OpenSSL: %s", tls_context_take_error());
        return NULL;
    }
    set_habits(context, settings);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    bool ready =
        (has_authorities(settings) ||
         problem_set(problem, "tls-replication needs tls-ca-cert-file or tls-ca-cert-dir to "
                              "check the primary by")) &&
        choose_protocols(context, settings->protocols, problem) &&
        choose_ciphers(context, settings, problem) && show_identity(context, settings, problem) &&
        load_authorities(context, settings, problem);
    ERR_clear_error();
    if (!ready)
        SSL_CTX_free(context);
    return ready ? context : NULL;
}
