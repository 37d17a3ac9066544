/* Sleeps twice a millisecond, as PWM at 1 kHz does, as often as its argument says. Prints each delay in nanoseconds. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define SECOND 1000000000LL
#define PHASE 500000

static long long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

int main(int count, char **words)
{
	int wakes = count == 2 ? atoi(words[1]) : 0;
	long long *delays = calloc((size_t)wakes, sizeof(*delays));

	for (int wake = 0; wake < wakes; wake++) {
		long long due = now_ns() + PHASE;
		struct timespec until = { due / SECOND, due % SECOND };

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
		delays[wake] = now_ns() - due;
	}
	for (int wake = 0; wake < wakes; wake++)
		printf("%lld\n", delays[wake]);
	return 0;
}
