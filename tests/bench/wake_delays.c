/*
 * Sleeps twice a millisecond, as PWM at 1 kHz does. Arguments: the way to sleep, and the number of wake-ups.
 * Prints how late each was, in nanoseconds, and last the CPU time of all.
 */
#include <poll.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SECOND 1000000000LL
#define PHASE 500000

static long long read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

int main(int count, char **words)
{
	int wakes = count == 3 ? atoi(words[2]) : 0;
	long long *delays = calloc((size_t)wakes + 1, sizeof(*delays));
	sem_t semaphore;

	sem_init(&semaphore, 0, 0);
	for (int wake = 0; wake < wakes; wake++) {
		long long due = read_clock(CLOCK_MONOTONIC) + PHASE;
		struct timespec until = { due / SECOND, due % SECOND }, phase = { 0, PHASE };

		if (!strcmp(words[1], "sem_clockwait"))
			sem_clockwait(&semaphore, CLOCK_MONOTONIC, &until);
		else if (!strcmp(words[1], "ppoll"))
			ppoll(NULL, 0, &phase, NULL);
		else
			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
		delays[wake] = read_clock(CLOCK_MONOTONIC) - due;
	}
	delays[wakes] = read_clock(CLOCK_THREAD_CPUTIME_ID);
	for (int wake = 0; wake <= wakes; wake++)
		printf("%lld\n", delays[wake]);
	return 0;
}
