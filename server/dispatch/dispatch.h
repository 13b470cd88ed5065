/* Decides whether a request may run, in the order that Redis decides it, and runs or queues it. */
#ifndef DISPATCH_DISPATCH_H
#define DISPATCH_DISPATCH_H

#include "dispatch/call.h"

/* Writes one reply, unless the call is suspended or its client is closed. */
void dispatch(struct call *call);

#endif
