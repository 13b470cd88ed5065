/* What unit tests share: seeded randomness, and a heap and an entropy source that fail on
 * demand. */
#ifndef TESTS_KIT_H
#define TESTS_KIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

/* cmocka 2 deprecates assert_in_range for macros that cmocka 1 lacks. 2.0.1 misspells the switch.
 */
#define CMOCKA_DISABLE_DEPRECATION_WARNINGS
#define CMOCKA_DISABLE_DEPRECTATION_WARNINGS
#include <cmocka.h>
#include <levee/base.h>
#include <levee/random.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define BYTES(literal) ((struct levee_bytes){literal, sizeof(literal) - 1})

/* Counts calls, and refuses those numbered from `fail_from` up to, not including, `fail_until`. */
struct kit_fault {
    size_t calls;
    size_t fail_from;
    size_t fail_until;
    size_t refused;
};

bool kit_fault_strikes(struct kit_fault *fault);
void kit_fault_from_now(struct kit_fault *fault);
void kit_fault_end(struct kit_fault *fault);

/* Checks that each block comes back with the size that it was given. */
struct kit_heap {
    struct kit_fault fault;
    size_t bytes;
    size_t largest_allowed; /* 0 for any size */
};

struct kit_entropy {
    struct kit_fault fault;
    uint64_t seed;
};

struct levee_allocator kit_allocator(struct kit_heap *heap);
struct levee_entropy kit_entropy(struct kit_entropy *source);

#endif
