/* Levee's hash beside SipHash-2-4: on independent keys, as a pipeline has them, and with each key's
 * place depending on the hash before it, so that calls cannot overlap. */
#include <levee/hash.h>
#include <sodium.h>
#include <stdio.h>

#include "stopwatch.h"

enum {
    ROUNDS = 9,
    BYTES_PER_ROUND = 32 << 20,
    MAX_SIZE = 65536,
    OFFSETS = 64,
};

struct subject {
    struct levee_hash hash;
    unsigned char secret[crypto_shorthash_KEYBYTES];
    char bytes[MAX_SIZE + OFFSETS];
};

static double nanoseconds_per_key(const struct subject *subject, size_t size, bool sip,
                                  bool chained)
{
    size_t calls = BYTES_PER_ROUND / (size + OFFSETS);
    uint64_t value = 0;
    double start = stopwatch_seconds();
    for (size_t i = 0; i < calls; i++) {
        const char *key = subject->bytes + i % OFFSETS;
        if (chained) {
            key = subject->bytes + value % OFFSETS;
            __asm__ volatile("" : "+r"(key));
        }
        if (sip)
            crypto_shorthash_siphash24((unsigned char *)&value, (const unsigned char *)key, size,
                                       subject->secret);
        else
            value = levee_hash_key(&subject->hash, (struct levee_bytes){key, size});
        __asm__ volatile("" : : "r"(value) : "memory");
    }
    return (stopwatch_seconds() - start) * 1e9 / (double)calls;
}

int main(void)
{
    static struct subject subject;
    static const size_t sizes[] = {16, 64, 256, 1024, 4096, MAX_SIZE};
    struct levee_entropy entropy = levee_system_entropy();
    if (sodium_init() < 0 || levee_hash_draw(&subject.hash, &entropy) != LEVEE_OK)
        return EXIT_FAILURE;
    randombytes_buf(subject.secret, sizeof subject.secret);
    randombytes_buf(subject.bytes, sizeof subject.bytes);
    struct subject scalar = subject;
    scalar.hash.vectored = false;
    puts("| key bytes | Levee, ns | without vectors | SipHash-2-4, ns | times as fast | one at a "
         "time |\n|---|---|---|---|---|---|");
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        enum {
            OURS,
            THEIRS,
            OURS_CHAINED,
            THEIRS_CHAINED,
            SCALAR,
            CASES
        };
        double times[CASES][ROUNDS];
        double median[CASES];
        for (size_t round = 0; round < ROUNDS; round++) {
            for (size_t c = 0; c < CASES; c++)
                times[c][round] = nanoseconds_per_key(c == SCALAR ? &scalar : &subject, sizes[i],
                                                      c == THEIRS || c == THEIRS_CHAINED,
                                                      c == OURS_CHAINED || c == THEIRS_CHAINED);
        }
        for (size_t c = 0; c < CASES; c++)
            median[c] = stopwatch_median(times[c], ROUNDS);
        printf("| %zu | %.1f | %.1f | %.1f | %.1f | %.1f |\n", sizes[i], median[OURS],
               median[SCALAR], median[THEIRS], median[THEIRS] / median[OURS],
               median[THEIRS_CHAINED] / median[OURS_CHAINED]);
    }
    return EXIT_SUCCESS;
}
