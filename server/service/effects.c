#include "service/effects.h"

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

static void select_database(struct effects *effects, const struct place *place)
{
    if (effects->selected == place->database->index)
        return;
    effects->selected = place->database->index;
    begin(&effects->text, "SELECT", 1);
    write_index(&effects->text, place);
}

static void write_set(struct resp_writer *text, const struct place *place)
{
    int64_t expiry = entry_expiry(place->entry);
    struct value value = entry_value(place->entry);
    begin_with_key(text, "SET", place, expiry == NO_EXPIRY ? 1 : 3);
    if (value.blob)
        resp_lend_bulk(text, (struct resp_string){value.bytes.data, value.bytes.size},
                       blob_lend(value.blob));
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

void effects_record(struct effects *effects, const struct change *change)
{
    struct resp_writer *text = &effects->text;
    const struct place *place = change->place;
    effects->count++;
    select_database(effects, change->kind == CHANGE_COPY ? change->source : place);
    switch (change->kind) {
    case CHANGE_SET:
        write_set(text, place);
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
    case CHANGE_SWAP:
        begin(text, "SWAPDB", 2);
        write_index(text, place);
        write_index(text, change->source);
        break;
    }
}

void effects_bind(struct effects *effects, struct effects_mark mark)
{
    static const char multi[] = "*1\r\n$5\r\nMULTI\r\n";
    if (effects->count - mark.count < 2)
        return;
    resp_insert_raw(&effects->text, mark.text, multi, sizeof multi - 1);
    begin(&effects->text, "EXEC", 0);
}
