#pragma once
#include <pthread.h>

typedef struct hs_lock sem_t;

int sem_init(sem_t *, int, unsigned);
int sem_wait(sem_t *);
int sem_trywait(sem_t *);
int sem_post(sem_t *);
static inline int sem_destroy(sem_t *hs_semaphore) { return 0; }
