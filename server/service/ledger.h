/* Holds a turn's changes as provisional until the append-only log has them.
 *
 * Commands run at once, but no reply leaves before the ledger is settled. If the log then cannot
 * take the changes, they are undone and the replies that depended on them are written again: a
 * write gets an error, and a read runs a second time. So one sync serves a whole turn, and no
 * client ever sees a change that a failure took back. */
#ifndef SERVICE_LEDGER_H
#define SERVICE_LEDGER_H

#include "service/effects.h"

struct call;
struct service;

/* Puts the text in the log. On failure it sets the service's `write_refusal`. */
typedef bool ledger_store(void *context, const struct resp_writer *text);

struct ledger {
    ledger_store *store; /* NULL while the ledger is closed */
    void *context;
    struct effects effects;
    struct resp_writer notes; /* on provisional replies */
    struct resp_memory memory;
};

void ledger_open(struct service *service, ledger_store *store, void *context);

/* Settles first. Does nothing if it is closed already. */
void ledger_close(struct service *service);

/* After a failure, the keyspace is read-only. A client may have only one run between calls. */
void ledger_settle(struct service *service);

/* For an open ledger. The first comes before the call's reply is marked, and may settle. */
void ledger_admit(const struct call *call);
void ledger_note(const struct call *call, uint32_t flags);

#endif
