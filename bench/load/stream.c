#include "load/stream.h"

#include <assert.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

/* How often to look for an interrupt and show progress. */
#define GLANCE_NS (100 * NS_PER_MS)

enum {
    /* No more is queued on a connection with this much unsent. */
    MAX_UNSENT_SIZE = 1024 * 1024
};

struct loop {
    const struct drive *drive;
    size_t stream_count;
    struct pollfd *polls;
    int64_t start_ns;
    int64_t now_ns;
    int64_t wake_ns;
    int64_t heard_ns; /* when a reply last came, or none was owed */
    int64_t glanced_ns;
    bool stopping;
    bool showed_progress;
};

bool stream_open(struct stream *stream, const struct options *options, size_t connections,
                 size_t depth)
{
    *stream = (struct stream){allocate(connections, sizeof *stream->lanes), 0, depth};
    while (stream->lane_count < connections) {
        struct lane *lane = &stream->lanes[stream->lane_count++];
        lane->tickets = allocate(depth, sizeof *lane->tickets);
        if (!link_open(&lane->link, options))
            return false;
    }
    return true;
}

void stream_close(struct stream *stream)
{
    for (size_t i = 0; i < stream->lane_count; i++) {
        link_close(&stream->lanes[i].link);
        free(stream->lanes[i].tickets);
    }
    free(stream->lanes);
    *stream = (struct stream){0};
}

static int64_t next_due(const struct loop *loop, const struct stream *stream)
{
    if (stream->task.rate == 0)
        return loop->now_ns;
    return loop->start_ns +
           (int64_t)((double)stream->sent * NS_PER_SECOND / (double)stream->task.rate);
}

/* Without a rate, a connection sends a whole pipeline and waits for all of it, as redis-benchmark
 * does. */
static bool feed(struct loop *loop, struct stream *stream, struct lane *lane)
{
    const struct task *task = &stream->task;
    if (loop->stopping || (task->rate == 0 && lane->in_flight > 0))
        return link_send(&lane->link);
    while (lane->in_flight < stream->depth && stream->sent < task->requests &&
           lane->link.output.size < MAX_UNSENT_SIZE) {
        int64_t due = next_due(loop, stream);
        if (due > loop->now_ns) {
            loop->wake_ns = due < loop->wake_ns ? due : loop->wake_ns;
            break;
        }
        size_t position = lane->oldest + lane->in_flight++;
        lane->tickets[position - (position < stream->depth ? 0 : stream->depth)] =
            (struct ticket){due, task->write(task->context, stream->sent++, &lane->link.output)};
    }
    return link_send(&lane->link);
}

static bool collect(struct loop *loop, struct stream *stream, struct lane *lane)
{
    if (!link_receive(&lane->link))
        return false;
    loop->now_ns = now_ns();
    struct reply reply;
    enum link_outcome outcome;
    while ((outcome = link_next_reply(&lane->link, &reply)) == LINK_REPLY) {
        if (lane->in_flight == 0)
            return complain("the server sent a reply that was not asked for");
        struct ticket ticket = lane->tickets[lane->oldest];
        lane->oldest = lane->oldest + 1 < stream->depth ? lane->oldest + 1 : 0;
        lane->in_flight--;
        stream->answered++;
        int64_t latency = loop->now_ns - ticket.due_ns;
        if (stream->task.latencies)
            histogram_add(stream->task.latencies, latency);
        if (latency > stream->recent_longest_ns)
            stream->recent_longest_ns = latency;
        stream->task.check(stream->task.context, ticket.subject, &reply);
    }
    return outcome == LINK_WAIT;
}

/* Serves the lanes that the last poll found ready, and prepares the next. */
static bool serve(struct loop *loop)
{
    struct pollfd *poll = loop->polls;
    for (size_t i = 0; i < loop->stream_count; i++) {
        struct stream *stream = loop->drive->streams[i];
        uint64_t answered = stream->answered;
        for (struct lane *lane = stream->lanes; lane < stream->lanes + stream->lane_count; lane++) {
            if ((poll->revents & ~POLLOUT && !collect(loop, stream, lane)) ||
                !feed(loop, stream, lane))
                return false;
            *poll++ = (struct pollfd){lane->link.channel.socket,
                                      lane->link.output.size > 0 ? POLLIN | POLLOUT : POLLIN, 0};
        }
        if (stream->answered > answered && (i == 0 || loop->stopping))
            loop->heard_ns = loop->now_ns;
    }
    return true;
}

static void glance(struct loop *loop)
{
    const struct drive *drive = loop->drive;
    const struct stream *lead = drive->streams[0];
    loop->glanced_ns = loop->now_ns;
    loop->stopping |= !drive->ignores_interrupts && is_interrupted();
    if (drive->label && isatty(STDERR_FILENO)) {
        fprintf(stderr, "\r\033[K%s: %.0f%%", drive->label,
                100.0 * (double)lead->answered / (double)lead->task.requests);
        loop->showed_progress = true;
    }
}

static bool is_done(struct loop *loop)
{
    const struct stream *lead = loop->drive->streams[0];
    loop->stopping |=
        lead->answered == lead->task.requests || loop->now_ns >= loop->drive->deadline_ns;
    bool owed = false;
    for (size_t i = 0; i < loop->stream_count; i++)
        owed |= loop->drive->streams[i]->answered < loop->drive->streams[i]->sent;
    if (!loop->stopping && lead->answered == lead->sent)
        loop->heard_ns = loop->now_ns;
    return loop->stopping && !owed;
}

static bool run(struct loop *loop, size_t poll_count)
{
    for (;;) {
        loop->now_ns = now_ns();
        loop->wake_ns = loop->now_ns + GLANCE_NS;
        if (loop->now_ns - loop->glanced_ns >= GLANCE_NS)
            glance(loop);
        if (!serve(loop))
            return false;
        if (is_done(loop))
            return true;
        if (loop->now_ns - loop->heard_ns > LINK_PATIENCE_NS)
            return complain("lost the server: it does not answer");
        int64_t wait = loop->wake_ns - loop->now_ns;
        ppoll(loop->polls, poll_count, &(struct timespec){0, wait > 0 ? wait : 0}, NULL);
    }
}

bool streams_drive(const struct drive *drive)
{
    int64_t now = now_ns();
    struct loop loop = {drive, .start_ns = now, .heard_ns = now, .glanced_ns = now};
    assert(drive->streams[0]);
    size_t poll_count = 0;
    while (loop.stream_count < DRIVE_MAX_STREAMS && drive->streams[loop.stream_count]) {
        struct stream *stream = drive->streams[loop.stream_count++];
        stream->sent = stream->answered = 0;
        poll_count += stream->lane_count;
    }
    loop.stopping = !drive->ignores_interrupts && is_interrupted();
    loop.polls = allocate(poll_count, sizeof *loop.polls);
    bool alive = run(&loop, poll_count);
    free(loop.polls);
    if (loop.showed_progress)
        fputs("\r\033[K", stderr);
    return alive;
}
