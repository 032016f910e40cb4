/* What the machine, the container and the process's limits allow. */
#ifndef SERVER_BASE_MACHINE_H
#define SERVER_BASE_MACHINE_H

#include <stdint.h>

/* Bytes: the least of the memory installed and every cap on it. */
uint64_t machine_memory(void);

/* Raises the limit on descriptors as far as it may go, and returns it. */
uint64_t machine_descriptors(void);

#endif
