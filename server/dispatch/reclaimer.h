/* The ways in which the budget frees the service's memory. */
#ifndef DISPATCH_RECLAIMER_H
#define DISPATCH_RECLAIMER_H

#include "dispatch/service.h"

struct reclaimer reclaimer_for(struct service *service);

#endif
