/* The text of INFO. Fields that Redis has keep its names, so that monitoring tools find them. */
#ifndef COMMANDS_REPORT_H
#define COMMANDS_REPORT_H

#include "dispatch/service.h"

struct report {
    struct service *service;
    struct resp_writer text;
};

void report_number(struct report *report, const char *name, int64_t value);
void report_count(struct report *report, const char *name, uint64_t value);
void report_text(struct report *report, const char *name, const char *value);

/* A database's line in the hashtable section. */
void report_table(struct report *report, const struct store *store);

/* Sections. None takes time that grows with the number of keys. */

void report_server(struct report *report);
void report_clients(struct report *report);
void report_memory(struct report *report);
void report_persistence(struct report *report);
void report_replication(struct report *report);
void report_cpu(struct report *report);

#endif
