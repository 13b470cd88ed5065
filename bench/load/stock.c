#include "load/stock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Drawn beforehand, so that drawing costs the run nothing. */
    MAX_PICKS = 1 << 22,
    /* A value starts with its key's number, in this many letters of six bits. */
    STAMP_SIZE = 5,
};

static const char *value_of(struct stock *stock, size_t number)
{
    for (size_t i = 0; i < STAMP_SIZE; i++)
        stock->value[i] = (char)('0' + (number >> (6 * i) & 0x3f));
    return stock->value;
}

static void begin_request(const struct key_set *keys, const char *head, size_t number,
                          struct resp_writer *out)
{
    struct levee_bytes key = key_set_at(keys, number);
    resp_write_raw(out, head, strlen(head));
    resp_write_bulk(out, key.data, key.size);
}

static void count_failure(struct stock *stock, const char *command, const struct reply *reply)
{
    bool is_error = reply->type == '-';
    uint64_t *count = is_error ? &stock->tally->errors : &stock->tally->wrong_replies;
    if ((*count)++ == 0)
        complain("%s to %s: %c%.*s", is_error ? "error reply" : "wrong reply", command, reply->type,
                 reply->text.data ? (int)smaller(reply->text.size, 200) : 2,
                 reply->text.data ? reply->text.data : "-1");
}

static size_t write_set(void *context, uint64_t sequence, struct resp_writer *out)
{
    struct stock *stock = context;
    size_t number = stock->first + sequence;
    begin_request(&stock->keys, "*4\r\n$3\r\nSET\r\n", number, out);
    resp_write_bulk(out, value_of(stock, number), stock->value_size);
    resp_write_text(out, "NX");
    return number;
}

static void check_set(void *context, size_t number, const struct reply *reply)
{
    struct stock *stock = context;
    if (reply->type == '+' && reply->text.size == 2 && memcmp(reply->text.data, "OK", 2) == 0)
        stock->created[stock->created_count++] = (uint32_t)number;
    else if (reply->type == '$' && !reply->text.data)
        stock->skipped++;
    else
        count_failure(stock, "SET", reply);
}

struct task stock_store(struct stock *stock, size_t end)
{
    if (!stock->value) {
        stock->value = allocate(stock->value_size + STAMP_SIZE, 1);
        memset(stock->value, 'v', stock->value_size);
    }
    stock->created = reallocate(stock->created, stock->keys.count * sizeof *stock->created);
    stock->first = stock->offered;
    stock->offered = end;
    return (struct task){write_set, check_set, stock, stock->offered - stock->first};
}

static size_t write_get(void *context, uint64_t sequence, struct resp_writer *out)
{
    const struct stock *stock = context;
    size_t number = stock->picks[sequence % stock->pick_count];
    begin_request(&stock->keys, "*2\r\n$3\r\nGET\r\n", number, out);
    return number;
}

static void check_get(void *context, size_t number, const struct reply *reply)
{
    struct stock *stock = context;
    if (reply->type != '$' || reply->text.size != stock->value_size ||
        memcmp(reply->text.data, value_of(stock, number), stock->value_size) != 0)
        count_failure(stock, "GET", reply);
}

/* Rank k comes up about in proportion to 1/k. */
static size_t zipf_rank(uint64_t *random, size_t count)
{
    double uniform = (double)random_next(random) / (double)UINT64_MAX;
    return smaller((size_t)pow((double)count + 1, uniform), count) - 1;
}

struct task stock_read(struct stock *stock, size_t first, uint64_t requests, bool zipf,
                       uint64_t *random)
{
    uint32_t *choices = allocate(stock->keys.count - first, sizeof *choices);
    size_t count = 0;
    for (size_t i = stock->created_count; i-- > 0 && count < stock->keys.count - first;) {
        if (stock->created[i] >= first)
            choices[count++] = stock->created[i];
    }
    stock->pick_count = count > 0 ? smaller(requests, MAX_PICKS) : 0;
    stock->picks = reallocate(stock->picks, stock->pick_count * sizeof *stock->picks);
    for (size_t i = 0; i < stock->pick_count; i++)
        stock->picks[i] = choices[zipf ? zipf_rank(random, count) : random_below(random, count)];
    free(choices);
    return (struct task){write_get, check_get, stock, count > 0 ? requests : 0};
}

static size_t write_miss(void *context, uint64_t sequence, struct resp_writer *out)
{
    const struct stock *stock = context;
    begin_request(&stock->absent, "*2\r\n$3\r\nGET\r\n", stock->picks[sequence % stock->pick_count],
                  out);
    return 0;
}

static void check_miss(void *context, size_t subject, const struct reply *reply)
{
    (void)subject;
    if (reply->type != '$' || reply->text.data)
        count_failure(context, "GET of an absent key", reply);
}

struct task stock_miss(struct stock *stock, uint64_t requests, uint64_t *random)
{
    size_t count = stock->absent.count;
    stock->pick_count = count > 0 ? smaller(requests, MAX_PICKS) : 0;
    stock->picks = reallocate(stock->picks, stock->pick_count * sizeof *stock->picks);
    for (size_t i = 0; i < stock->pick_count; i++)
        stock->picks[i] = (uint32_t)random_below(random, count);
    return (struct task){write_miss, check_miss, stock, count > 0 ? requests : 0};
}

/* Keys below `first` were stored by an earlier task, so they come first among the created. */
size_t stock_shuffle(struct stock *stock, size_t first, uint64_t *random)
{
    size_t start = 0;
    while (start < stock->created_count && stock->created[start] < first)
        start++;
    for (size_t end = stock->created_count; end > start + 1; end--) {
        uint32_t *other = &stock->created[start + random_below(random, end - start)];
        uint32_t last = stock->created[end - 1];
        stock->created[end - 1] = *other;
        *other = last;
    }
    return stock->created_count - start;
}

static size_t write_del(void *context, uint64_t sequence, struct resp_writer *out)
{
    const struct stock *stock = context;
    begin_request(&stock->keys, "*2\r\n$3\r\nDEL\r\n",
                  stock->created[stock->removing - 1 - sequence], out);
    return 1;
}

static size_t write_del_of_all(void *context, uint64_t sequence, struct resp_writer *out)
{
    (void)sequence;
    const struct stock *stock = context;
    resp_write_array(out, 1 + stock->removing);
    resp_write_text(out, "DEL");
    for (size_t i = stock->removing; i-- > 0;)
        begin_request(&stock->keys, "", stock->created[i], out);
    return stock->removing;
}

/* A key may have been evicted meanwhile, so any count will do. The count of created keys is right
 * again once every request that was sent has its reply. */
static void check_del(void *context, size_t named, const struct reply *reply)
{
    struct stock *stock = context;
    stock->created_count -= named;
    if (reply->type != ':')
        count_failure(stock, "DEL", reply);
}

struct task stock_remove(struct stock *stock, size_t count)
{
    stock->removing = stock->created_count;
    return (struct task){write_del, check_del, stock, count};
}

struct task stock_remove_at_once(struct stock *stock)
{
    stock->removing = stock->created_count;
    return (struct task){write_del_of_all, check_del, stock, stock->removing > 0};
}

void stock_recall_removed(struct stock *stock)
{
    for (size_t i = stock->created_count; i < stock->removing; i++)
        key_set_add_copy(&stock->absent, key_set_at(&stock->keys, stock->created[i]));
}

void stock_clear(struct stock *stock)
{
    key_set_clear(&stock->keys);
    key_set_clear(&stock->absent);
    free(stock->created);
    free(stock->picks);
    free(stock->value);
    *stock = (struct stock){stock->value_size, stock->tally};
}
