#include "dispatch/checkpoint.h"

#include "dispatch/pause.h"

void checkpoint_take(struct checkpoint *checkpoint, struct client *client)
{
    checkpoint->client = client;
    checkpoint->database = client->database;
    checkpoint->version = client->replies.version;
    checkpoint->logged_in = client->logged_in;
    for (enum client_label label = 0; label < LABEL_COUNT; label++) {
        const char *text = client_label(client, label);
        memcpy(checkpoint->labels[label], text, strlen(text) + 1);
    }
    checkpoint->settings = *service_of(client)->settings;
    checkpoint->pause = service_of(client)->pause;
    struct budget *budget = &service_of(client)->memory->budget;
    checkpoint->level = budget->level;
    checkpoint->resident_level = budget->resident_level;
    budget->lowest_limit = SIZE_MAX;
}

bool checkpoint_limit_fell(const struct checkpoint *checkpoint)
{
    size_t limit = (size_t)checkpoint->settings.maxmemory;
    return service_of(checkpoint->client)->memory->budget.lowest_limit <
           (limit > 0 ? limit : SIZE_MAX);
}

static void restore(const struct checkpoint *checkpoint)
{
    struct client *client = checkpoint->client;
    struct service *service = service_of(client);
    client->database = checkpoint->database;
    client->replies.version = checkpoint->version;
    client->logged_in = checkpoint->logged_in;
    *service->settings = checkpoint->settings;
    service->pause = checkpoint->pause;
    service_apply_settings(service);
    service->memory->budget.level = checkpoint->level;
    service->memory->budget.resident_level = checkpoint->resident_level;
    service->memory->budget.waivers++;
    for (enum client_label label = 0; label < LABEL_COUNT; label++)
        client_set_label(client, label, text_of(checkpoint->labels[label]));
    service->memory->budget.waivers--;
}

void checkpoint_end(const struct checkpoint *checkpoint, bool keep)
{
    if (!keep)
        restore(checkpoint);
    struct service *service = service_of(checkpoint->client);
    if (service->scripts.engine)
        service->scripts.end_transaction(service, keep);
    if (service->certificates.settle)
        service->certificates.settle(service->certificates.context, keep);
    pause_settle(service);
    service_settle_role(service);
    clients_close_condemned(checkpoint->client, keep);
}
