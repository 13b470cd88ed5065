#include "network/network.h"

/* An active idle handle keeps the loop from sleeping. It has nothing else to do. */
static void on_idle(uv_idle_t *idle)
{
    (void)idle;
}

void network_hurry(struct network *network)
{
    uv_idle_start(&network->no_waiting, on_idle);
}
