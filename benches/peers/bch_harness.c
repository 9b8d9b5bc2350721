/* Times the Linux kernel's BCH decoder, and checks its output.
 *
 * Usage: bch_harness M T MESSAGE_BYTES ERRORS. Prints MB/s of payload.
 * run.py compiles this with the decoder's source, which it downloads. */

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bch.h"

enum { WORDS = 8192, STRIDE = 64, PASSES = 5 };

static uint8_t sent[WORDS][STRIDE], received[WORDS][STRIDE], decoded[WORDS][STRIDE];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    unsigned bytes = atoi(argv[3]), errors = atoi(argv[4]), positions[64];
    struct bch_control *bch = bch_init(atoi(argv[1]), atoi(argv[2]), 0, false);
    if (!bch || bytes + bch->ecc_bytes > STRIDE) return 2;

    for (int word = 0; word < WORDS; word++) {
        for (unsigned i = 0; i < bytes; i++) sent[word][i] = rand();
        bch_encode(bch, sent[word], bytes, sent[word] + bytes);
        memcpy(received[word], sent[word], STRIDE);
        for (unsigned flipped = 0; flipped < errors;) {
            unsigned bit = rand() % (8 * bytes + bch->ecc_bits);
            uint8_t mask = 0x80 >> bit % 8;
            if ((received[word][bit / 8] ^ sent[word][bit / 8]) & mask) continue;
            received[word][bit / 8] ^= mask;
            flipped++;
        }
    }

    double best = 1e9;
    for (int pass = 0; pass < PASSES; pass++) {
        double start = now();
        for (int word = 0; word < WORDS; word++) {
            int found = bch_decode(bch, received[word], bytes, received[word] + bytes, NULL, NULL, positions);
            if (found != (int)errors) return 1;
            memcpy(decoded[word], received[word], STRIDE);
            for (int i = 0; i < found; i++) decoded[word][positions[i] / 8] ^= 1 << positions[i] % 8;
        }
        double elapsed = now() - start;
        if (elapsed < best) best = elapsed;
    }
    for (int word = 0; word < WORDS; word++)
        if (memcmp(decoded[word], sent[word], bytes)) return 1;
    printf("%f\n", WORDS * bytes / best / 1e6);
    return 0;
}
