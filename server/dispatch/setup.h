/* Builds a service, joining its parts, and takes it down. */
#ifndef DISPATCH_SETUP_H
#define DISPATCH_SETUP_H

#include "dispatch/service.h"

/* `commands` is a list that ends with NULL. False if memory or entropy runs out; service_destroy
 * is safe either way. The service must not move afterwards. It has no memory limit until
 * service_apply_settings is called. */
bool service_init(struct service *service, struct settings *settings, struct memory *memory,
                  struct levee_entropy entropy, const struct command_group *const *commands);

/* Every client must be gone, and the feed closed. */
void service_destroy(struct service *service);

#endif
