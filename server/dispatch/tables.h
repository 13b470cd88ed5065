/* What the service does when a table has news, and when one is to be frozen. */
#ifndef DISPATCH_TABLES_H
#define DISPATCH_TABLES_H

#include "dispatch/service.h"

/* The options that make tables report to this service's log and counters. */
struct levee_table_options tables_options(struct service *service, struct levee_entropy entropy);

/* LEVEE_TOO_LARGE if the build would pass maxmemory. It evicts nothing. */
enum levee_status tables_freeze(struct service *service, const struct store *store);

/* For hash-freeze-on-load. A database that cannot be frozen is logged, and stays chained.
 * Calls `pause` about once a millisecond, and gives up if that returns false. */
void tables_freeze_all(struct service *service, bool (*pause)(void *context), void *context);

#endif
