/* Settings from LEVEE_* variables. Applications and Kubernetes use that prefix too, so a variable
 * that is no setting is only noted as ignored. */
#ifndef CONFIG_ENVIRONMENT_H
#define CONFIG_ENVIRONMENT_H

#include "config/directive.h"

bool environment_load(struct loader *loader, char **environment);

/* Call last. Fails if there is no password, although a variable was plainly meant to give one. */
bool environment_check_password(struct loader *loader, char **environment);

#endif
