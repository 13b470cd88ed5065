/* The ceiling for any server on libuv: it stores nothing, and only answers GETs and SETs.
 * Neither the benchmark's keys nor its values hold an asterisk, so each one starts a request. */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

enum {
    READ_SIZE = 64 * 1024,
    MIN_REQUEST_SIZE = 2,
    BACKLOG = 511,
};

static const char value_reply[] = "$32\r\n0123456789abcdef0123456789abcdef\r\n";
static const char ok_reply[] = "+OK\r\n";

struct buffers {
    char input[READ_SIZE];
    char output[(READ_SIZE / MIN_REQUEST_SIZE + 1) * sizeof value_reply];
};

static void on_buffer_needed(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)suggested;
    struct buffers *buffers = handle->loop->data;
    *buffer = uv_buf_init(buffers->input, READ_SIZE);
}

static void on_closed(uv_handle_t *handle)
{
    free(handle);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *buffer)
{
    if (size < 0)
        uv_close((uv_handle_t *)stream, on_closed);
    if (size <= 0)
        return;
    struct buffers *buffers = stream->loop->data;
    const char *end = buffer->base + size;
    size_t length = 0;
    for (const char *at = buffer->base; (at = memchr(at, '*', (size_t)(end - at))) && at + 1 < end;
         at += MIN_REQUEST_SIZE) {
        bool is_get = at[1] == '2';
        memcpy(buffers->output + length, is_get ? value_reply : ok_reply,
               is_get ? sizeof value_reply : sizeof ok_reply);
        length += (is_get ? sizeof value_reply : sizeof ok_reply) - 1;
    }
    uv_buf_t replies = uv_buf_init(buffers->output, (unsigned)length);
    uv_try_write(stream, &replies, 1);
}

static void on_connection(uv_stream_t *listener, int status)
{
    uv_tcp_t *client = status == 0 ? malloc(sizeof *client) : NULL;
    if (!client)
        return;
    uv_tcp_init(listener->loop, client);
    uv_accept(listener, (uv_stream_t *)client);
    uv_tcp_nodelay(client, 1);
    uv_read_start((uv_stream_t *)client, on_buffer_needed, on_read);
}

int main(int count, char **arguments)
{
    static struct buffers buffers;
    uv_loop_t *loop = uv_default_loop();
    uv_tcp_t listener;
    struct sockaddr_in address;
    loop->data = &buffers;
    if (count != 2 || uv_ip4_addr("127.0.0.1", (int)strtol(arguments[1], NULL, 10), &address) < 0 ||
        uv_tcp_init(loop, &listener) < 0 ||
        uv_tcp_bind(&listener, (struct sockaddr *)&address, 0) < 0 ||
        uv_listen((uv_stream_t *)&listener, BACKLOG, on_connection) < 0) {
        fputs("usage: limit-server FREE-PORT\n", stderr);
        return EXIT_FAILURE;
    }
    return uv_run(loop, UV_RUN_DEFAULT);
}
