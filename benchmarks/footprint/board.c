/* Pushes the samples of samples.h through an exported model on a bare Cortex-M4F. It prints each window's label,
 * and then the timer's ticks within harnet_push, the state's size and the deepest stack, one number a line. */
#include <stdint.h>

#include "harnet_model.h"
#include "samples.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0xE000E010)
#define TIMER_RELOAD REGISTER(0xE000E014)
#define TIMER_VALUE REGISTER(0xE000E018)
#define TIMER_MASK 0xFFFFFFu
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 4096

enum { WRITE_TEXT = 0x04, EXIT = 0x18, FINISHED = 0x20026, CRASHED = 0x20023 };

static void ask_host(uint32_t request, uint32_t argument)
{
    register uint32_t r0 __asm__("r0") = request, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(uint32_t number)
{
    static char digits[12] = "0000000000\n";
    for (int place = 9; place >= 0; place--, number /= 10)
        digits[place] = (char)('0' + number % 10);
    ask_host(WRITE_TEXT, (uint32_t)digits);
}

__attribute__((noinline)) static void run(void)
{
    static harnet_state state;
    volatile uint32_t *stack;
    uint32_t ticks = 0, untouched = 0;

    __asm__ volatile("mov %0, sp" : "=r"(stack));
    stack -= PAINTED_WORDS;
    for (int word = 0; word < PAINTED_WORDS; word++)
        stack[word] = PAINT;

    harnet_init(&state);
    for (unsigned at = 0; at < sizeof samples / sizeof *samples; at += HARNET_CHANNELS) {
        uint32_t before = TIMER_VALUE;
        int label = harnet_push(&state, samples + at);
        ticks += (before - TIMER_VALUE) & TIMER_MASK;
        if (label != HARNET_WAITING)
            print((uint32_t)label);
    }

    while (untouched < PAINTED_WORDS && stack[untouched] == PAINT)
        untouched++;
    print(ticks);
    print(sizeof state);
    print(4 * (PAINTED_WORDS - untouched));
}

void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit */
    __asm__ volatile("dsb; isb");
    TIMER_RELOAD = TIMER_MASK;
    TIMER_VALUE = 0;
    TIMER_CONTROL = 5; /* on, at the processor's clock */
    run();
    ask_host(EXIT, FINISHED);
}

static void crash(void)
{
    ask_host(EXIT, CRASHED);
}

extern uint32_t stack_top;

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {&stack_top, reset, crash, crash};
