/* The bytes that a client has sent and that cannot run yet. Memory follows the bytes that have
 * arrived, never the sizes that they announce. */
#ifndef SERVICE_INPUT_H
#define SERVICE_INPUT_H

#include "service/client.h"

enum {
    INPUT_BEFORE_LOGIN = 256 * 1024
};

static inline struct resp_string input_bytes(const struct input *input)
{
    return (struct resp_string){input->data ? input->data + input->start : "",
                                input->end - input->start};
}

/* These close the client, with an error, if it passes a limit or memory runs out. */
bool input_reserve(struct client *client, size_t size);
bool input_append(struct client *client, struct resp_string bytes);
bool input_check_limits(struct client *client);

/* If `bytes` take up most of the input's buffer, makes that a blob of them, which saves copying a
 * large value. Otherwise NULL. The input holds a reference until it is next consumed. */
struct blob *input_share(struct client *client, struct levee_bytes bytes);

void input_consume(struct client *client, size_t size);
void input_clear(struct client *client);

#endif
