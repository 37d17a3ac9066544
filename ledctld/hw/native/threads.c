/* Thread creation, priorities, waiting, and resident memory. */
#include "common.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>

#define STACK_SIZE (256 * 1024)

int start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
	pthread_attr_t attributes;
	sigset_t all, previous;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	/* A signal handler must never run in the middle of a burst or a cut. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	int error = pthread_create(thread, &attributes, run, argument);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
	pthread_attr_destroy(&attributes);
	if (!error)
		pthread_setname_np(*thread, name);
	return error;
}

int set_thread_priority(pthread_t thread, int priority)
{
	struct sched_param parameters = { .sched_priority = priority };

	return pthread_setschedparam(thread, priority ? SCHED_FIFO : SCHED_OTHER, &parameters);
}

bool wait_for_post(sem_t *semaphore, ns_t deadline)
{
	if (deadline == NEVER) {
		sem_wait(semaphore);
		return false;
	}

	struct timespec until = to_timespec(deadline);

	if (!semaphore)
		return clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == 0;
	return sem_clockwait(semaphore, CLOCK_MONOTONIC, &until) < 0 && errno == ETIMEDOUT;
}

/* Returns pre-faulted memory, so that no thread takes a page fault on it; NULL on failure. */
void *map_resident(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

void init_prio_inherit_mutex(pthread_mutex_t *lock)
{
	pthread_mutexattr_t attributes;

	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(lock, &attributes);
	pthread_mutexattr_destroy(&attributes);
}
