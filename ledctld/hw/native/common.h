/* Time, atomics and thread helpers, used by both the timing thread and the interlock. */
#ifndef LEDCTLD_COMMON_H
#define LEDCTLD_COMMON_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

typedef int64_t ns_t;

#define US ((ns_t)1000)
#define MS (1000 * US)
#define SECOND (1000 * MS)
#define NEVER INT64_MAX

/* Shared fields are 32-bit atomics, which are lock-free on every ARM a Pi has. */
typedef _Atomic uint32_t shared_t;

static inline ns_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

static inline ns_t min_ns(ns_t a, ns_t b) { return a < b ? a : b; }
static inline ns_t max_ns(ns_t a, ns_t b) { return a > b ? a : b; }

static inline struct timespec to_timespec(ns_t time)
{
	return (struct timespec){ .tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND) };
}

static inline void spin_until(ns_t deadline)
{
	while (now_ns() < deadline)
		;
}

/* threads.c. The functions that return an int return 0 or an errno. */
int start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);
int set_thread_priority(pthread_t thread, int priority);
/* Waits for a post; returns true on timeout. With a NULL semaphore it only sleeps, which uses less CPU time. */
bool wait_for_post(sem_t *semaphore, ns_t deadline);
/* Initialises a mutex with priority inheritance. */
void init_prio_inherit_mutex(pthread_mutex_t *lock);
void *map_resident(size_t size);

#endif
