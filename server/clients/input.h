/* The bytes that a client has sent and that cannot run yet. Memory follows the bytes that have
 * arrived, never the sizes that they announce. */
#ifndef CLIENTS_INPUT_H
#define CLIENTS_INPUT_H

#include "clients/client.h"

enum {
    INPUT_BEFORE_LOGIN = 256 * 1024,
};

static inline struct resp_string input_bytes(const struct input *input)
{
    return (struct resp_string){input->data ? input->data + input->start : "",
                                input->end - input->start};
}

/* Call before each read, with no command running. If much is waiting, or memory is `tight`, makes
 * room for the read behind what waits. False if the client is not to be read in this turn. */
bool input_prepare(struct client *client, bool tight);

/* The room that a read should go straight into, or 0 if it is to come through input_append. */
size_t input_room(const struct client *client, bool tight);

/* For bytes that have been read, so the budget does not refuse them. These close the client, with
 * an error, if it passes a limit or memory runs out. A peer has its own limits. */
bool input_append(struct client *client, struct resp_string bytes);
bool input_prepend(struct client *client, struct resp_string bytes); /* not of 0 bytes */
bool input_check_limits(struct client *client);

/* Refuses the request that is on its way. If it is in the middle of an argument, that is dropped as
 * it comes, and the request gets `error`, which must last. Otherwise the client is closed. */
void input_refuse(struct client *client, const char *error);

/* Whether a value can keep the buffer that it came in: it would get pages of its own anyway. */
static inline bool input_can_share(const struct memory *memory, size_t size)
{
    return memory_is_region(memory, size);
}

/* If such `bytes` take up most of the input's buffer, makes that a blob of them, which saves a
 * copy. Otherwise NULL. The input holds it until it is next consumed. */
struct blob *input_share(struct client *client, struct levee_bytes bytes);

void input_consume(struct client *client, size_t size);

#endif
