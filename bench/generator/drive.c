#include "generator/drive.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "common.h"
#include "generator/tally.h"

enum {
    READ_SIZE = 64 * 1024,
    /* This much is sent from the tape's own pages, or dropped in the kernel as it arrives. */
    MIN_UNCOPIED_SIZE = 16 * 1024,
    POLL_EVENTS = 16,
    WARM_UP_SHARE = 5,
    PATIENCE_SECONDS = 30,
};

struct connection {
    struct channel channel;
    struct tally tally;
    size_t first; /* the number of its batch's first request */
    int64_t due_ns;
    struct resp_string unsent;
    struct resp_writer refills;
};

struct driver {
    const struct drive_plan *plan;
    struct drive_result *result;
    struct connection *connections;
    struct connection **idle; /* a ring */
    size_t first_idle;
    size_t idle_count;
    size_t cursor; /* on the tape */
    int64_t now_ns;
    int64_t due_ns; /* of the next batch */
    int64_t end_ns; /* no batch falls due from then on */
    uint64_t random_state;
    int poll;
    char buffer[READ_SIZE];
};

static void rest(struct driver *driver, struct connection *connection)
{
    size_t end = driver->first_idle + driver->idle_count++;
    driver->idle[end % driver->plan->connections] = connection;
}

static bool shake_hands(const struct driver *driver, struct channel *channel)
{
    struct channel_failure failure;
    setsockopt(channel->socket, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){PATIENCE_SECONDS, 0},
               sizeof(struct timeval));
    return channel_secure(channel, driver->plan->tls, "localhost", &failure) ||
           complain("%s", failure.text);
}

static bool connect_to_server(struct driver *driver, struct connection *connection)
{
    struct sockaddr_in address = {AF_INET, htons(driver->plan->port), {htonl(INADDR_LOOPBACK)}};
    struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLET, {connection}};
    int fd = connection->channel.socket = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    resp_writer_init(&connection->refills, &heap_memory);
    rest(driver, connection);
    return (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0 &&
            (!driver->plan->tls || shake_hands(driver, &connection->channel)) &&
            fcntl(fd, F_SETFL, O_NONBLOCK) == 0 &&
            epoll_ctl(driver->poll, EPOLL_CTL_ADD, fd, &event) == 0) ||
           complain("cannot connect: %s", strerror(errno));
}

static bool send_more(const struct tape *tape, struct connection *connection)
{
    struct resp_string *unsent = &connection->unsent;
    ssize_t sent =
        unsent->size < MIN_UNCOPIED_SIZE || connection->refills.size > 0 || connection->channel.tls
            ? channel_send(&connection->channel, unsent->data, unsent->size)
            : sendfile(connection->channel.socket, tape->file, &(off_t){unsent->data - tape->data},
                       unsent->size);
    if (sent < 0)
        return errno == EAGAIN || complain("cannot send: %s", strerror(errno));
    *unsent = (struct resp_string){unsent->data + sent, unsent->size - (size_t)sent};
    return true;
}

static uint64_t misses_of(const struct driver *driver, const struct connection *connection)
{
    return connection->tally.nulls & UINT64_MAX >> (TALLY_MAX_REPLIES - driver->plan->depth);
}

static bool send_batch(struct driver *driver, struct connection *connection)
{
    const struct drive_plan *plan = driver->plan;
    struct resp_writer *refills = &connection->refills;
    uint64_t misses = plan->refills ? misses_of(driver, connection) : 0;
    connection->tally = (struct tally){plan->depth + (size_t)__builtin_popcountll(misses)};
    for (refills->size = 0; misses != 0; misses &= misses - 1) {
        size_t number = connection->first + plan->depth - 1 - (size_t)__builtin_ctzll(misses);
        struct resp_string request = tape_span(plan->refills, number, 1);
        resp_write_raw(refills, request.data, request.size);
    }
    if (driver->cursor + plan->depth > plan->tape->count)
        driver->cursor = 0;
    connection->first = driver->cursor;
    connection->unsent = tape_span(plan->tape, driver->cursor, plan->depth);
    driver->cursor += plan->depth;
    if (refills->size > 0) {
        resp_write_raw(refills, connection->unsent.data, connection->unsent.size);
        connection->unsent = (struct resp_string){refills->data, refills->size};
    }
    return send_more(plan->tape, connection);
}

static int64_t random_gap_ns(struct driver *driver)
{
    double uniform = ldexp((double)(random_next(&driver->random_state) | 1), -64);
    return (int64_t)(-log(uniform) * NS_PER_SECOND / driver->plan->rate);
}

static bool send_what_is_due(struct driver *driver)
{
    bool paced = driver->plan->rate > 0;
    if (!paced)
        driver->due_ns = driver->now_ns;
    while (driver->idle_count > 0 && driver->due_ns <= driver->now_ns &&
           driver->due_ns < driver->end_ns) {
        struct connection *connection = driver->idle[driver->first_idle];
        driver->first_idle = (driver->first_idle + 1) % driver->plan->connections;
        driver->idle_count--;
        connection->due_ns = driver->due_ns;
        if (!send_batch(driver, connection))
            return false;
        driver->due_ns += paced ? random_gap_ns(driver) : 0;
    }
    return true;
}

static void settle(struct driver *driver, struct connection *connection)
{
    struct drive_result *result = driver->result;
    driver->now_ns = now_ns();
    result->requests += driver->plan->depth;
    result->nulls += (uint64_t)__builtin_popcountll(misses_of(driver, connection));
    histogram_add(&result->latencies, driver->now_ns - connection->due_ns);
    rest(driver, connection);
}

/* Events are edges, so it reads until a read is short. With TLS, a short one is just a record. */
static bool receive(struct driver *driver, struct connection *connection)
{
    struct tally *tally = &connection->tally;
    for (;;) {
        bool drops = tally->skipped >= MIN_UNCOPIED_SIZE && !connection->channel.tls;
        size_t wanted = drops ? tally->skipped : READ_SIZE;
        ssize_t size = drops ? recv(connection->channel.socket, driver->buffer, wanted, MSG_TRUNC)
                             : channel_receive(&connection->channel, driver->buffer, wanted);
        if (size <= 0)
            return (size < 0 && errno == EAGAIN) || complain("the server has hung up");
        if (drops)
            tally->skipped -= (size_t)size;
        else if (!tally_add(tally, (struct resp_string){driver->buffer, (size_t)size}))
            return complain("the server refuses: %.*s", (int)size, driver->buffer);
        if (tally_is_settled(tally))
            settle(driver, connection);
        if (((size_t)size < wanted && !connection->channel.tls) || tally_is_settled(tally))
            return true;
    }
}

static bool poll_once(struct driver *driver)
{
    struct epoll_event events[POLL_EVENTS];
    int count = epoll_wait(driver->poll, events, POLL_EVENTS, 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        if ((connection->unsent.size > 0 && !send_more(driver->plan->tape, connection)) ||
            (events[i].events & EPOLLIN && !receive(driver, connection)) ||
            !send_what_is_due(driver))
            return false;
    }
    int64_t before = driver->now_ns;
    driver->now_ns = now_ns();
    driver->result->idle_ns += count > 0 ? 0 : driver->now_ns - before;
    return send_what_is_due(driver);
}

static int64_t server_cpu_ns(const struct driver *driver)
{
    struct timespec used = {0};
    clock_gettime(driver->plan->server_clock, &used);
    return used.tv_sec * NS_PER_SECOND + used.tv_nsec;
}

static bool measure(struct driver *driver, int64_t duration_ns)
{
    *driver->result = (struct drive_result){0};
    int64_t cpu_before = server_cpu_ns(driver);
    int64_t start = driver->now_ns = driver->due_ns = now_ns();
    driver->end_ns = start + duration_ns;
    while (driver->now_ns < driver->end_ns) {
        if (!poll_once(driver))
            return false;
    }
    driver->result->elapsed_ns = driver->now_ns - start;
    driver->result->server_cpu_ns = server_cpu_ns(driver) - cpu_before;
    return true;
}

/* What fell due and is not yet answered counts for the latency, though not for the rate. */
static bool drain(struct driver *driver)
{
    struct drive_result *result = driver->result;
    uint64_t requests = result->requests;
    uint64_t nulls = result->nulls;
    int64_t idle_ns = result->idle_ns;
    int64_t deadline = driver->now_ns + PATIENCE_SECONDS * NS_PER_SECOND;
    bool sound = true;
    while (sound && driver->idle_count < driver->plan->connections)
        sound = poll_once(driver) && (driver->now_ns < deadline || complain("the server hangs"));
    result->requests = requests;
    result->nulls = nulls;
    result->idle_ns = idle_ns;
    return sound;
}

bool drive(const struct drive_plan *plan, struct drive_result *result)
{
    struct driver driver = {plan,
                            result,
                            allocate(plan->connections, sizeof(struct connection)),
                            allocate(plan->connections, sizeof(struct connection *)),
                            .cursor = plan->first,
                            .random_state = plan->first,
                            .poll = epoll_create1(EPOLL_CLOEXEC)};
    size_t opened = 0;
    bool sound = true;
    while (sound && opened < plan->connections)
        sound = connect_to_server(&driver, &driver.connections[opened++]);
    sound = sound && measure(&driver, plan->duration_ns / WARM_UP_SHARE) &&
            measure(&driver, plan->duration_ns) && drain(&driver);
    result->next = driver.cursor;
    while (opened > 0) {
        channel_close(&driver.connections[--opened].channel);
        resp_writer_clear(&driver.connections[opened].refills);
    }
    close(driver.poll);
    free(driver.idle);
    free(driver.connections);
    return sound;
}
