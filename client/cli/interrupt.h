/* SIGINT and SIGTERM, put off for long enough to say how far a command got. */
#ifndef CLIENT_CLI_INTERRUPT_H
#define CLIENT_CLI_INTERRUPT_H

/* A signal that the parent had us ignore stays ignored. */
void interrupt_catch(void);

/* How many have come since. */
int interrupt_count(void);

/* Dies of the signal that came, if one did, so that a shell's loop stops too. */
void interrupt_pass_on(void);

#endif
