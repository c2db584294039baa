#pragma once
#include <pthread.h>

typedef HS_SIZED(int hs_word, 16, 32) sem_t;

int sem_init(sem_t *, int, unsigned);
int sem_wait(sem_t *);
int sem_trywait(sem_t *);
int sem_post(sem_t *);
int sem_destroy(sem_t *);
