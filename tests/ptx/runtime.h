/* Schedules the threads of a block. The translated kernel supplies the sizes and `advance`. */
#include <math.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
typedef uint8_t u8, b8, pred;  typedef int8_t s8;
typedef uint16_t u16, b16;     typedef int16_t s16;
typedef uint32_t u32, b32;     typedef int32_t s32;
typedef uint64_t u64, b64;     typedef int64_t s64;
typedef __uint128_t u128;      typedef __int128_t s128;
typedef float f32;             typedef double f64;

static inline f32 to_f32(u32 b) { f32 x; memcpy(&x, &b, 4); return x; }
static inline f64 to_f64(u64 b) { f64 x; memcpy(&x, &b, 8); return x; }
static inline u32 from_f32(f32 x) { u32 b; memcpy(&b, &x, 4); return b; }
static inline u64 from_f64(f64 x) { u64 b; memcpy(&b, &x, 8); return b; }
static inline u64 low_bits(u32 n) { return n >= 64 ? ~0ull : (1ull << n) - 1; }
static inline u64 insert_bits(u64 field, u64 base, u8 pos, u8 len) {
    if (pos >= 64) return base;
    u64 mask = low_bits(len) << pos;
    return (base & ~mask) | ((field << pos) & mask);
}

enum { READY, DONE, BARRIER, SYNCWARP, UP, DOWN, BFLY, IDX, ALL, ANY, BALLOT };
typedef struct { u64 start, size; } Region;
typedef struct {
    int state, line;                  /* what it waits for, and at which PTX line */
    u32 tid, mask, value, lane, clamp; /* operands of the pending warp operation */
    u32 result, in_range;
    u64 r[REGISTERS];
    _Alignas(16) u8 local[LOCAL_BYTES];
} Thread;

static Thread threads[1024];
static _Alignas(16) u8 shared[SHARED_BYTES], global[GLOBAL_BYTES];
static const Region variables[] = { VARIABLES };
static const Region *arrays;
static const u64 *params;
static u32 n_arrays, ctaid, nctaid, ntid;
static u64 fuel;
static jmp_buf escape;
static char message[200];

static _Noreturn void fault(const Thread *t, int line, const char *what) {
    snprintf(message, sizeof message, "%s (block %u, thread %u, PTX line %d)",
             what, ctaid, t->tid, line);
    longjmp(escape, 1);
}

static inline int holds(Region r, u64 address, u64 size) {
    return size <= r.size && address - r.start <= r.size - size;
}

static u8 *checked(Thread *t, int line, u64 address, u64 size) {
    if (address & (size - 1)) fault(t, line, "misaligned access");
    for (u32 i = 0; i < n_arrays; i++)
        if (holds(arrays[i], address, size)) return (u8 *)address;
    for (u32 i = 0; i < sizeof variables / sizeof *variables; i++)
        if (holds(variables[i], address, size)) return (u8 *)address;
    if (holds((Region){(u64)t->local, LOCAL_BYTES}, address, size)) return (u8 *)address;
    fault(t, line, "out-of-bounds access");
}

static void advance(Thread *t);

/* Work out what lane `self` receives from a warp operation among `members`. */
static void exchange(Thread *warp, int self, u32 members, u32 votes) {
    Thread *t = &warp[self];
    if (t->state == ALL) t->result = votes == members;
    else if (t->state == ANY) t->result = votes != 0;
    else if (t->state == BALLOT) t->result = votes;
    else if (t->state != SYNCWARP) {
        int b = t->lane & 31, segment = (t->clamp >> 8) & 31;
        int first = self & segment, limit = first | (t->clamp & 31 & ~segment);
        int from = t->state == UP ? self - b : t->state == DOWN ? self + b
                 : t->state == BFLY ? self ^ b : first | (b & ~segment);
        t->in_range = t->state == UP ? from >= limit : from <= limit;
        if (!t->in_range) from = self;
        t->result = members >> from & 1 ? warp[from].value : ~0u;
    }
}

/* Complete each warp operation whose live participants have all arrived. */
static int release(Thread *warp, int lanes) {
    int released = 0;
    for (int i = 0; i < lanes; i++) {
        Thread *t = &warp[i];
        if (t->state < SYNCWARP) continue;
        if (!(t->mask >> i & 1)) fault(t, t->line, "lane is missing from its own mask");
        u32 members = 0, votes = 0, complete = 1;
        for (int j = 0; j < lanes; j++) {
            if (!(t->mask >> j & 1) || warp[j].state == DONE) continue;
            complete &= warp[j].state == t->state && warp[j].mask == t->mask;
            members |= 1u << j;
            votes |= (u32)(warp[j].value != 0) << j;
        }
        if (!complete) continue;
        for (int j = 0; j < lanes; j++) if (members >> j & 1) exchange(warp, j, members, votes);
        for (int j = 0; j < lanes; j++) if (members >> j & 1) warp[j].state = READY;
        released = 1;
    }
    return released;
}

/* Each warp runs as far ahead as it can, which exposes missing barriers. */
static void run_block(int reverse) {
    int warps = (ntid + 31) / 32;
    memset(shared, 0xFF, sizeof shared);
    for (u32 i = 0; i < ntid; i++) {
        threads[i].state = READY; threads[i].line = 0; threads[i].tid = i;
        memset(threads[i].local, 0xFF, LOCAL_BYTES);
    }
    for (;;) {
        for (int k = 0; k < warps; k++) {
            int first = 32 * (reverse ? warps - 1 - k : k);
            int lanes = ntid - first < 32 ? ntid - first : 32;
            do {
                for (int j = 0; j < lanes; j++) {
                    Thread *t = &threads[first + (reverse ? lanes - 1 - j : j)];
                    if (t->state == READY) advance(t);
                }
            } while (release(&threads[first], lanes));
        }
        int barrier = 0;
        for (Thread *t = threads; t < threads + ntid; t++) {
            if (t->state == DONE) continue;
            if (t->state != BARRIER) fault(t, t->line, "deadlock in a warp operation");
            if (barrier && barrier != t->line) fault(t, t->line, "divergent barrier");
            barrier = t->line;
            t->state = READY;
        }
        if (!barrier) return;
    }
}

const char *launch(u32 grid, u32 block, const u64 *words, const Region *regions,
                   u32 n_regions, int reverse, u64 max_branches) {
    nctaid = grid; ntid = block; params = words; fuel = max_branches;
    arrays = regions; n_arrays = n_regions;
    if (setjmp(escape)) return message;
    for (u32 b = 0; b < grid; b++) {
        ctaid = reverse ? grid - 1 - b : b;
        run_block(reverse);
    }
    return 0;
}
