#include "dispatch/feed.h"

bool stream_id_is_valid(struct resp_string id)
{
    static const char digits[] = "0123456789abcdef";
    size_t size = 0;
    while (size < id.size && memchr(digits, id.data[size], sizeof digits - 1))
        size++;
    return size == STREAM_ID_SIZE && size == id.size;
}

static void begin(struct resp_writer *text, const char *name, size_t arguments)
{
    resp_write_array(text, 1 + arguments);
    resp_write_text(text, name);
}

static void begin_with_key(struct resp_writer *text, const char *name, const struct place *place,
                           size_t more)
{
    begin(text, name, 1 + more);
    resp_write_bulk(text, place->key.data, place->key.size);
}

static void write_index(struct resp_writer *text, const struct place *place)
{
    resp_write_bulk_integer(text, (int64_t)place->database->index);
}

static void select_database(struct feed *feed, const struct place *place)
{
    if (feed->selected == place->database->index)
        return;
    feed->selected = place->database->index;
    begin(&feed->text, "SELECT", 1);
    write_index(&feed->text, place);
}

static void write_set(struct feed *feed, const struct place *place)
{
    struct resp_writer *text = &feed->text;
    int64_t expiry = entry_expiry(place->entry);
    struct value value = entry_value(place->entry);
    begin_with_key(text, "SET", place, expiry == NO_EXPIRY ? 1 : 3);
    if (value.blob)
        resp_lend_bulk(text, (struct resp_string){value.bytes.data, value.bytes.size},
                       blob_hold(feed->keyspace->memory, value.blob, MEMORY_FEED));
    else
        resp_write_bulk(text, value.bytes.data, value.bytes.size);
    if (expiry != NO_EXPIRY) {
        resp_write_text(text, "PXAT");
        resp_write_bulk_integer(text, expiry);
    }
}

static void write_expiry(struct resp_writer *text, const struct place *place)
{
    int64_t expiry = entry_expiry(place->entry);
    if (expiry == NO_EXPIRY) {
        begin_with_key(text, "PERSIST", place, 0);
    } else {
        begin_with_key(text, "PEXPIREAT", place, 1);
        resp_write_bulk_integer(text, expiry);
    }
}

static bool on_change(void *context, const struct change *change)
{
    struct feed *feed = context;
    struct resp_writer *text = &feed->text;
    const struct place *place = change->place;
    feed->count++;
    select_database(feed, change->kind == CHANGE_COPY ? change->source : place);
    switch (change->kind) {
    case CHANGE_SET:
        write_set(feed, place);
        break;
    case CHANGE_COPY:
        begin_with_key(text, "COPY", change->source, 4);
        resp_write_bulk(text, place->key.data, place->key.size);
        resp_write_text(text, "DB");
        write_index(text, place);
        resp_write_text(text, "REPLACE");
        break;
    case CHANGE_PATCH:
        begin_with_key(text, "SETRANGE", place, 2);
        resp_write_bulk_integer(text, (int64_t)change->offset);
        resp_write_bulk(text, change->bytes.data, change->bytes.size);
        break;
    case CHANGE_EXPIRY:
        write_expiry(text, place);
        break;
    case CHANGE_DELETE:
        begin_with_key(text, "DEL", place, 0);
        break;
    case CHANGE_FLUSH:
        begin(text, "FLUSHDB", 0);
        break;
    case CHANGE_FLUSH_ALL:
        begin(text, "FLUSHALL", 0);
        break;
    case CHANGE_SWAP:
        begin(text, "SWAPDB", 2);
        write_index(text, place);
        write_index(text, change->source);
        break;
    }
    return !text->failed;
}

static const char *failure(void *context)
{
    return feed_failure(context);
}

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    return memory_resize(context, MEMORY_FEED, block, size, new_size);
}

static void end_loan(void *context, void *blob)
{
    blob_release(context, blob, MEMORY_FEED);
}

void feed_open_or_close(struct feed *feed, struct keyspace *keyspace)
{
    bool opens = feed_has_reader(feed) || feed->follower.take;
    if (opens && !feed_is_open(feed)) {
        feed->memory = (struct resp_memory){resize, end_loan, keyspace->memory};
        resp_writer_init(&feed->text, &feed->memory);
    }
    if (!opens && feed_is_open(feed))
        resp_writer_clear(&feed->text);
    feed->keyspace = opens ? keyspace : NULL;
    feed->selected = SIZE_MAX;
    keyspace->observer = (struct keyspace_observer){opens ? on_change : NULL, failure, feed};
    keyspace->undo_log.open = opens;
}

bool feed_hand_over(const struct feed *feed)
{
    const struct resp_writer *text = &feed->text;
    if (feed_has_reader(feed) && !feed->reader.append(feed->reader.context, text))
        return false;
    for (size_t i = 0; feed->follower.take && i < resp_writer_pieces(text); i++)
        feed->follower.take(feed->follower.context, resp_writer_piece(text, i),
                            i % 2 == 1 ? text->loans[i / 2].owner : NULL);
    return true;
}

bool feed_bind(struct feed *feed, struct feed_mark mark)
{
    static const char multi[] = "*1\r\n$5\r\nMULTI\r\n";
    if (feed->count - mark.count < 2)
        return true;
    resp_insert_raw(&feed->text, mark.text, multi, sizeof multi - 1);
    begin(&feed->text, "EXEC", 0);
    return !feed->text.failed;
}

void feed_rewind(struct feed *feed, struct feed_mark mark)
{
    resp_writer_rewind(&feed->text, mark.text);
    feed->count = mark.count;
    feed->selected = SIZE_MAX;
    if (mark.text.size == 0)
        resp_writer_clear(&feed->text);
}
