#include "config/endpoint.h"

#include <ctype.h>

bool endpoint_is_host(struct resp_string host)
{
    static const char signs[] = ".-_:%[]";
    for (size_t i = 0; i < host.size; i++) {
        if (!isalnum((unsigned char)host.data[i]) && !memchr(signs, host.data[i], sizeof signs - 1))
            return false;
    }
    return host.size > 0 && host.size <= ENDPOINT_MAX_HOST_SIZE && host.data[0] != '-';
}

bool endpoint_parse(const char *words, struct endpoint *endpoint, struct problem *problem)
{
    struct resp_string host;
    struct resp_string port;
    int64_t number;
    if (!text_next_word(&words, &host) || !text_next_word(&words, &port) || words[0])
        return problem_set(problem,
                           "give a host and a port with a space between them, or 'no one'");
    if (!endpoint_is_host(host))
        return problem_set(problem, "the host is neither a name nor an address");
    if (!resp_parse_integer(port, &number) || number < 0 || number > UINT16_MAX)
        return problem_set(problem, "Invalid master port");
    *endpoint = (struct endpoint){.port = (int)number};
    memcpy(endpoint->host, host.data, host.size);
    return true;
}
