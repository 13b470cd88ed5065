#include "dispatch/fairness.h"

void fairness_init(struct fairness *fairness)
{
    *fairness = (struct fairness){0};
    list_init(&fairness->line);
}

bool fairness_admit(struct fairness *fairness, struct client *client)
{
    bool is_next = list_is_empty(&fairness->line) || fairness->line.next == &client->turn_node ||
                   fairness->admitted == client;
    if (fairness->resting || fairness->spent_us > FAIRNESS_TURN_US ||
        (fairness->congested && !is_next)) {
        if (list_is_empty(&client->turn_node))
            list_append(&fairness->line, &client->turn_node);
        return false;
    }
    list_remove(&client->turn_node);
    fairness->admitted = client;
    return true;
}

void fairness_end_turn(struct fairness *fairness)
{
    bool ran_over = fairness->spent_us > FAIRNESS_TURN_US;
    fairness->congested = ran_over || fairness->resting;
    fairness->resting = ran_over;
    fairness->spent_us = 0;
    fairness->admitted = NULL;
}
