#include "commands/syntax.h"

#include "support/text.h"

static const char repetition[] = "...";

struct argument {
    struct resp_string token;
    struct resp_string body; /* a name, or what is inside the brackets */
    bool optional;
    bool multiple;
};

static struct resp_string skip(struct resp_string text, size_t size)
{
    return (struct resp_string){text.data + size, text.size - size};
}

/* Takes what comes before the first `separator` that is outside all brackets. */
static struct resp_string take(struct resp_string *rest, char separator)
{
    struct resp_string part = {rest->data, 0};
    for (int depth = 0; part.size < rest->size; part.size++) {
        char c = part.data[part.size];
        if (c == separator && depth == 0)
            break;
        depth += (c == '[' || c == '<') - (c == ']' || c == '>');
    }
    *rest = skip(*rest, size_min(part.size + 1, rest->size));
    return part;
}

static size_t count_parts(struct resp_string text, char separator)
{
    size_t count = 0;
    for (; text.size > 0; count++)
        take(&text, separator);
    return count;
}

static struct argument parse(struct resp_string text)
{
    struct argument argument = {.body = text};
    struct resp_string *body = &argument.body;
    size_t dots = strlen(repetition);
    bool single = count_parts(text, ' ') == 1;
    if (single && text.size > dots && text_is(skip(text, text.size - dots), repetition)) {
        argument.multiple = true;
        body->size -= dots;
    }
    if (single && (text.data[0] == '[' || text.data[0] == '<')) {
        argument.optional = text.data[0] == '[';
        *body = (struct resp_string){body->data + 1, body->size - 2};
    }
    if (count_parts(*body, '|') == 1 && text_lower(body->data[0]) != body->data[0])
        argument.token = take(body, ' ');
    if (body->size > 0 && body->size < text.size && count_parts(*body, ' ') == 1 &&
        count_parts(*body, '|') == 1) {
        struct argument inner = parse(*body);
        argument.body = inner.body;
        argument.multiple |= inner.multiple;
    }
    return argument;
}

static void write_parts(struct resp_string text, char separator, const struct command *command,
                        struct resp_writer *reply);

static void write_flags(const struct argument *argument, struct resp_writer *reply)
{
    resp_write_text(reply, "flags");
    resp_write_set(reply, (size_t)argument->optional + argument->multiple);
    if (argument->optional)
        resp_write_status(reply, "optional");
    if (argument->multiple)
        resp_write_status(reply, "multiple");
}

/* The number of the key specification that an argument falls under, or -1. */
static int key_number(struct resp_string name, const struct command *command)
{
    if (command->keys.first == 0)
        return -1;
    if (text_is(name, "key") || text_is(name, "source"))
        return 0;
    return text_is(name, "newkey") || text_is(name, "destination") ? 1 : -1;
}

static void write_argument(struct argument argument, const struct command *command,
                           struct resp_writer *reply)
{
    bool choice = count_parts(argument.body, '|') > 1;
    bool compound = choice || count_parts(argument.body, ' ') > 1;
    bool flagged = argument.optional || argument.multiple;
    int key = key_number(argument.body, command);
    const char *type = key < 0 ? "string" : "key";
    struct resp_string name = argument.body;
    if (compound) {
        type = choice ? "oneof" : "block";
        name = text_of(choice ? "choice" : "group");
    } else if (name.size == 0) {
        type = "pure-token";
        name = argument.token;
    }

    resp_write_map(reply, (size_t)2 + (key >= 0) + (argument.token.size > 0) + flagged + compound);
    resp_write_text(reply, "name");
    resp_write_bulk(reply, name.data, name.size);
    resp_write_text(reply, "type");
    resp_write_text(reply, type);
    if (key >= 0) {
        resp_write_text(reply, "key_spec_index");
        resp_write_integer(reply, key);
    }
    if (argument.token.size > 0) {
        resp_write_text(reply, "token");
        resp_write_bulk(reply, argument.token.data, argument.token.size);
    }
    if (flagged)
        write_flags(&argument, reply);
    if (compound) {
        resp_write_text(reply, "arguments");
        write_parts(argument.body, choice ? '|' : ' ', command, reply);
    }
}

static void write_parts(struct resp_string text, char separator, const struct command *command,
                        struct resp_writer *reply)
{
    resp_write_array(reply, count_parts(text, separator));
    while (text.size > 0)
        write_argument(parse(take(&text, separator)), command, reply);
}

void syntax_write_arguments(const struct command *command, struct resp_writer *reply)
{
    write_parts(text_of(command->syntax), ' ', command, reply);
}
