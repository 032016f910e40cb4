#include "client/cli/interrupt.h"

#include <signal.h>
#include <stddef.h>

static volatile sig_atomic_t last_signal;
static volatile sig_atomic_t signal_count;

static void note_signal(int number)
{
    last_signal = number;
    signal_count = signal_count + 1;
}

static void catch_signal(int number)
{
    struct sigaction action;
    if (sigaction(number, NULL, &action) != 0 || action.sa_handler == SIG_IGN)
        return;
    action = (struct sigaction){.sa_handler = note_signal};
    sigaction(number, &action, NULL);
}

void interrupt_catch(void)
{
    catch_signal(SIGINT);
    catch_signal(SIGTERM);
}

int interrupt_count(void)
{
    return signal_count;
}

void interrupt_pass_on(void)
{
    if (last_signal == 0)
        return;
    signal(last_signal, SIG_DFL);
    raise(last_signal);
}
