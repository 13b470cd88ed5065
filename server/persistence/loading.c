#include "persistence/loading.h"

enum {
    /* Whoever connects during a shorter load just waits for it. */
    FIRST_PAUSE_US = 20 * 1000,
    PAUSE_PERIOD_US = 2000,
    FIRST_REPORT_US = 100 * 1000,
    REPORT_PERIOD_US = 2 * 1000 * 1000,
};

void loading_begin(struct loading *loading, void (*serve)(void *context), void *context)
{
    struct service *service = loading->service;
    service_read_clock(service);
    loading->serve = serve;
    loading->context = context;
    loading->began_us = service->steady_us;
    loading->next_pause_us = service->steady_us + FIRST_PAUSE_US;
    loading->next_report_us = service->steady_us + FIRST_REPORT_US;
}

bool loading_pause(struct loading *loading)
{
    struct service *service = loading->service;
    if (!service->loading)
        return true;
    service_read_clock(service);
    if (service->steady_us >= loading->next_pause_us && !service->stopping) {
        loading->serve(loading->context);
        loading->next_pause_us = service->steady_us + PAUSE_PERIOD_US;
    }
    return !service->stopping;
}

bool loading_advance(struct loading *loading, size_t offset)
{
    const struct service *service = loading->service;
    loading->loaded_bytes = size_max(loading->loaded_bytes, loading->earlier_bytes + offset);
    if (service->steady_us >= loading->next_report_us) {
        loading->next_report_us = service->steady_us + REPORT_PERIOD_US;
        log_write(&service->log, LOG_NOTICE, "Loading: %.0f%% of %zu bytes",
                  loading_percent(loading), loading->total_bytes);
    }
    return loading_pause(loading);
}

double loading_percent(const struct loading *loading)
{
    return 100.0 * (double)loading->loaded_bytes /
           (double)size_max(size_max(loading->total_bytes, loading->loaded_bytes), 1);
}
