#include "service/listing.h"

#include "service/client_memory.h"

bool listing_begin(struct client *client)
{
    struct listing *listing = client_resize(client, NULL, 0, sizeof *listing);
    if (!listing)
        return false;
    client->listing = listing;
    listing->count = 0;
    resp_writer_init(&listing->found, &client->memory);
    listing->found.limit = (size_t)client->service->settings->max_reply_size;
    bool begun = walk_begin(&listing->walk, client->service->memory, client->database->store);
    client->buffer_bytes += walk_bytes(&listing->walk);
    client_recharge(client);
    if (!begun)
        listing_end(client);
    return begun;
}

void listing_end(struct client *client)
{
    struct listing *listing = client->listing;
    if (!listing)
        return;
    client->buffer_bytes -= walk_bytes(&listing->walk);
    walk_end(&listing->walk, client->service->memory);
    resp_writer_clear(&listing->found);
    client_resize(client, listing, sizeof *listing, 0);
    client->listing = NULL;
}
